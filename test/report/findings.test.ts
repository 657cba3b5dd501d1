import { expect, test } from 'vitest';
import { decode } from '../../src/index.js';
import { FINDING_IDS, isRefusal } from '../../src/report/findings.js';
import { build, bytes, captured, type Ext, ext, type HelloParts, hex } from '../support/hellos.js';

const GOOD: Ext[] = [
  ...[18, 23].map(ext.empty),
  [5, bytes('0100000000')],
  [65281, bytes('00')],
  ext.groups(4588, 29),
  ext.signatures(0x0403),
  ext.versions(0x0304, 0x0303),
  ext.ech(1, 'aa'),
];

const without = (...codes: number[]) => GOOD.filter(([code]) => !codes.includes(code));
const using = (extension: Ext) => ({ extensions: [...without(extension[0]), extension] });
/** faults.test.ts has the findings about refusals. */
const findings = (parts: HelloParts) =>
  decode(build({ extensions: GOOD, ...parts })).findings.filter((one) => !isRefusal(one));
const clockPlus = (seconds: number) => {
  const random = Buffer.alloc(32);
  random.writeUInt32BE(Math.floor(Date.now() / 1000) + seconds);
  return { random };
};

const CASES: [string, HelloParts, string[]][] = [
  ['a good hello', {}, []],
  ...['192.0.2.1', '2001:db8::1', '[2001:db8::1]', '192.0.2.1:443', '192.0.2.1.'].map((name) => [
    `the server name ${name}`,
    using(ext.sni(name)),
    ['ip_as_server_name'],
  ]),
  ...['1.example', '192.0.2.1.example', 'host1', 'host:443'].map((name) => [
    `the server name ${name}`,
    using(ext.sni(name)),
    [],
  ]),
  ['a clock 11 hours off', clockPlus(-11 * 3600), ['system_time_exposed']],
  ['a clock 13 hours off', clockPlus(13 * 3600), []],
  ['token binding', using(ext.empty(24)), ['token_binding']],
  ['the old channel ID', using(ext.empty(30031)), ['channel_id']],
  ['the new channel ID', using(ext.empty(30032)), ['channel_id']],
  ['early data', using(ext.empty(42)), ['early_data']],
  ['no ECH', { extensions: without(65037) }, ['no_ech']],
  ['TLS 1.1 beside 1.3', using(ext.versions(0x0304, 0x0302)), ['deprecated_tls_version']],
  ['TLS 1.0 alone', { version: 0x0301, extensions: without(43) }, ['deprecated_tls_version', 'no_tls13']],
  ['an old handshake version that supported_versions overrides', { version: 0x0301 }, []],
  ['1.3 claimed without supported_versions', { version: 0x0304, extensions: without(43) }, ['no_tls13']],
  ['a Kyber draft, which is not ML-KEM', using(ext.groups(25497)), ['no_post_quantum']],
  ['pure ML-KEM', using(ext.groups(513)), []],
  ['RSA and static ECDH only', { suites: [0x002f, 0xc004, 0x00ff, 0x5600] }, ['no_forward_secrecy']],
  ['DHE only', { suites: [0x009e] }, []],
  ['SHA-1', using(ext.signatures(0x0203)), ['weak_signature_algorithm']],
  ['TLS 1.2 without signature algorithms', { extensions: without(13) }, ['weak_signature_algorithm']],
  ['MD5', using(ext.signatures(0x0101)), ['weak_signature_algorithm']],
  ['DEFLATE', { compression: [1, 0] }, ['tls_compression']],
  [
    'TLS 1.2 without its mends',
    { extensions: without(23, 65281) },
    ['no_secure_renegotiation', 'no_extended_master_secret'],
  ],
  ['the renegotiation suite', { suites: [0x1301, 0x00ff], extensions: without(65281) }, []],
  ['TLS 1.3 alone, which needs neither', { extensions: [...without(23, 43, 65281), ext.versions(0x0a0a, 0x0304)] }, []],
  ['no SCT or OCSP', { extensions: without(5, 18) }, ['no_sct', 'no_ocsp_stapling']],
  [
    'unknown codes and GREASE',
    {
      suites: [0x0a0a, 0x001c, 0x1301],
      extensions: [...without(13, 43), ext.signatures(0x02ee, 0x1a1a), ext.versions(0x0101, 0x0304)],
    },
    [],
  ],
  ...[0x0002, 0x0034, 0x0008, 0x0009, 0x000a, 0x0006, 0x0005, 0xc018, 0xc0b4].map(
    (suite): [string, HelloParts, string[]] => [
      `suite ${suite}`,
      { suites: [0x1301, suite] },
      ['insecure_cipher_suite'],
    ],
  ),
];

test.each(CASES)('%s', (_name, parts, ids) => {
  expect(findings(parts).map(({ id }) => id)).toEqual(ids);
});

test('the cases cover every rule that needs no connection', () => {
  expect(
    new Set([
      ...CASES.flatMap(([, , ids]) => ids),
      'session_resumed',
      'user_agent_mismatch',
      'differs_from_stock',
      'system_mismatch',
    ]),
  ).toEqual(new Set(FINDING_IDS.filter((id) => !isRefusal({ id }))));
});

test('a finding names the suites, and says why, what to do and where to read on', () => {
  expect(findings({ suites: [0x1301, 0x0005, 0x000a] })[0]).toMatchObject({
    severity: 'bad',
    message: 'The client offers TLS_RSA_WITH_RC4_128_SHA, TLS_RSA_WITH_3DES_EDE_CBC_SHA.',
    why: expect.stringMatching(/\w/),
    advice: expect.stringMatching(/\w/),
    reference: 'https://www.rfc-editor.org/rfc/rfc9325#section-4.1',
  });
});

test('the worst come first', () => {
  const severities = decode(hex(captured('openssl-tls10'))).findings.map(({ severity }) => severity);
  expect(severities.join(' ')).toMatch(/^(bad )+(warn )+(info ?)+$/);
});
