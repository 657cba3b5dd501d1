// Real browsers with their default settings, checked as a user would.
import { mkdirSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { chromiumFlags, onPath } from '../support/browsers.js';
import { cli, ROOT, run, scratch } from '../support/processes.js';

const playwright = () => [
  '--',
  process.execPath,
  '-e',
  `(async () => {
    const browser = await require('playwright-core').chromium.launch({ executablePath: '${onPath('chromium')}', args: ${JSON.stringify(chromiumFlags())} });
    await (await browser.newPage({ ignoreHTTPSErrors: true })).goto('{url}');
    await browser.close();
  })()`,
];

const python =
  'import ssl, urllib.request; urllib.request.urlopen("{url}", context=ssl.create_default_context(cafile="{ca}"))';
const impit = "new (require('impit').Impit)({ browser: 'chrome', ignoreTlsErrors: true }).fetch('{url}')";
const wreq =
  "require('wreq-js').fetch('{url}', { browser: 'chrome_147', insecure: true }).then((reply) => reply.text())";

test.each([
  ['--browser chromium', () => ['--browser', 'chromium']],
  ['--browser firefox', () => ['--browser', 'firefox']],
  ['Playwright with ignoreHTTPSErrors', playwright],
  ['curl', () => ['--', 'curl', '--cacert', '{ca}', '{url}']],
  ['Python', () => ['--', 'python3', '-c', python]],
  ['Java', () => ['--', 'java', join(ROOT, 'test/system/Once.java'), '{url}', '{ca}']],
  // It has two orders of extensions, each about half of the time.
  ['impit', () => ['--', process.execPath, '-e', impit]],
  ['wreq-js', () => ['--', process.execPath, '-e', wreq]],
])('%s passes its own recording ten times in a row', { timeout: 400_000 }, async (_name, client) => {
  const file = join(scratch(), 'client.json');
  expect(await cli(['record', file, ...client()], { cwd: ROOT })).toMatchObject({ status: 0 });
  for (let count = 0; count < 10; count++) {
    const { status, stdout, stderr } = await cli(['check', file, ...client()], { cwd: ROOT });
    expect([status, stdout], stderr).toEqual([
      0,
      expect.stringMatching(/Compared: the hello, .*header names, \d+ wire traits/),
    ]);
  }
});

test.each([
  ['chromium', 'chromium', 'whether the order of its extensions varies'],
  ['firefox', 'firefox-esr', 'with the order of its extensions'],
])('an unchanged %s passes the check against its stock version', async (browser, command, order) => {
  const [version] = /\d+/.exec((await run([command, '--version'])).stdout);
  expect(await cli(['check', `stock:${browser}-${version}`, '--browser', browser])).toMatchObject({
    status: 0,
    stdout: expect.stringContaining(`Compared: the hello, ${order}, HTTP/2.`),
  });
});

// The hashes are those of quic.browserleaks.com.
test.each([
  ['chromium', 'ba909fc3dc419ea5c5b26c6323ac1879'],
  ['firefox-esr', 'd50d4e585c22bb92b6c86b592aa2d586'],
])('%s, given by its path, uses HTTP/3 and leaves no process or file behind', async (name, h3) => {
  const home = scratch();
  const env = { HOME: home, TMPDIR: home, https_proxy: 'http://127.0.0.1:1' };
  const result = await cli(['check', '--strict', '--http3', '--h3', h3, '--browser', onPath(name)], { env });
  expect(result).toMatchObject({ status: 0, stdout: 'ok   h3\n' });
  const processesUsingHome = async () => (await run(['sh', '-c', 'grep -ls "$0" /proc/[0-9]*/environ', home])).stdout;
  await expect.poll(processesUsingHome).toBe('');
  expect(readdirSync(home)).toEqual([]);
});

test.each([
  ['chromium', 'chrome_147', /http2\.first_record: preface, SETTINGS, WINDOW_UPDATE -> preface\n/],
  ['firefox', 'firefox_149', /tls\.x25519_key: repeated in the hybrid share -> not repeated\n/],
])(
  "%s passes its recording over HTTP/3 without the flag, and wreq-js's %s fails the one over TCP",
  { timeout: 300_000 },
  async (browser, profile, trait) => {
    const cwd = scratch();
    await cli(['record', 'quic.json', '--http3', '--browser', browser], { cwd });
    expect(await cli(['check', 'quic.json', '--runs', '3', '--browser', browser], { cwd })).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(/Compared: .*HTTP\/3, header names, \d+ wire traits\.\n.*All 3 runs passed/s),
    });
    const imitation = `require('wreq-js').fetch('{url}', { browser: '${profile}', insecure: true })`;
    const baseline = `test/fixtures/format-4/${browser}.json`;
    const { status, stdout } = await cli(['check', baseline, '--', process.execPath, '-e', imitation], {
      cwd: ROOT,
    });
    expect([status, stdout]).toEqual([1, expect.stringMatching(trait)]);
  },
);

test('Chromium starts when TMPDIR is too long for the path of its socket', async () => {
  const TMPDIR = join(scratch(), 'a-folder-with-a-long-name-as-on-macOS');
  mkdirSync(TMPDIR);
  expect(await cli(['capture', '--browser', 'chromium'], { env: { TMPDIR } })).toMatchObject({ status: 0, stderr: '' });
});
