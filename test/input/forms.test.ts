import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { decode, HelloError } from '../../src/index.js';
import { ipv4, RECORD_FORMS, SAVINGS, straced, TEXT_FORMS, tcpdump, tcpSegment } from '../support/forms.js';
import {
  anyMessage,
  build,
  bytes,
  CAPTURED,
  captured,
  ext,
  hex,
  mutationOf,
  records,
  SEEDED,
  thrownBy,
  u16,
} from '../support/hellos.js';

const curl = captured('curl');
const rawOf = (input: string | Buffer) => decode(input).client_hello.raw;
const refusal = (input: string | Buffer) => thrownBy(() => decode(input));
const anyHandshake = fc.oneof(anyMessage, fc.constantFrom(...CAPTURED.map((name) => captured(name).subarray(5))));
const anySaving = fc.constantFrom(...Object.values(SAVINGS));
const FEW = { ...SEEDED, numRuns: 40 };

describe('any hello reads back to the same bytes', () => {
  const anyHello = fc
    .tuple(anyHandshake, fc.constantFrom(0, 50, 16384))
    .map(([handshake, size]) => (size ? records(handshake, size) : handshake));

  test('from raw bytes', () => {
    fc.assert(
      fc.property(anyHello, (hello) => rawOf(hello) === hex(hello)),
      SEEDED,
    );
  });

  test.each(Object.entries(TEXT_FORMS))('from %s', (_name, write) => {
    fc.assert(
      fc.property(anyHello, anySaving, (hello, save) => rawOf(save(write(hello))) === hex(hello)),
      FEW,
    );
  });

  test.each(Object.entries(RECORD_FORMS))('from %s', (_name, write) => {
    fc.assert(
      fc.property(
        anyHandshake.map((handshake) => records(handshake)),
        (hello) => rawOf(write(hello)) === hex(hello),
      ),
      FEW,
    );
  });
});

describe.each(Object.entries({ ...TEXT_FORMS, ...RECORD_FORMS }))('%s', (_name, write) => {
  test('of a hello that lacks its last byte is cut short', () => {
    expect(refusal(write(curl.subarray(0, -1))).message).toMatch(/cut short: 516 of 517 bytes|stops before the hello/);
  });

  test('gives a report or a HelloError when damaged', () => {
    const isHandled = (input: Buffer) => {
      try {
        return 'client_hello' in decode(input);
      } catch (error) {
        return error instanceof HelloError;
      }
    };
    // The fuzzer's target for pasted input does much more of this.
    fc.assert(fc.property(mutationOf(Buffer.from(write(curl))), isHandled), { ...SEEDED, numRuns: 15 });
  });
});

test('records after the hello are ignored', () => {
  expect(rawOf(`${hex(curl)}140303000101`)).toBe(hex(curl));
});

test('a hello without its handshake header gets one, and a warning', () => {
  const { raw, warnings } = decode(hex(curl.subarray(9))).client_hello;
  expect([raw, warnings.at(-1)?.message]).toEqual([
    hex(curl.subarray(5)),
    expect.stringMatching(/no handshake header/),
  ]);
});

test.each([
  ['an earlier string', `${straced('write(4', bytes('0100000000000000'))}\n${straced('write(5', curl)}`],
  ['a cut copy', `${straced('write(3', curl, 32)}\n${TEXT_FORMS.xxd(curl)}`],
  ['its message alone', `message: ${hex(curl.subarray(5))}\nand then sent ${hex(curl)}`],
  ['a mention', `It starts with 16 03 01 02 00 01, as any does:\n\n${hex(curl)}`],
  ['a time that looks like its start', `16:03:01 ${TEXT_FORMS['upper-case hex with colons'](curl)}`],
  ['a number that looks like a byte', TEXT_FORMS['a text column and no offsets'](curl).replace(/^/gm, 'pid 42')],
  ['an hour that looks like an offset', RECORD_FORMS['curl --trace'](curl).replace('== Info', '05:39:11.5 == Info')],
  ['a URL', `GET /?a=${escape(curl.toString('latin1'))} HTTP/1.1`],
  ["Lua's decimal escapes", `"${[...curl].map((byte) => `\\${byte}`).join('')}"`],
  ['a trip through a string', curl.toString('latin1')],
])('a hello is found after %s', (_name, input) => {
  expect(rawOf(input)).toBe(hex(curl));
});

test('a string that two languages read as two hellos is refused', () => {
  // In C, \01 is one byte. In Rust it is a zero and the character 1. Zeros fill the rest of the buffer.
  const escapes = (data: Buffer) => hex(data).replace(/../g, '\\x$&');
  const text = `"${escapes(curl.subarray(0, -2))}\\01${escapes(Buffer.alloc(40))}"`;
  expect(refusal(text)).toMatchObject({ code: 'ambiguous_input' });
});

