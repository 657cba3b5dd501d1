import { once } from 'node:events';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ask, bodyOf, exchange, h2Ask, h2Session, secure, textUntilClosed, writeInPieces } from '../support/clients.js';
import { chunks, SEEDED } from '../support/hellos.js';
import { sharedMirror } from '../support/mirror.js';

const MAX_HEADER_BYTES = 2000;
const mirror = sharedMirror({ maxHeaderBytes: MAX_HEADER_BYTES, maxBodyBytes: 20_000 });
const statusesOf = (text: string) => text.match(/(?<=^HTTP\/1.1 )\d+/gm).map(Number);
const LAST = 'GET /json/v1 HTTP/1.1\r\n\r\n';

test.each([
  ['padding', (filler) => `GET /json HTTP/1.1\r\nx:${' '.repeat(filler)}a\r\n\r\n`, 0],
  [
    'separators',
    (filler) =>
      `GET /json?${'q='.padEnd(filler - 1200)} HTTP/1.1\r\n${'a:\r\n'.repeat(300)}\r\n`.replace(/ (?= )/g, 'a'),
    0,
  ],
  [
    'trailers',
    (filler) =>
      `POST /json HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n1\r\na\r\n0\r\nx:${' '.repeat(filler)}\r\n\r\n`,
    9,
  ],
])('the limit on headers counts %s, to the byte', async (_name, request, bodyBytes) => {
  const filler = 1500 + MAX_HEADER_BYTES + bodyBytes - request(1500).length;
  expect(statusesOf(await exchange(mirror.port, request(filler) + request(filler) + request(filler + 1)))).toEqual([
    200, 200, 431,
  ]);
});

test('requests with any kind of body are told apart, however they are split', async () => {
  const requests = [
    'GET /healthz HTTP/1.1\r\n\r\n\r\n',
    'POST /json HTTP/1.1\r\nContent-Length: 8\r\n\r\n\r\n\r\n\r\n\r\n',
    'PUT /json HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n00a;x=1f\r\n0\r\n\r\nGET /\r\n1\r\n\n\r\n0\r\na: b\r\n\r\n',
    'GET /json HTTP/1.1\r\nContent-Length: 3\r\n\r\nabc',
    'GET /json HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n3\r\nabc\r\n0\r\n\r\n',
    'BREW /json HTTP/1.1\r\n\r\n',
  ];
  const property = async (picked: string[], size: number) => {
    const socket = await secure(mirror.port);
    const text = textUntilClosed(socket);
    await writeInPieces(socket, chunks(Buffer.from(picked.join('') + LAST), size));
    expect(statusesOf(await text)).toEqual(Array(picked.length + 1).fill(200));
  };
  const lists = fc.array(fc.constantFrom(...requests), { maxLength: 6 });
  await fc.assert(fc.asyncProperty(lists, fc.constantFrom(1, 2, 7, 50, 1000), property), { ...SEEDED, numRuns: 30 });
});

test('a method that nobody knows is reflected, or refused with 405', async () => {
  expect(bodyOf(await exchange(mirror.port, 'GFT /api/all HTTP/1.1\r\n\r\n')).method).toBe('GFT');
  expect(statusesOf(await exchange(mirror.port, `GFT /json/v1 HTTP/1.1\r\n\r\n${LAST}`))).toEqual([405, 200]);
});

// RFC 9110 §10.1.1
test('100-continue in a list gets a 100, but never over HTTP/1.0', async () => {
  const head = (version: string) =>
    `POST /json HTTP/${version}\r\nExpect: 100-continue, x\r\nContent-Length: 1\r\n\r\n`;
  const socket = await secure(mirror.port);
  socket.write(head('1.1'));
  expect(statusesOf(String(await once(socket, 'data')))).toEqual([100]);
  socket.destroy();
  expect(statusesOf(await exchange(mirror.port, `${head('1.0')}a`))).toEqual([200]);
});

test.each(['GET', 'PROPFIND'])('a body that is too large gets a 413 under %s too', async (method) => {
  const body = 'a'.repeat(60_000);
  for (const headers of [{ 'content-length': body.length }, { 'transfer-encoding': 'chunked' }]) {
    expect((await ask(mirror.port, '/json', { method, body, headers })).json.code).toBe('body_too_large');
  }
  const stream = h2Session(mirror.port).request({ ':path': '/json', ':method': method }, { endStream: false });
  expect((await once(stream.end(body).resume(), 'response'))[0][':status']).toBe(413);
  expect((await h2Ask(h2Session(mirror.port), '/json', { ':method': 'PROPFIND' }, 'a')).status).toBe(200);
});
