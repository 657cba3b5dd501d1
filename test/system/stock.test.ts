// Real browsers, unchanged and with one setting changed.
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { runClient } from '../../src/harness/run-client.js';
import { reportV1 } from '../../src/report/report.js';
import { ROOT, scratch, stdoutOf } from '../support/processes.js';

const stockOf = async (browser: string, options = {}) =>
  reportV1((await runClient([], { browser, timeout: 60, ...options }))[0].observation).stock;

test.each([
  ['firefox', {}, 'normal'],
  ['firefox', { preferences: { 'browser.privatebrowsing.autostart': true } }, 'private window'],
  ['firefox', { preferences: { 'security.ssl.disable_session_identifiers': true } }, 'private window'],
  ['firefox', { preferences: { 'privacy.resistFingerprinting': true } }, 'normal'],
  ['chromium', {}, 'normal'],
  ['chromium', { flags: ['--incognito'] }, 'normal'],
])('%s with %j is the same as the table; if not, run npm run update-stock', async (browser, options, variant) => {
  expect(await stockOf(browser, options)).toMatchObject({
    verdict: 'same',
    matches: [{ variant }],
    compared: ['hello', 'http2'],
  });
});

test('a Firefox that claims a much older version does not pass', async () => {
  const preferences = { 'general.useragent.override': 'Mozilla/5.0 (X11; rv:115.0) Gecko/20100101 Firefox/115.0' };
  expect(await stockOf('firefox', { preferences })).toMatchObject({ verdict: 'other_version' });
});

function expectAdvice({ verdict, differences }, setting: string) {
  expect([verdict, ...new Set(differences.map(({ advice }) => advice))]).toEqual([
    expect.stringMatching(/^different|^other_version/),
    expect.stringContaining(setting),
  ]);
}

test.each([
  ['security.ssl3.ecdhe_rsa_aes_128_sha', false],
  ['security.tls.version.max', 3],
  ['security.tls.version.min', 4],
  ['security.tls.version.enable-deprecated', true],
  ['security.tls.enable_kyber', false],
  ['security.ssl.enable_ocsp_stapling', false],
  ['security.tls.ech.grease_probability', 0],
  ['network.http.http2.enabled', false],
  ['network.http.http2.pull-allowance', 1_000_000],
  ['security.tls.enable_certificate_compression_zstd', false],
  ['security.pki.certificate_transparency.mode', 0],
  ['security.tls.enable_delegated_credentials', false],
  ['security.tls.enable_post_handshake_auth', true],
  ['security.ssl.enable_alpn', false],
])('every difference of a Firefox with %s = %s is put down to that', async (name, value) => {
  expectAdvice(await stockOf('firefox', { preferences: { [name]: value } }), name);
});

test.each([
  '--disable-http2',
  '--ssl-version-max=tls1.2',
  '--ssl-version-min=tls1.3',
  '--cipher-suite-blacklist=0x002f',
])('every difference of a Chromium with %s is put down to that', async (flag) =>
  expectAdvice(await stockOf('chromium', { flags: [flag] }), flag.split('=')[0]),
);

test('update-stock finds the installed Firefox in the table', async () => {
  const folder = scratch();
  cpSync(join(ROOT, 'data/stock'), folder, { recursive: true });
  const count = () => JSON.parse(readFileSync(join(folder, 'firefox.json'), 'utf8')).entries.length;
  const before = count();
  const printed = await stdoutOf(['npx', 'tsx', 'scripts/update-stock.ts', 'firefox', folder], { cwd: ROOT });
  expect([printed, count()]).toEqual([expect.stringContaining('a private window of an unchanged Firefox'), before]);
});
