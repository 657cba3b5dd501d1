import { on, once } from 'node:events';
import { expect, test } from 'vitest';
import { WebSocket } from 'ws';
import { ask, exchange, proxiedFrom, secure, WEBSOCKET_REQUEST } from '../support/clients.js';
import { mirrorWith } from '../support/mirror.js';

async function opened(settings = {}, address?: string) {
  const mirror = await mirrorWith(settings);
  const socket = await secure(mirror.port, address ? { socket: await proxiedFrom(mirror.port, address) } : {});
  const client = new WebSocket('wss://localhost/ws', { createConnection: () => socket });
  const messages = on(client, 'message');
  const closed = once(client, 'close').then(([code]) => code);
  const next = async () => (await messages.next()).value;
  return { ...mirror, socket, client, next, closed, report: JSON.parse((await next())[0]) };
}

test('it sends the report of its handshake, echoes, and says goodbye when the server stops', async () => {
  const { client, next, report, close, closed } = await opened();
  expect(report.http.headers).toContainEqual(['Upgrade', 'websocket']);
  const large = Buffer.alloc(500_000, 1);
  for (const message of ['Zoë', large]) client.send(message);
  expect([await next(), await next()].map(([data, isBinary]) => [data.toString(), isBinary])).toEqual([
    ['Zoë', false],
    [large.toString(), true],
  ]);
  client.ping('a');
  expect(String(await once(client, 'pong'))).toBe('a');
  await close(600_000);
  expect(await closed).toBe(1001);
});

test('the limits and deadlines hold', async () => {
  const large = await opened({ maxBodyBytes: 10 });
  large.client.send('x'.repeat(11));
  const eager = await opened({ proxyProtocol: true, maxRequestsPerMinute: 3 }, '192.0.2.1');
  for (let count = 0; count < 4; count++) eager.client.send('x');
  const idle = await opened({ idleTimeout: 0.4 });
  const dripping = await opened({ requestTimeout: 0.8, idleTimeout: 600 });
  dripping.socket.write(Buffer.of(0x81, 0x85));
  expect(await Promise.all([large, eager, idle, dripping].map(({ closed }) => closed))).toEqual([
    1009, 1013, 1001, 1006,
  ]);
});

test('what is no handshake is told so', async () => {
  const { port } = await mirrorWith();
  expect(await ask(port, '/ws')).toMatchObject({ status: 426, json: { code: 'upgrade_required' } });
  expect(await exchange(port, WEBSOCKET_REQUEST.replace('Connection: Upgrade', 'A: b'))).toMatch(/^HTTP\/1.1 426/);
  expect(await exchange(port, 'GET /ws HTTP/1.1\r\nConnection: a, upgrade\r\nUpgrade: websocket\r\n\r\n')).toMatch(
    /^HTTP\/1.1 400.*Sec-WebSocket-Key/s,
  );
});

test('a refused version is told the versions that work', async () => {
  const reply = await exchange((await mirrorWith()).port, WEBSOCKET_REQUEST.replace('13', '25'));
  expect(reply).toMatch(/^HTTP\/1.1 400.*\r\nsec-websocket-version: 13, 8\r\n/s);
});
