// Each limit stops the client that is over it, and no other. Addresses are only named in PROXY headers (RFC 5737).
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { Admission } from '../../src/server/limits/admission.js';
import { DEFAULT_LIMITS } from '../../src/server/limits/table.js';
import {
  ask,
  frame,
  getBlock,
  h2Ask,
  h2Session,
  PREFACE,
  postBlock,
  proxiedFrom,
  rawH2,
  secure,
  textUntilClosed,
  WEBSOCKET_REQUEST,
  WIDE_OPENING,
  webSocketFrame,
} from '../support/clients.js';
import { bytes } from '../support/hellos.js';
import { mirrorWith } from '../support/mirror.js';
import { eventually } from '../support/processes.js';

const CLOSED_WINDOW = [PREFACE, frame(4, 0, 0, bytes('0004 00000000'))];
const gets = (count: number, path: string, first = 1) =>
  Array.from({ length: count }, (_, index) => frame(1, 5, first + 2 * index, getBlock(path)));

test('uploads that end at the same moment do not all pass the rate limit', async () => {
  const { port, logged } = await mirrorWith({ proxyProtocol: true, maxRequestsPerMinute: 300, logClients: true });
  const [sockets, body] = [[], 'x'.repeat(110_000)];
  for (let count = 0; count < 10; count++) {
    sockets.push(await secure(port, { socket: await proxiedFrom(port, '192.0.2.1') }));
    sockets[count].write(`POST /json/v1 HTTP/1.1\r\nContent-Length: ${body.length + 1}\r\n\r\n${body}`);
  }
  await eventually(() => logged.length).toBe(10);
  const replies = await Promise.all(sockets.map((socket) => once(socket.end('.'), 'data')));
  // Each counts as 100 requests, so the third overdraws the bucket. One more may fit if the machine is slow.
  expect(replies.filter(([reply]) => !String(reply).startsWith('HTTP/1.1 429')).length).toBeOneOf([3, 4]);
});

test.each([
  ['announced', [['content-length', '99999999']]],
  ['not announced', []],
])(
  'an HTTP/2 upload that is too large and %s gets its 413, then NO_ERROR, and the connection goes on',
  async (_name, headers) => {
    const { socket, frames, until, json } = await rawH2(
      (await mirrorWith({ maxBodyBytes: 100, maxHeaderBytes: 1000 })).port,
    );
    socket.write(
      Buffer.concat([
        ...WIDE_OPENING,
        frame(1, 4, 1, postBlock('/json/v1', ...headers)),
        frame(0, 0, 1, Buffer.alloc(200)),
      ]),
    );
    expect((await json(1)).code).toBe('body_too_large');
    await until(({ type }) => type === 3);
    socket.write(frame(1, 5, 3, getBlock('/healthz')));
    expect([frames.find(({ type }) => type === 3).payload.readUInt32BE(), await json(3)]).toEqual([
      0,
      { status: 'ok' },
    ]);
  },
);

test('the rest of a refused body does not count against the budget', async () => {
  // The budget is 3 MiB. Like many libraries, this client reads nothing until its upload is out.
  const socket = await secure((await mirrorWith({ maxBodyBytes: 100 })).port);
  const body = 'a'.repeat(30 * 2 ** 20);
  const upload = `POST /json/v1 HTTP/1.1\r\nContent-Length: ${body.length}\r\n\r\n${body}`;
  expect(await new Promise((resolve) => socket.write(upload, resolve))).toBeFalsy();
  expect(await textUntilClosed(socket)).toMatch(/^HTTP\/1.1 413/);
});

test('clients that read at once get every reply, although the replies exceed the budget many times', async () => {
  const { port } = await mirrorWith({ maxUnsentBytes: 20_000 });
  const overHttp2 = async () => {
    const session = h2Session(port);
    const replies = await Promise.all(Array.from({ length: 16 }, () => h2Ask(session, '/json/v2')));
    return replies.filter(({ status }) => status === 200).length;
  };
  const overWebSocket = async () => {
    const socket = await secure(port);
    socket.write(WEBSOCKET_REQUEST);
    let received = '';
    socket.on('data', (data) => (received += data.toString('latin1')));
    await once(socket, 'data');
    socket.write(Buffer.concat(Array(2000).fill(webSocketFrame(0x82, Buffer.of(7)))));
    await eventually(() => socket.destroyed || received.split('\x82\x01\x07').length > 2000).toBe(true);
    return socket.destroyed ? 0 : 16;
  };
  const clients = [...Array(5).fill(overHttp2), ...Array(5).fill(overWebSocket)];
  expect(await Promise.all(clients.map((client) => client()))).toEqual(Array(10).fill(16));
});

test('an address that does not read loses its connections, and another is answered', async () => {
  const { port } = await mirrorWith({ proxyProtocol: true, maxUnsentBytes: 100_000 });
  const stalled = [];
  for (let count = 0; count < 3; count++) {
    stalled.push(
      (await secure(port, { socket: await proxiedFrom(port, '192.0.2.66'), ALPNProtocols: ['h2'] })).resume(),
    );
    stalled[count].write(Buffer.concat([...CLOSED_WINDOW, ...gets(8, '/json/v2')]));
  }
  expect((await ask(port, '/json/v2', { tls: { socket: await proxiedFrom(port, '192.0.2.1') } })).status).toBe(200);
  await eventually(() => stalled.filter(({ destroyed }) => destroyed).length).toBeGreaterThanOrEqual(2);
});

test('a ninth waiting stream does not cut the time for reading the first eight', async () => {
  const { socket, json } = await rawH2((await mirrorWith({ requestTimeout: 1, idleTimeout: 600 })).port);
  socket.write(Buffer.concat([...CLOSED_WINDOW, ...gets(9, '/healthz')]));
  await sleep(1500);
  expect(socket.destroyed).toBe(false);
  socket.write(frame(4, 0, 0, bytes('0004 0000ffff')));
  expect(await json(17)).toEqual({ status: 'ok' });
});

test("closing one of an address's connections frees one place, and no more", () => {
  const admission = new Admission({ ...DEFAULT_LIMITS, maxConnectionsPerAddress: 3 });
  const states = Array.from({ length: 6 }, () => admission.open('tcp', () => {}));
  const admit = (index: number) => admission.admit(states[index], '192.0.2.1');
  expect([0, 1, 2, 3].map(admit)).toEqual([true, true, true, false]);
  states[0].closed();
  expect([4, 5].map(admit)).toEqual([true, false]);
  for (const state of states) state.closed();
});
