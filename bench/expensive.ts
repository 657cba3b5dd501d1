// The most expensive requests that we know of. Each uses one connection.
import { exchange, frame, getBlock, headerBlock, WIDE_OPENING } from '../test/support/clients.js';
import { build, bytes, ext, hex, message, records, u16, vector } from '../test/support/hellos.js';
import { junk } from './junk.js';
import { CLIENT_TLS, sized } from './support.js';

export const JUNK_BYTES = sized(2 ** 20, 2 ** 15);
export const JUNK_SIZE = `${JUNK_BYTES / 1024} KiB`;

const codes = Array.from({ length: 1024 }, (_, index) => 0x0200 + index);
const names = vector(2, ...codes.map(() => vector(1, Buffer.from('<'))));

/** Every list as long as the limit allows. */
const FULL_LISTS = {
  suites: Array(1024).fill(0x0005),
  extensions: [
    ...[10, 13, 34, 50].map((code) => [code, vector(2, u16(...codes))]),
    ...[16, 17513, 17613, 51764].map((code) => [code, names]),
    [51, vector(2, ...codes.map((code) => Buffer.concat([u16(code), vector(2, Buffer.of(1))])))],
    [57, Buffer.concat(codes.map(() => bytes('01 01 00')))],
    [17, vector(2, ...codes.map(() => bytes('01 0004 0000 0000')))],
    ...codes.slice(0, 1000).map((code) => [code, Buffer.alloc(20)]),
  ],
};
const FULL_HELLO = build(FULL_LISTS);

const post = (path: string, body: Buffer, type = 'a/b') =>
  Buffer.concat([
    Buffer.from(
      `POST ${path} HTTP/1.1\r\nConnection: close\r\nContent-Type: ${type}\r\nContent-Length: ${body.length}\r\n\r\n`,
    ),
    body,
  ]);
const http2 = (...frames: Buffer[]) => Buffer.concat([...WIDE_OPENING, ...frames]);
const postBlock = headerBlock([':method', 'POST'], [':scheme', 'https'], [':path', '/'], [':authority', 'a']);
const tinyRecords = records(message({ extensions: [ext.padding(65_000)] }), 1);

const REQUESTS: [name: string, request: Buffer | string][] = [
  ...['/', '/json/v2'].map((path) => [`full lists on ${path}`, post(path, FULL_HELLO)]),
  ['64 KiB in records of one byte', post('/', tinyRecords)],
  ['those as hex', post('/', Buffer.from(hex(tinyRecords)))],
  ['a form of escapes', post('/', Buffer.from(`hello=${'%22'.repeat(349_000)}`))],
  ['a form of parts', post('/', Buffer.alloc(2 ** 20, '--b\r\na: b\r\n\r\n\r\n'), 'multipart/form-data; boundary=b')],
  ['quotes to give back', post('/', Buffer.alloc(128 * 1024, '"'))],
  ['16,000 headers', `GET / HTTP/1.1\r\n${'a:\r\n'.repeat(16_000)}\r\n`],
  [
    'chunks of one byte',
    `POST / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n${'1\r\nx\r\n'.repeat(200_000)}0\r\n\r\n`,
  ],
  [
    'DATA of one byte',
    http2(frame(1, 4, 1, postBlock), ...Array(60_000).fill(frame(0, 0, 1, bytes('00'))), frame(0, 1, 1)),
  ],
  ['1,500 indexed headers', http2(frame(1, 5, 1, getBlock('/'), Buffer.alloc(1500, 0x93)))],
];

export function* expensiveVisits(): Iterable<[name: string, visit: (port: number) => Promise<unknown>]> {
  const visitOf = (request: Buffer | string) => (port: number) => exchange(port, request, CLIENT_TLS);
  for (const [name, request] of REQUESTS) yield [name, visitOf(request)];
  for (const [name, input] of junk(JUNK_BYTES)) yield [`${JUNK_SIZE} of ${name}`, visitOf(post('/', input))];
}
