import { once } from 'node:events';
import { createServer as plainServer } from 'node:http';
import { createSecureServer } from 'node:http2';
import { createServer } from 'node:https';
import { expect, onTestFinished, test } from 'vitest';
import { helloOf, trackHellos } from '../../src/index.js';
import { ask, h2Ask, h2Session, relayed, tcp } from '../support/clients.js';
import { bytes, chunks, hex, records } from '../support/hellos.js';
import { certificates } from '../support/mirror.js';

const reflect = (request, response) => response.end(hex(helloOf(request.socket).raw));

async function listening(server) {
  await once(trackHellos(trackHellos(server)).listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return server.address().port;
}

test.each([
  ['https', createServer, (port) => ask(port, '/')],
  ['http2', createSecureServer, (port) => h2Ask(h2Session(port), '/')],
])('an %s server keeps each hello, however it is split', async (_name, create, visit) => {
  const port = await listening(create(certificates.keyPairs[0], reflect));
  const visits = [30, 500].map((size) => relayed(port, (hello) => chunks(records(hello.subarray(5), size), 7), visit));
  for (const { result, sent } of await Promise.all(visits)) expect(result.text).toBe(hex(sent));
});

test('a hello past the limit is refused, and other things have none', async () => {
  const socket = tcp(await listening(createServer(certificates.keyPairs[0], reflect)));
  socket.write(bytes('1603014000010f4240'));
  expect(hex(Buffer.concat(await socket.toArray()))).toBe('15030100020232');
  expect([helloOf(socket), helloOf(undefined)]).toEqual([undefined, undefined]);
  expect(() => trackHellos(plainServer())).toThrow(/takes a tls/);
});
