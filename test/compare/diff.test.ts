import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { parseClientHello } from '../../src/clienthello/parse.js';
import { formatBaseline, parseBaseline } from '../../src/compare/baseline.js';
import { compareFingerprint } from '../../src/compare/mismatch.js';
import { profileOf } from '../../src/compare/profile.js';
import { compare, decode, diff, ja3, ja4 } from '../../src/index.js';
import { observeHello } from '../../src/observation/observation.js';
import { build, bytes, captured, type Ext, ext, type HelloParts, message } from '../support/hellos.js';

const EXTENSIONS: Ext[] = [
  ext.empty(0x1a1a),
  ext.sni('a.example'),
  ext.groups(0x2a2a, 29, 23),
  ext.signatures(0x0403, 0x0804),
  ext.alpn('h2', 'http/1.1'),
  ext.empty(35),
  ext.versions(0x0304),
  ext.keyShare(29, 'aa'),
  ext.ech(1, 'aa'),
  [51764, bytes('0004 01aa 01bb')],
  [0xeeee, bytes('01')],
];
const BASE = { suites: [0x0a0a, 0x1301, 0x1302], sessionId: Buffer.alloc(32), extensions: EXTENSIONS };

const hello = (parts: HelloParts = {}) => build({ ...BASE, ...parts });
const without = (code: number) => EXTENSIONS.filter(([type]) => type !== code);
const replacing = (extension: Ext) => ({
  extensions: EXTENSIONS.map((old) => (old[0] === extension[0] ? extension : old)),
});
const adding = (...more: Ext[]) => ({ extensions: [...EXTENSIONS, ...more] });
const messages = (a: Buffer, b: Buffer, options = {}) =>
  diff(decode(a), decode(b), options).map((difference) => difference.message);

test.each<[string, HelloParts]>([
  ['random and session id', { random: Buffer.alloc(32, 7), sessionId: Buffer.alloc(32, 7) }],
  ['keys', replacing(ext.keyShare(29, 'bb'))],
  [
    'GREASE values',
    {
      suites: [0xfafa, 0x1301, 0x1302],
      extensions: [[0xbaba, bytes('00')], ...replacing(ext.groups(0x8a8a, 29, 23)).extensions.slice(1)],
    },
  ],
  ["ECH's payload and AEAD", replacing(ext.ech(3, 'bbccdd'))],
  ['padding', adding(ext.padding(9))],
  ['resumption', adding(ext.empty(42), ext.psk('abcd'))],
  ['resumption as Firefox does it', { extensions: [...without(35), ext.psk('abcd')] }],
  ['a TLS 1.2 ticket', replacing([35, bytes('abcd')])],
  ['the host name', replacing(ext.sni('b.example'))],
  ['an IP address', { extensions: without(0) }],
  ['the order of extensions', { extensions: EXTENSIONS.toReversed() }],
  ['the order of trust anchors', replacing([51764, bytes('0004 01bb 01aa')])],
])('ignores %s', (_name, parts) => {
  expect([messages(hello(), hello(parts)), messages(hello(parts), hello())]).toEqual([[], []]);
});

test.each<[HelloParts, string]>([
  [{ suites: [...BASE.suites, 0x1304] }, 'cipher_suites: + TLS_AES_128_CCM_SHA256 (0x1304)'],
  [{ suites: [0x1301, 0x1302] }, 'cipher_suites: - GREASE'],
  [{ suites: [0x1301, 0x0a0a, 0x1302] }, 'cipher_suites: GREASE now comes after TLS_AES_128_GCM_SHA256 (0x1301)'],
  [replacing(ext.groups(0x2a2a, 23, 29)), 'supported_groups: x25519 (0x001D) now comes after secp256r1 (0x0017)'],
  [
    replacing(ext.signatures(0x0804, 0x0403)),
    'signature_algorithms: ecdsa_secp256r1_sha256 (0x0403) now comes after rsa_pss_rsae_sha256 (0x0804)',
  ],
  [replacing(ext.alpn('h2')), 'application_layer_protocol_negotiation: - "http/1.1"'],
  [replacing(ext.alpn('h2', 'http/1.1', '\x1b[2J')), 'application_layer_protocol_negotiation: + "\\u001b[2J"'],
  [replacing(ext.keyShare(23, 'aa')), 'key_share: x25519 (0x001D) -> secp256r1 (0x0017)'],
  [replacing([0xeeee, bytes('02')]), 'extension 0xEEEE: 01 -> 02'],
  [adding(ext.compression(2)), 'extensions: + compress_certificate (0x001B)'],
  [{ extensions: without(35) }, 'extensions: - session_ticket (0x0023)'],
  [{ extensions: without(65037) }, 'extensions: - encrypted_client_hello (0xFE0D)'],
  [{ compression: [1, 0] }, 'compression_methods: + DEFLATE (0x01)'],
  [{ version: 0x0302 }, 'client_tls_version: TLSv1.2 (0x0303) -> TLSv1.1 (0x0302)'],
  [{ sessionId: Buffer.alloc(0) }, 'session_id_length: 32 -> 0'],
])('names change %#', (parts, expected) => {
  expect(messages(hello(), hello(parts))).toEqual([expected]);
});

