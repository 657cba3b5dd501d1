// The addresses are documentation ones (RFC 5737, RFC 3849). They are only ever named in a PROXY header.
import { once } from 'node:events';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { decode } from '../../src/index.js';
import { ask, exchange, frame, getBlock, PREFACE, proxiedFrom, rawH2, secure, tcp } from '../support/clients.js';
import { TEXT_FORMS } from '../support/forms.js';
import { build, bytes, ext, hex } from '../support/hellos.js';
import { mirrorWith } from '../support/mirror.js';
import { eventually } from '../support/processes.js';

describe('the limit on list items', () => {
  const many = (count: number) => Array(count).fill(0xc0a3);

  test.each([
    ['cipher_suites', (count) => build({ suites: many(count) })],
    ['supported_groups', (count) => build({ extensions: [ext.groups(...many(count))] })],
    ['extensions', (count) => build({ extensions: many(count).map(ext.empty) })],
    ['protocol_name_list', (count) => build({ extensions: [ext.alpn(...many(count).map(() => 'a'))] })],
  ])('holds for %s in a server, and not in the library', async (field, helloOf) => {
    const { port } = await mirrorWith();
    const post = (count: number) => ask(port, '/json/v2', { body: TEXT_FORMS['hexdump -C'](helloOf(count)) });
    expect(await post(1024)).toMatchObject({ status: 200 });
    expect(await post(1025)).toMatchObject({ status: 400, json: { code: 'hello_too_large', field } });
    expect(hex(Buffer.concat(await tcp(port).end(helloOf(1025)).toArray()))).toBe('15030100020232');
    expect(decode(helloOf(1025)).client_hello.raw).toBe(hex(helloOf(1025)));
  });
});

describe('the rate of requests', () => {
  async function limitedTo(maxRequestsPerMinute: number) {
    const { port } = await mirrorWith({ proxyProtocol: true, maxRequestsPerMinute });
    const from = async (address: string, options = {}) =>
      ask(port, '/json/v1', { ...options, tls: { socket: await proxiedFrom(port, address) } });
    return { port, from };
  }

  test('is one for HTTP and Gemini, per IPv4 address or IPv6 /64, and spares loopback', async () => {
    const { port, from } = await limitedTo(2);
    const statuses = [];
    for (const address of ['2001:db8::1', '2001:db8::1:2:3:4', '2001:db8::5', '2001:db8:0:1::1', '192.0.2.1']) {
      statuses.push((await from(address)).status);
    }
    for (let count = 0; count < 3; count++) statuses.push((await from('127.0.0.1')).status);
    expect(statuses).toEqual([200, 200, 429, 200, 200, 200, 200, 200]);
    expect(await from('2001:db8::6')).toMatchObject({
      json: { code: 'too_many_requests' },
      headers: { 'retry-after': expect.stringMatching(/^(30|[12]\d)$/) },
    });
    const socket = await proxiedFrom(port, '2001:db8::7');
    expect(await exchange(port, 'gemini://localhost/\r\n', { socket })).toMatch(/^44 \d+\r\n$/);
  });

  test.each([
    ['large', 'x'.repeat(100_000)],
    ['large once it is unpacked', gzipSync('x'.repeat(100_000))],
  ])('counts a request as several if its input is %s', async (_, body) => {
    const { from } = await limitedTo(50);
    expect((await from('192.0.2.1', { body })).status).toBe(400);
    expect((await from('192.0.2.1')).status).toBe(429);
  });
});

test('past the limit on unsent bytes, the client that has not read for longest is closed', async () => {
  const { port } = await mirrorWith({ maxUnsentBytes: 20_000 });
  const stalled = [];
  for (let count = 0; count < 3; count++) {
    const client = await rawH2(port);
    const request = frame(1, 5, 1, getBlock('/json/v2'));
    client.socket.write(Buffer.concat([PREFACE, frame(4, 0, 0, bytes('0004 00000000')), request]));
    await client.until(({ type }) => type === 1);
    stalled.push(client);
  }
  await eventually(() => stalled[0].socket.destroyed).toBe(true);
  stalled[2].socket.write(frame(4, 0, 0, bytes('0004 0000ffff')));
  expect(await stalled[2].json()).toHaveProperty('client_hello');
});

test('uploads that stall are bounded for the whole server too', async () => {
  const { port } = await mirrorWith({ maxBodyBytes: 1000, maxHeaderBytes: 1000, requestTimeout: 600 });
  const sockets = [];
  for (let count = 0; count < 50; count++) {
    sockets.push((await secure(port)).resume());
    sockets.at(-1).write(`POST /json/v1 HTTP/1.1\r\nContent-Length: 1000\r\n\r\n${'x'.repeat(999)}`);
  }
  // Each counts for its 1,048 bytes, and about as much for its lines and its TLS records. The budget is 48,000.
  const countOpen = () => sockets.filter((socket) => !socket.destroyed).length;
  await eventually(countOpen).toBeLessThanOrEqual(45);
  expect(countOpen()).toBeGreaterThan(15);
});

test('a body in pieces of one byte closes the connection', async () => {
  const socket = (await secure((await mirrorWith({ requestTimeout: 600 })).port)).resume();
  const closed = new Promise((resolve) => socket.on('close', resolve));
  socket.write(`POST /json/v1 HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n${'1\r\nx\r\n'.repeat(9000)}`);
  expect(await Promise.race([closed.then(() => 'closed'), once(socket, 'data').catch(() => 'closed')])).toBe('closed');
});