const JA4 = 't13d1516h2_8daaf6152771_d8a2da3f94cd';
const spacedHex = hex(curl).replace(/..(?!$)/g, '$& ');
const xxdLines = TEXT_FORMS.xxd(curl).split('\n');

test.each([
  ['nothing', ' \r\n', 'empty_input', /empty; give a ClientHello's bytes/],
  ['prose', 'hello world', 'unrecognized_input', /no ClientHello found/],
  ['an odd digit', `${hex(curl)}0`, 'odd_hex_digits', /odd number of hex digits \(1035\)/],
  ['a lost digit', hex(curl).slice(0, -1), 'odd_hex_digits', /odd/],
  ['a letter O', `title\n${hex(curl).slice(0, 99)}O${hex(curl).slice(100)}`, 'bad_character', /line 2 has "O"/],
  ['an ellipsis', `${hex(curl).slice(0, 200)}...${hex(curl).slice(200)}`, 'bad_character', /"\.\.\."/],
  ['od -An with a *', `${hex(curl).slice(0, 800)}\n*\n0000000000`, 'bad_character', /-v flag/],
  ['a missing dump line', xxdLines.toSpliced(25, 1).join('\n'), 'broken_dump', /after line 25/],
  ['a repeated dump line', xxdLines.toSpliced(25, 0, xxdLines[20]).join('\n'), 'broken_dump', /after line 25/],
  [
    'a * for gigabytes',
    `${xxdLines.slice(0, 27).join('\n')}\n*\nfffffff0: 0000`,
    'input_too_large',
    /\* after line 27/,
  ],
  ['more than 1 MiB', hex(curl).padEnd(2 ** 20 + 1), 'input_too_large', /1048576/],
  ['a ServerHello', '160303007a020000760303', 'not_client_hello', /ServerHello/],
  ['a bare ServerHello', '020000760303aabb', 'not_client_hello', /ServerHello/],
  [
    'a ServerHello in a packet',
    tcpdump(ipv4(tcpSegment(bytes('160303007a020000760303')))),
    'not_client_hello',
    /ServerHello/,
  ],
  ['a pcap file', Buffer.concat([bytes('d4c3b2a1 02000400'), Buffer.alloc(86), curl]), 'not_client_hello', /pcap/],
  ['a pcapng file', bytes('0a0d0d0a 1c000000 4d3c2b1a'), 'not_client_hello', /pcap/],
  ['an SSLv2 hello', '802e0100020015000000100100', 'not_client_hello', /SSLv2/],
  ['a UDP packet', ipv4(Buffer.concat([u16(1, 2, 99), Buffer.alloc(93)]), 17), 'not_client_hello', /QUIC/],
  [
    'a later segment',
    ipv4(tcpSegment(curl.subarray(100))),
    'not_client_hello',
    /not the one in which.*Reassembled TCP/,
  ],
  ['a report without its bytes', '{"client_hello": {"random": "', 'unrecognized_input', /saved report/],
  ['half a report', TEXT_FORMS['a saved report'](curl).slice(0, 500), 'truncated', /cut short/],
  ['a letter O among groups', spacedHex.replace(/(.{300}).(.)/, '$1O$2'), 'bad_character', /line 1 has "O"/],
  [
    "Node's shortened Buffer",
    `<Buffer ${spacedHex.slice(0, 149)} ... 467 more bytes>`,
    'bad_character',
    /left bytes out/,
  ],
  [
    'a cut string, with others that would fill it',
    [straced('write(3', curl, 512), straced('write(3', Buffer.from('depth'))].join('\n'),
    'truncated',
    /line 1 is cut short.*-s/,
  ],
  [
    "a cut hello, and the server's answer",
    `send: ${TEXT_FORMS['Python bytes'](curl.subarray(0, -5))}\nrecv: b'\\x16\\x03\\x03\\x00z'`,
    'truncated',
    /512 of 517/,
  ],
  [
    'a cut hello before another',
    `${straced('write(3', curl, 200)}\n${straced('write(5', captured('java'))}`,
    'truncated',
    /A whole hello follows/,
  ],
  [
    'a missing line, where later records would fill the gap',
    TEXT_FORMS['hex in groups, wrapped'](Buffer.concat([curl, records(curl)]))
      .split('\n')
      .toSpliced(30, 1)
      .join('\n'),
    'broken_dump',
    /a line is missing or does not belong/,
  ],
  ['bytes that were read as UTF-8', curl.toString(), 'bad_character', /U\+FFFD/],
  ['those in JSON', JSON.stringify({ data: curl.toString() }), 'bad_character', /U\+FFFD/],
  ['a hello without its start', hex(curl.subarray(20)), 'unrecognized_input', /is the start missing/],
  ['a time of day', 'Dec 20 16:03:01 started', 'unrecognized_input', /expected its bytes/],
  ['s_client -trace', '    ClientHello, Length=216\n  0000 - 17 03 03 00 0b 6f  ......', 'unrecognized_input', /-msg/],
  ["Wireshark's tree", 'Handshake Protocol: Client Hello\n  Length: 508', 'unrecognized_input', /Hex Stream/],
  ['curl --trace-ascii', '=> Send SSL data, 5 bytes (0x5)\n0000: .....', 'unrecognized_input', /use --trace$/],
  ['tcpdump -A', curl.toString('latin1').replace(/[^ -~]/g, '.'), 'unrecognized_input', /dots/],
  ['a JA3 string', '771,4865-4866,0-10,29-23,0', 'unrecognized_input', /JA3 string.*diff/],
  ['a JA4', JA4, 'unrecognized_input', /a JA4 hash.*diff/],
  ['a line of Zeek', `{"ts":1.5,"ja3":"${'0a'.repeat(16)}","ja4":"${JA4}"}`, 'unrecognized_input', /is a JA4 hash:/],
  ['one with tabs', `1.5\tCa1\t192.0.2.1\t443\tTLSv13\t${JA4}\t-`, 'unrecognized_input', /is a JA4 hash:/],
  [
    'a line of Suricata',
    `{"event_type":"tls","tls":{"ja3":{"hash":"${'0a'.repeat(16)}","string":"771,4865,0-10,29,0"},"ja4":"${JA4}"}}`,
    'unrecognized_input',
    /is a JA3 string and a JA4 hash:/,
  ],
  ['a JA4_r', '{"ja4":"t13d0201h2_1301,1302_002b_0403"}', 'unrecognized_input', /is a JA4_r string:/],
  ['an Akamai string', 'h2=1:65536;4:131072|12517377|0|m,p,a,s', 'unrecognized_input', /is an Akamai string:/],
  ['an alert', '15 03 01 00 02 02 46', 'not_client_hello', /alert, protocol_version \(70\).*decode the ClientHello/],
  ['an alert in a packet', ipv4(tcpSegment(bytes('15030300020270'))), 'not_client_hello', /unrecognized_name \(112\)/],
  ['an encrypted alert', `150303001a0228${'ab'.repeat(24)}`, 'not_client_hello', /is a TLS alert$/],
  [
    "an HTTP server's access log",
    '::1 - - [20/Dec/2026:16:00:00 +0000] "\\x16\\x03\\x01" 400 226',
    'truncated',
    /plain HTTP port; turn on TLS/,
  ],
  [
    "Wireshark's tree for two segments",
    `    [Reassembled TCP Data […]: ${hex(curl.subarray(0, 110))}]\nTransport Layer Security`,
    'unrecognized_input',
    /without the bytes.*Hex Stream/,
  ],
  ['a qlog in JSON-SEQ', '\x1e{"qlog_format":"JSON-SEQ"}\n\x1e{"time":0}\n', 'unrecognized_input', /a qlog/],
  ["a mirror's reply", '{"ja3_hash": "", "ja3_text": ""}', 'unrecognized_input', /public mirror.*diff/],
  [
    'a wrong record length above a whole message',
    `16 03 01 02 01\n${hex(curl.subarray(5))}`,
    'length_mismatch',
    /record/,
  ],
])('names the cause for %s', (_name, input, code, message) => {
  expect(refusal(input)).toMatchObject({ code, message: expect.stringMatching(message) });
});

test.each(['hex', 'xxd', 'hexdump -C', 'od', 'C array', 'Go slice', 'C strings', 'Python bytes', 'base64'])(
  'the largest hello is read from %s',
  (name) => {
    const key = Buffer.from(Array.from({ length: 65_000 }, (_, at) => (at * at) >> 3));
    const hello = build({ extensions: [ext.keyShare(4588, hex(key))] });
    expect(rawOf(TEXT_FORMS[name](hello))).toBe(hex(hello));
  },
);

test.each(Object.entries({ ...TEXT_FORMS, ...RECORD_FORMS }))('%s is found deep in a long log', (_name, write) => {
  const lines = Array.from(
    { length: 8000 },
    (_, at) => `2026-12-20T16:03:0${at % 5}.${at}Z read(3, "\\0\\1", 2)\n`,
  ).join('');
  expect(rawOf(Buffer.concat([lines, write(curl), '\n', lines].map((part) => Buffer.from(part))))).toBe(hex(curl));
});