test('ordered compares the order of extensions, but not where padding stands', () => {
  expect(messages(hello(), hello({ extensions: EXTENSIONS.toReversed() }), { ordered: true })).toEqual([
    expect.stringMatching(/^extensions: .* now comes after .*; 6 more moved$/),
  ]);
  expect(messages(hello(), hello({ extensions: [ext.padding(1), ...EXTENSIONS] }), { ordered: true })).toEqual([]);
});

test('two starts of Chromium are equal, as are a hello and its bare message, and v1 and v2', () => {
  expect(messages(captured('chromium'), captured('chromium-again'))).toEqual([]);
  expect(diff(decode(hello()), decode(message(BASE), { format: 'v2' }))).toEqual([]);
});

test('HTTP/2 is compared where both sides have it', () => {
  const over = (akamai: string) => ({ ...decode(hello()), http: { version: '2', method: 'GET', headers: [], akamai } });
  const before = over('1:65536;2:0;2570:1|100|0|m,a,s,p');
  expect(diff(before, decode(hello()))).toEqual([]);
  expect(diff(before, over('1:4096;2:0;31386:9|00|3:0:0:201|m,p,s,a')).map((difference) => difference.message)).toEqual(
    [
      'http2.settings: - HEADER_TABLE_SIZE (0x0001) = 65536',
      'http2.settings: + HEADER_TABLE_SIZE (0x0001) = 4096',
      'http2.window_update: 100 -> none',
      'http2.priority_frames: + 3:0:0:201',
      'http2.pseudo_headers: a now comes after p; s now comes after p; the order is now m, p, s, a',
    ],
  );
});

describe('a fingerprint that does not match', () => {
  const expected = parseClientHello(hello());
  const explain = (kind, value: string, parts: HelloParts) =>
    compareFingerprint(kind, value, observeHello(parseClientHello(hello(parts)), 0)).join('\n');

  test.each<[RegExp, HelloParts]>([
    [/padding comes and goes/, adding(ext.padding(4))],
    [/resumed connection/, adding(ext.psk('aa'))],
    [/IP address/, { extensions: without(0) }],
    [/IP address.*padding/, { extensions: [...without(0), ext.padding(4)] }],
  ])('is put down to %s, by hash and by text', (cause, parts) => {
    for (const [kind, print] of Object.entries({ ja3: ja3(expected), ja4: ja4(expected) })) {
      expect(explain(kind, print.hash, parts)).toMatch(cause);
      expect(explain(kind, print.text, parts)).toMatch(cause);
    }
  });

  test('is put down to shuffling', () => {
    const shuffled = { extensions: EXTENSIONS.toReversed() };
    expect(explain('ja3', ja3(expected).text, shuffled)).toMatch(
      /extensions: .* now comes .*\nLikely the same client: the order of extensions differs/,
    );
    expect(explain('ja3', ja3(expected).hash, shuffled)).toMatch(/may be that the order of extensions differs/);
    expect(explain('ja4', ja4(expected).hash, shuffled)).toBe('');
  });

  test('names the part for a real change, and makes no excuse', () => {
    const changed = { suites: [0x1301, 0x1302, 0x1304] };
    expect(explain('ja4', ja4(expected).hash, changed)).toMatch(
      /number of cipher suites: 02 -> 03\nhash of cipher suites: \w+ -> \w+$/,
    );
    expect(explain('ja3', ja3(expected).text, changed)).toMatch(/cipher suites: \+ TLS_AES_128_CCM_SHA256 \(0x1304\)$/);
  });
});

