import { createHash } from 'node:crypto';
import { Readable } from 'node:stream';
import { calculateJa3, calculateJa4, readTlsClientHello } from 'read-tls-client-hello';
import { describe, expect, test } from 'vitest';
import { parseClientHello } from '../../src/clienthello/parse.js';
import { akamai } from '../../src/fingerprint/akamai.js';
import { ja3, ja3Pair } from '../../src/fingerprint/ja3.js';
import { ja4, ja4Pair } from '../../src/fingerprint/ja4.js';
import { nja3 } from '../../src/fingerprint/nja3.js';
import { build, bytes, CAPTURED, captured, ext, type HelloParts, message } from '../support/hellos.js';

const ja3n = (hello) => ja3Pair(hello)[1];
const ja4Original = (hello) => ja4Pair(hello)[1];
const parsed = (parts: HelloParts) => parseClientHello(build(parts));

test.each(CAPTURED)('%s: JA3 and JA4 agree with read-tls-client-hello', async (name) => {
  const theirs = await readTlsClientHello(Readable.from([captured(name)], { objectMode: false }));
  const ours = parseClientHello(captured(name));
  expect([ja3(ours).hash, ja4(ours).hash]).toEqual([calculateJa3(theirs), calculateJa4(theirs)]);
});

test("the example in Salesforce's JA3 README", () => {
  const suites = [47, 53, 5, 10, 49161, 49162, 49171, 49172, 50, 56, 19, 4];
  const hello = parsed({ version: 769, suites, extensions: [ext.sni('a'), ext.groups(23, 24, 25), ext.points(0)] });
  expect(ja3(hello)).toEqual({
    text: '769,47-53-5-10-49161-49162-49171-49172-50-56-19-4,0-10-11,23-24-25,0',
    hash: 'ada70206e40642a3e4461f35503241d5',
  });
});

test("the example in FoxIO's JA4 document", () => {
  const hello = parsed({
    suites: [
      0x1301, 0x1302, 0x1303, 0xc02b, 0xc02f, 0xc02c, 0xc030, 0xcca9, 0xcca8, 0xc013, 0xc014, 0x9c, 0x9d, 0x2f, 0x35,
    ],
    extensions: [
      ...[0x1b, 0, 0x33].map(ext.empty),
      ext.alpn('h2'),
      ...[0x4469, 0x17, 0x2d].map(ext.empty),
      ext.signatures(0x0403, 0x0804, 0x0401, 0x0503, 0x0805, 0x0501, 0x0806, 0x0601),
      ...[5, 0x23, 0x12].map(ext.empty),
      ext.versions(0x0304),
      ...[0xff01, 0x0b, 0x0a, 0x15].map(ext.empty),
    ],
  });
  expect(ja4(hello).hash).toBe('t13d1516h2_8daaf6152771_e5627efa2ab1');
  expect(ja4Original(hello).hash).toBe('t13d1516h2_acb858a92679_18f69afefd3d');
});

describe('GREASE in every list, beside codes that only look like it', () => {
  const hello = parsed({
    suites: [0x1a2a, 0xfafa, 0x1301],
    extensions: [
      ext.empty(0xbaba),
      ext.versions(0xdada, 0x0303, 0x0304),
      ext.sni('a'),
      ext.alpn(bytes('3a3a'), 'h2'),
      ext.groups(29, 0x2a2a),
      ext.points(0),
      ext.signatures(0x4a4a, 0x0403),
      ext.pskModes(0xe4, 1),
      ext.compression(2),
      ext.empty(0xeeee),
      ext.padding(3),
    ],
  });

  test('JA3 and JA3N leave it out', () => {
    expect(ja3(hello).text).toBe('771,6698-4865,43-0-16-10-11-13-45-27-61166-21,29,0');
    expect(ja3n(hello).text).toBe('771,6698-4865,0-10-11-13-16-21-27-43-45-61166,29,0');
  });

  test('NJA3 keeps its place', () => {
    const text = '769,771,6698-2570-4865,10-11-13-27-43-45-2570-61166,29-2570,0,2570-771-772,2570-1027,11-1,2';
    expect(nja3(hello)).toEqual({ text, hash: createHash('sha256').update(text).digest('hex').slice(0, 32) });
  });

  test('JA4 leaves it out', () => {
    expect(ja4(hello).text).toBe('t13d0210h2_1301,1a2a_000a,000b,000d,0015,001b,002b,002d,eeee_0403');
    expect(ja4Original(hello).text).toBe('t13d0210h2_1a2a,1301_002b,0000,0010,000a,000b,000d,002d,001b,eeee,0015_0403');
  });
});

test("NJA3's first group is empty for a bare message", () => {
  expect(nja3(parseClientHello(message())).text).toBe(',771,4865,,,,,,,');
});

test.each<[string, HelloParts]>([
  ['t12i010000', { extensions: null }],
  ['ts3i010000', { version: 0x0300 }],
  ['t00i010100', { extensions: [ext.versions(0x7f1c)] }],
  ['t11i010100', { version: 0x0302, extensions: [ext.versions(0x0a0a)] }],
  ['q12i010100', { extensions: [ext.empty(57)] }],
  ['t12i990000', { suites: Array.from({ length: 120 }, (_, i) => i) }],
  ['t12i0101h1', { extensions: [ext.alpn('http/1.1', 'h2')] }],
  ['t12i0101xx', { extensions: [ext.alpn('x')] }],
  ['t12i0101ad', { extensions: [ext.alpn(bytes('abcd'))] }],
  ['t12i01013b', { extensions: [ext.alpn(bytes('30ab'))] }],
  ['t12i010101', { extensions: [ext.alpn(bytes('30abcd31'))] }],
  ['t12i010100', { extensions: [ext.alpn('')] }],
])("JA4's first part: %s", (expected, parts) => {
  expect(ja4(parsed(parts)).hash.split('_')[0]).toBe(expected);
});

test('JA4 has zeros for empty lists', () => {
  const hello = parsed({ suites: [], extensions: [ext.sni('a')] });
  expect(ja4(hello)).toEqual({ text: 't12d000100__', hash: 't12d000100_000000000000_000000000000' });
});

test.each([0, 16, 21, 24, 35, 41, 13172, 30031, 30032])('NJA3 leaves out extension %i', (code) => {
  expect(nja3(parsed({ extensions: [ext.empty(23), ext.empty(code)] })).text).toBe('769,771,4865,23,,,,,,');
});

test("Akamai takes the first WINDOW_UPDATE of the connection, not a stream's, and no SETTINGS acknowledgement", () => {
  const update = (stream: number, increment: number) => ({ type: 8, flags: 0, stream, length: 4, increment });
  const settings = (flags: number, ...settings) => ({ type: 4, flags, stream: 0, length: 0, settings });
  const opening = [settings(1), settings(0, { id: 1, value: 2 }), update(3, 7)];
  expect(akamai(opening, [[':method', 'GET']]).text).toBe('1:2|00|0|m');
  expect(akamai([...opening, update(0, 8), update(0, 9)], [[':method', 'GET']]).text).toBe('1:2|8|0|m');
});
