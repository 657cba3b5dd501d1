// Which timeout runs follows from what is unfinished. A connection that closes never takes a reply with it.
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import {
  frame,
  getBlock,
  postBlock,
  rawH2,
  secure,
  tcp,
  textUntilClosed,
  WEBSOCKET_REQUEST,
  WIDE_OPENING,
  webSocketFrame,
} from '../support/clients.js';
import { bytes } from '../support/hellos.js';
import { sharedMirror } from '../support/mirror.js';

const REQUEST_SECONDS = 1;
const PAST_TIMEOUT_MS = 1300;
const mirror = sharedMirror({ requestTimeout: REQUEST_SECONDS, idleTimeout: 600 });
const firstRequest = Buffer.concat([...WIDE_OPENING, frame(1, 5, 1, getBlock('/healthz'))]);

describe.concurrent('the request timeout', () => {
  const ping = webSocketFrame(0x89, Buffer.from('ping'));
  const health = 'GET /healthz HTTP/1.1\r\n\r\n';

  test.each([
    ['a CRLF after a body', 'POST /json HTTP/1.1\r\nContent-Length: 1\r\n\r\na', ['\r\n'], health, '"ok"'],
    [
      "a GET's body that comes after its reply",
      'GET /json HTTP/1.1\r\nContent-Length: 1\r\n\r\n',
      ['a'],
      health,
      '"ok"',
    ],
    [
      'a WebSocket ping in two records',
      WEBSOCKET_REQUEST,
      [ping.subarray(0, 3), ping.subarray(3)],
      webSocketFrame(0x81, Buffer.from('echo this')),
      'echo this',
    ],
  ])('does not run after %s', async (_name, first, pieces, next, expected) => {
    const socket = await secure(mirror.port);
    const text = textUntilClosed(socket);
    socket.write(first);
    await once(socket, 'data');
    for (const piece of pieces) await sleep(30).then(() => socket.write(piece));
    await sleep(PAST_TIMEOUT_MS);
    socket.end(next);
    expect(await text).toContain(expected);
  });

  test('does not run after a cancelled HTTP/2 upload', async () => {
    const { socket, json } = await rawH2(mirror.port);
    socket.write(Buffer.concat([firstRequest, frame(1, 4, 3, postBlock('/json'))]));
    await json(1);
    socket.write(frame(3, 0, 3, bytes('00000008')));
    await sleep(PAST_TIMEOUT_MS);
    expect(socket.destroyed).toBe(false);
    socket.write(frame(1, 5, 5, getBlock('/healthz')));
    expect(await json(5)).toEqual({ status: 'ok' });
  });

  test.each([
    ['a header block without its end', frame(1, 1, 3, getBlock('/json'))],
    ['half a HEADERS frame', frame(1, 5, 3, getBlock('/json')).subarray(0, 15)],
  ])('ends %s after an earlier reply', async (_name, unfinished) => {
    const { socket, json } = await rawH2(mirror.port);
    socket.write(firstRequest);
    await json(1);
    socket.write(unfinished);
    await once(socket, 'close');
    expect(socket.readableEnded).toBe(true);
  });
});

describe('a request that came before the end is answered', () => {
  const request = frame(1, 5, 1, getBlock('/healthz'));

  test.each([
    ['GOAWAY', (socket) => socket.write(Buffer.concat([request, frame(7, 0, 0, Buffer.alloc(8))]))],
    ['a half-close', (socket) => socket.end(request)],
  ])('with %s at once', async (_name, send) => {
    for (let count = 0; count < 20; count++) {
      const socket = await secure(mirror.port, { ALPNProtocols: ['h2'] });
      socket.write(Buffer.concat(WIDE_OPENING));
      send(socket);
      expect(await textUntilClosed(socket)).toContain('"ok"');
    }
  });
});

// RFC 9112 §9.6. A socket that is fully closed answers more bytes with a reset, which discards the unsent reply.
test.each([
  ['http/1.1', 'GET / HTTP/1.1\r\n\r\n', '\r\n'],
  ['h2', Buffer.concat([...WIDE_OPENING, frame(1, 5, 1, getBlock('/'))]), frame(8, 0, 0, bytes('00000001'))],
  ['gemini', 'gemini://localhost/\r\n', '\r\n'],
])('over %s, the client closes last', async (alpn, request, more) => {
  const socket = await secure(mirror.port, {
    socket: tcp(mirror.port, { allowHalfOpen: true }),
    ALPNProtocols: [alpn],
  });
  socket.resume().write(request);
  await once(socket, 'end');
  const errors = [];
  for (let count = 0; count < 4; count++) {
    await sleep(40);
    errors.push(await new Promise((resolve) => socket.write(more, resolve)));
  }
  socket.destroy();
  expect(errors.filter(Boolean)).toEqual([]);
});