test.each([
  'format-1/chromium',
  'format-1/firefox',
  'format-1/java',
  'format-2/chromium-http3',
  'format-3/chromium',
  'format-3/firefox',
  'format-4/chromium',
  'format-4/firefox',
])('the stored baseline %s is read into codes, and written back byte for byte', (name) => {
  const text = readFileSync(new URL(`../fixtures/${name}.json`, import.meta.url), 'utf8');
  expect(parseBaseline(text).profile.tls.cipher_suites).toContainEqual({ registry: 'cipherSuite', code: 0x1301 });
  expect(formatBaseline(parseBaseline(text).profile, parseBaseline(text).recording)).toBe(text);
});

test('two swapped suites are named, and not all those between them', () => {
  const suites = [0x1301, 0x1302, 0x1303, 0xc02b, 0xc02f, 0xc02c];
  expect(messages(hello({ suites }), hello({ suites: [0xc02c, ...suites.slice(1, -1), 0x1301] }))).toEqual([
    'cipher_suites: TLS_AES_128_GCM_SHA256 (0x1301) now comes after TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256 (0xC02F); TLS_ECDHE_ECDSA_WITH_AES_256_GCM_SHA384 (0xC02C) now comes before TLS_AES_256_GCM_SHA384 (0x1302)',
  ]);
});

test('the library compares with a parsed baseline', () => {
  const baseline = JSON.parse(readFileSync(new URL('../fixtures/format-1/chromium.json', import.meta.url), 'utf8'));
  expect(diff(baseline, decode(captured('chromium-again')))).toEqual([]);
  expect(diff(decode(captured('firefox')), baseline)).toContainEqual(
    expect.objectContaining({ message: 'extensions: - record_size_limit (0x001C)' }),
  );
  expect(() => diff({ format: 1 }, baseline)).toThrow(/damaged at resuming/);
});

const stored = (name: string) => JSON.parse(readFileSync(new URL(`../fixtures/${name}.json`, import.meta.url), 'utf8'));

test('a baseline that has an extension as raw bytes is compared by what this release decodes of them', () => {
  const baseline = JSON.parse(formatBaseline(profileOf(parseClientHello(hello()))));
  // As a release that could decode neither would have stored them, with another key and another GREASE value.
  baseline.extension_data['key_share (0x0033)'] = { raw: ['0005001d0001cc'] };
  baseline.extension_data['supported_groups (0x000A)'] = { raw: ['0006fafa001d0017'] };
  baseline.extensions.push('padding (0x0015)');
  expect(diff(baseline, decode(hello()))).toEqual([]);
  expect(diff(baseline, decode(hello(replacing(ext.groups(0x2a2a, 29)))))).toMatchObject([
    { message: 'supported_groups: - secp256r1 (0x0017)' },
  ]);
});

test('a baseline gets the lowest format that has its parts', () => {
  const formatOf = (parts) => JSON.parse(formatBaseline(profileOf(parseClientHello(hello()), parts))).format;
  expect([{ akamai: '|00|0|m' }, { h3: '1:1|m,a,s,p' }, { headers: [] }].map(formatOf)).toEqual([1, 2, 2]);
});

test.each(['chromium', 'firefox'])(
  'format 4 of %s holds for a hello of another start, and says what it lacks',
  (name) => {
    expect(compare(stored(`format-4/${name}`), decode(captured(name)))).toMatchObject({
      differences: [],
      compared: expect.arrayContaining(['server_name', 'cipher_suites', 'tls.x25519_key']),
      notCompared: expect.arrayContaining(['http2', 'headers', 'http2.stream_id']),
    });
  },
);

test('compare covers the server name, headers and wire traits without options', () => {
  const report = (parts, ...headers) => ({ ...decode(hello(parts)), http: { headers } });
  const result = compare(report({}, ['accept', 'a']), report({ extensions: without(0) }, ['Accept', 'b']));
  expect(result.differences.map(({ field }) => field)).toEqual(['server_name', 'headers', 'http.accept']);
  expect(result.notCompared).toEqual([]);
});

test.each([
  ['cipher_suites', (saved) => saved.cipher_suites.pop()],
  ['cipher_suites', (saved) => saved.cipher_suites.reverse()],
  ['extensions', (saved) => saved.extensions.pop()],
  ['extensions', (saved) => saved.extensions[2].data.supported_groups.pop()],
  ['extensions', (saved) => saved.extensions[4].data.alpn_protocols.reverse()],
])('an edit to the %s of a saved report is refused', (key, edit) => {
  for (const format of ['v1', 'v2']) {
    const report = decode(hello(), { format });
    edit(report.client_hello);
    expect(() => diff(report, decode(hello()))).toThrow(`the report's ${key} was edited`);
  }
});
