import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { HelloError } from '../../src/clienthello/errors.js';
import { fieldsOf, parseClientHello } from '../../src/clienthello/parse.js';
import { ja3 } from '../../src/fingerprint/ja3.js';
import { ja4 } from '../../src/fingerprint/ja4.js';
import { nja3 } from '../../src/fingerprint/nja3.js';
import {
  anyMessage,
  build,
  bytes,
  CAPTURED,
  captured,
  ext,
  hex,
  message,
  mutationOf,
  records,
  SEEDED,
  thrownBy,
} from '../support/hellos.js';

const refusal = (input: Buffer) => thrownBy(() => parseClientHello(input));
const patched = (original: Buffer, offset: number, patch: string) => {
  const copy = Buffer.from(original);
  copy.set(bytes(patch), offset);
  return copy;
};

test('reads the fixed fields', () => {
  const hello = parseClientHello(build({ sessionId: bytes('abcd'), suites: [0x0a0a, 0xc02f], compression: [1, 0] }));
  expect(hello).toMatchObject({ recordVersion: 769, version: 771, cipherSuites: [0x0a0a, 0xc02f], warnings: [] });
  expect([hex(hello.random), hex(hello.sessionId), hello.compressionMethods]).toEqual([
    '11'.repeat(32),
    'abcd',
    [1, 0],
  ]);
});

test('raw ends where the hello does', () => {
  expect(hex(parseClientHello(Buffer.concat([build(), bytes('140303000101')])).raw)).toBe(hex(build()));
});

test('a bare message has no record version, and a warning says so', () => {
  const hello = parseClientHello(message({ extensions: null }));
  expect(hello).toMatchObject({ recordVersion: null, extensions: [] });
  expect(hello.warnings[0].message).toMatch(/no record version/);
});

test('a damaged extension keeps its bytes, and the next one decodes', () => {
  const hello = parseClientHello(build({ extensions: [[10, bytes('0009001d')], ext.points(0)] }));
  expect(hex(hello.extensions[0].body)).toBe('0009001d');
  expect(hello.extensions.map(({ data }) => data)).toEqual([undefined, { supported_point_formats: [0] }]);
  expect(hello.warnings).toEqual([{ offset: 58, message: expect.stringMatching(/extension 10 supported_groups/) }]);
});

test('warns of sizes that TLS forbids but that leave the framing whole', () => {
  const oversized = records(message({ sessionId: Buffer.alloc(33), extensions: [ext.padding(17000)] }), 20000);
  expect(parseClientHello(oversized).warnings.map(({ offset }) => offset)).toEqual([0, 43]);
});

describe('refuses broken framing, and names the field and offset', () => {
  // Offsets: record 0, handshake 5, version 9, random 11, session_id 43, suites 44, compression 48, extensions 50.
  const valid = build({ extensions: [ext.empty(23)] });
  test.each([
    ['a session id past the end', patched(valid, 43, 'ff'), 'length_mismatch', 'session_id', 44],
    ['half a cipher suite', patched(valid, 44, '0003'), 'length_mismatch', 'cipher_suites', 48],
    ['bytes after the extensions', patched(valid, 50, '0000'), 'length_mismatch', 'client_hello', 52],
    ['an extension past its block', patched(valid, 54, '0001'), 'length_mismatch', 'extension_data', 56],
    ['a record longer than the hello', patched(valid, 8, '2e'), 'length_mismatch', 'record', 0],
    ['an empty record', Buffer.concat([bytes('1603010000'), valid]), 'length_mismatch', 'record', 0],
    ['a repeat', build({ extensions: [ext.empty(23), ext.empty(23)] }), 'duplicate_extension', 'extensions', 56],
    ['a ServerHello', patched(valid, 5, '02'), 'not_client_hello', 'msg_type', 5],
    ['data between records', patched(records(message(), 20), 25, '17'), 'not_client_hello', 'record', 25],
    ['a megabyte announced', bytes('1603014000010f4240'), 'hello_too_large', 'handshake', 5],
  ])('%s', (_name, input, code, field, offset) => {
    expect(refusal(input)).toMatchObject({ code, field, offset, message: expect.stringContaining(`offset ${offset}`) });
  });
});

test('the limit is 64 KiB of message, however it is split', () => {
  const ofSize = (size: number) => message({ extensions: [ext.padding(size - message().length - 4)] });
  expect(parseClientHello(records(ofSize(65536), 1)).raw.length).toBe(65536 * 6);
  expect(refusal(records(ofSize(65537)))).toMatchObject({ code: 'hello_too_large' });
});

test.each(CAPTURED)('%s, cut at every length, is cut short', (name) => {
  const whole = captured(name);
  for (const form of [whole, whole.subarray(5), records(whole.subarray(5), 100)]) {
    for (let length = 1; length < form.length; length++)
      expect(refusal(form.subarray(0, length)).code).toBe('truncated');
  }
  expect(refusal(whole.subarray(0, 60)).message).toContain(`cut short: 60 of ${whole.length} bytes`);
});

test.each(CAPTURED)('%s: the fields tile the raw bytes', (name) => {
  const hello = parseClientHello(captured(name));
  let next = 0;
  for (const field of fieldsOf(hello).toSorted((a, b) => a.offset - b.offset)) {
    expect(field.offset).toBe(next);
    next += field.length;
  }
  expect([next, hello.warnings]).toEqual([hello.raw.length, []]);
});

test('offsets count the headers of later records', () => {
  const fields = fieldsOf(parseClientHello(records(message(), 20)));
  expect(fields.find(({ name }) => name === 'random')).toMatchObject({ offset: 11, length: 32 + 5 });
  expect(fields.find(({ name }) => name === 'session_id')).toMatchObject({ offset: 48, length: 1, isLength: true });
});

test.each(CAPTURED)('any mutation of %s gives a hello or a HelloError', (name) => {
  const outcomes = new Set();
  fc.assert(
    fc.property(mutationOf(captured(name)), (input) => {
      try {
        outcomes.add(ja4(parseClientHello(input)) && 'hello');
      } catch (error) {
        expect(error).toBeInstanceOf(HelloError);
        outcomes.add('error');
      }
    }),
    SEEDED,
  );
  expect(outcomes.size).toBe(2);
});

test('splitting into records never changes a fingerprint', () => {
  const prints = (input: Buffer) => [ja3, nja3, ja4].map((print) => print(parseClientHello(input)));
  const real = fc.constantFrom(...CAPTURED.map((name) => captured(name).subarray(5)));
  fc.assert(
    fc.property(fc.oneof(anyMessage, real), fc.integer({ min: 1, max: 400 }), (handshake, size) => {
      expect(prints(records(handshake, size))).toEqual(prints(records(handshake)));
    }),
    SEEDED,
  );
});

test.each([0x0a0a, 0xeeee])('a repeat of extension %i is kept, with a warning', (code) => {
  const hello = parseClientHello(build({ extensions: [ext.empty(code), ext.empty(23), ext.empty(code)] }));
  expect(hello.extensions.map((extension) => extension.code)).toEqual([code, 23, code]);
  expect(hello.warnings).toEqual([{ offset: 60, message: expect.stringMatching(/is repeated/) }]);
});
