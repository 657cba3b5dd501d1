// Real browsers, unchanged and with one setting changed.
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { runClient } from '../../src/harness/run-client.js';
import { reportV1 } from '../../src/report/report.js';
import { onPath } from '../support/browsers.js';
import { ROOT, scratch, stdoutOf } from '../support/processes.js';
import { androidFirefoxAgent } from '../support/visits.js';

const stockOf = async (browser: string, options = {}) =>
  reportV1((await runClient([], { browser, timeout: 60, ...options }))[0].observation).stock;

const firefoxVersion = /(\d+)\./.exec(execFileSync(onPath('firefox-esr'), ['--version'], { encoding: 'utf8' }))[1];
const AS_ANDROID = {
  'general.useragent.override': androidFirefoxAgent(Number(firefoxVersion)),
  'network.http.http2.default-hpack-buffer': 4096,
  'network.http.http2.push-allowance': 32768,
  // Android has had Certificate Transparency only since 155.
  ...(Number(firefoxVersion) < 155 && { 'security.pki.certificate_transparency.mode': 0 }),
};
const AS_TOR = {
  'browser.privatebrowsing.autostart': true,
  'privacy.resistFingerprinting': true,
  'security.ssl.disable_session_identifiers': true,
  'security.ssl3.ecdhe_ecdsa_aes_128_sha': false,
  'security.ssl3.ecdhe_ecdsa_aes_256_sha': false,
};

test.each([
  ['firefox', {}, 'normal'],
  ['firefox', { preferences: { 'browser.privatebrowsing.autostart': true } }, 'private window'],
  ['firefox', { preferences: { 'security.ssl.disable_session_identifiers': true } }, 'private window'],
  ['firefox', { preferences: { 'privacy.resistFingerprinting': true } }, 'normal'],
  ['firefox', { preferences: AS_ANDROID }, 'Android'],
  ['firefox', { preferences: AS_TOR }, 'Tor Browser'],
  ['chromium', { flags: ['--disable-features=TLSTrustAnchorIDs'] }, 'Edge and Brave'],
  ['chromium', { flags: ['--enable-features=AddTLSServerHandshakePadding'] }, 'field trial'],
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

test('update-stock extends a table that ends before the installed Firefox, by one number', async () => {
  const endingAt = (version: number) =>
    readFileSync(join(ROOT, 'data/stock/firefox.json'), 'utf8').replace(/("desktop": "\d+-)\d+/, `$1${version}`);
  const folder = scratch({ 'firefox.json': endingAt(Number(firefoxVersion) - 1) });
  await stdoutOf(['npx', 'tsx', 'scripts/update-stock.ts', 'firefox', folder], { cwd: ROOT });
  const undated = (text: string) => text.replace(/"updated": .*/, '');
  expect(undated(readFileSync(join(folder, 'firefox.json'), 'utf8'))).toBe(undated(endingAt(Number(firefoxVersion))));
});
