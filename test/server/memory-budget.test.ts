// The addresses are documentation ones (RFC 5737). They are only ever named in a PROXY header.
import { once } from 'node:events';
import { Duplex } from 'node:stream';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { MessageFraming } from '../../src/frames/websocket.js';
import { MemoryBudget } from '../../src/server/limits/memory-budget.js';
import { floodBelowTls, floodWithPinnedRecords, STAGES } from '../support/below-tls.js';
import {
  bodyOf,
  frame,
  getBlock,
  h2Ask,
  h2Session,
  PREFACE,
  postBlock,
  proxiedFrom,
  secure,
  tcp,
  textUntilClosed,
  WEBSOCKET_REQUEST,
  webSocketFrame,
} from '../support/clients.js';
import { bytes, captured, chunks, hex, SEEDED } from '../support/hellos.js';
import { mirrorWith, sharedMirror } from '../support/mirror.js';
import { eventually } from '../support/processes.js';

test('a full budget closes the largest connection of the address that holds the most', () => {
  const change = fc.record({ index: fc.nat(11), size: fc.nat(400) });
  const property = (changes) => {
    const budget = new MemoryBudget(1000);
    const sizes = Array(12).fill(0);
    const sizesAt = (network: number) => sizes.filter((_, index) => index % 4 === network);
    const sum = (numbers: number[]) => numbers.reduce((a, b) => a + b);
    const holders = sizes.map((_, index) => ({
      network: String(index % 4),
      destroy() {
        expect(sum(sizes)).toBeGreaterThan(1000);
        expect(sizes[index] * 1.05).toBeGreaterThan(Math.max(...sizesAt(index % 4)));
        expect(sum(sizesAt(index % 4)) * 1.05).toBeGreaterThan(Math.max(...[0, 1, 2, 3].map(sizesAt).map(sum)));
        sizes[index] = 0;
      },
    }));
    for (const { index, size } of changes) {
      sizes[index] = size;
      budget.set(holders[index], size);
      expect(sum(sizes)).toBeLessThanOrEqual(1000);
    }
  };
  fc.assert(fc.property(fc.array(change, { minLength: 20, maxLength: 60 }), property), SEEDED);
});

test.each([1, 7, 100_000])('the start and end of a WebSocket message are found in pieces of %i bytes', (size) => {
  const framing = new MessageFraming();
  const after = (...frames: Buffer[]) => {
    for (const piece of chunks(Buffer.concat(frames), size)) framing.push(piece);
    return framing.isInsideMessage;
  };
  expect(after(webSocketFrame(0x82, Buffer.alloc(70_000)), webSocketFrame(0x89))).toBe(false);
  expect(after(webSocketFrame(0x02, Buffer.alloc(200)), webSocketFrame(0x8a))).toBe(true);
  expect(after(webSocketFrame(0x80))).toBe(false);
  expect(after(bytes('81'))).toBe(true);
});

describe('a connection that sends without end is closed', () => {
  const MIB = 2 ** 20;
  // No timeout helps here. The budget is 3 MiB.
  const mirror = sharedMirror({ maxBodyBytes: 1000, requestTimeout: 600, idleTimeout: 600 });

  test.each(Object.entries(STAGES))('below TLS, %s', async (_name, stage) => {
    expect(await floodBelowTls(mirror.port, stage, Buffer.alloc(MIB, 'A'), 500 * MIB)).toBeLessThan(500 * MIB);
  });

  test('in legal HTTP/2 that Node keeps', async () => {
    expect(await floodWithPinnedRecords(mirror.port, 100 * MIB)).toBeLessThan(100 * MIB);
  });

  // This pins Node's private event `_tlsError`. A few bytes fill no budget, so only that event can close the connection.
  test.each(['TLSv1.2', 'TLSv1.3'])('and a single record that is not %s ends it at once', async (maxVersion) => {
    const raw = tcp(mirror.port);
    const pipe = new Duplex({ read() {}, write: (chunk, _encoding, done) => raw.write(chunk, done) });
    raw.on('data', (chunk) => pipe.push(chunk));
    const socket = await secure(mirror.port, { socket: pipe, maxVersion });
    socket.write('GET /healthz HTTP/1.1\r\n\r\n');
    await once(socket, 'data');
    raw.write('this is not TLS');
    await once(raw, 'close');
    expect(mirror.logged).toEqual([]);
  });
});

test('one HTTP/2 connection may carry a slow upload and many times the budget beside it', async () => {
  // The budget is 9.6 MB, and the uploads have 40 MB.
  const { port } = await mirrorWith({ maxBodyBytes: 200_000, requestTimeout: 600 });
  const session = h2Session(port, { maxSessionMemory: 100 });
  const slow = session.request({ ':method': 'POST', ':path': '/json' });
  const upload = async () => {
    const { status } = await h2Ask(session, '/json', {}, Buffer.alloc(200_000));
    slow.write('a');
    return status;
  };
  for (let round = 0; round < 4; round++) {
    expect(await Promise.all(Array.from({ length: 50 }, upload))).toEqual(Array(50).fill(200));
  }
  expect((await once(slow.end().resume(), 'response'))[0][':status']).toBe(200);
});

describe('a greedy address closes only its own connections', () => {
  // The budget is 48 × 20,000 bytes. Each greedy connection holds about 16,000, so about 60 of them fit.
  const LIMITS = { maxBodyBytes: 20_000, maxHeaderBytes: 20_000, requestTimeout: 600, handshakeTimeout: 600 };
  const FILLER = Buffer.alloc(16_000, 'a');
  const closedWindow = [PREFACE, frame(4, 0, 0, bytes('0004 00000000'))];
  const blockers = Array.from({ length: 8 }, (_, index) => frame(1, 5, 2 * index + 1, getBlock('/healthz')));
  const cookie = Buffer.concat([bytes('60 7fa11e'), Buffer.alloc(4000, 'a'), bytes('bebebe')]);

  test.each([
    ['an unfinished hello', undefined, [bytes('1603014000 01003ffc'), FILLER]],
    ['unfinished HTTP/1 headers', 'http/1.1', ['GET / HTTP/1.1\r\nA: ', FILLER]],
    [
      'those of a second request',
      'http/1.1',
      ['GET /healthz HTTP/1.1\r\n\r\nGET / HTTP/1.1\r\nA: ', FILLER, FILLER.subarray(14_000)],
    ],
    ['an HTTP/1 body', 'http/1.1', ['POST / HTTP/1.1\r\nContent-Length: 20000\r\n\r\n', FILLER]],
    ['a Gemini URL', 'gemini', ['gemini://', FILLER]],
    ['an unfinished HTTP/2 header block', 'h2', [...closedWindow, frame(1, 0, 1, FILLER)]],
    ['repeated HTTP/2 headers', 'h2', [...closedWindow, frame(1, 5, 1, getBlock('/healthz'), cookie)]],
    [
      'the body of a waiting HTTP/2 stream',
      'h2',
      [...closedWindow, ...blockers, frame(1, 4, 17, postBlock('/')), frame(0, 1, 17, FILLER)],
    ],
    ['a WebSocket message, and a pong', 'websocket', [webSocketFrame(0x02, FILLER), webSocketFrame(0x8a)]],
  ])('with %s', async (_name, protocol, parts) => {
    const { port, logged } = await mirrorWith({ proxyProtocol: true, ...LIMITS });
    const from = async (address: string, alpn = 'http/1.1') =>
      secure(port, { socket: await proxiedFrom(port, address), ALPNProtocols: [alpn] });
    const body = hex(captured('curl'));
    const [uploader, idle] = [await from('192.0.2.1'), await from('192.0.2.66')];
    uploader.write(
      `POST /json/v1 HTTP/1.1\r\nConnection: close\r\nContent-Length: ${body.length}\r\n\r\n${body.slice(0, 6)}`,
    );
    idle.resume().write('GET /healthz HTTP/1.1\r\n\r\n');

    const greedy = [];
    for (let count = 0; count < 75; count++) {
      const socket = await (protocol ? from('192.0.2.66', protocol) : proxiedFrom(port, '192.0.2.66'));
      if (protocol === 'websocket') {
        socket.write(WEBSOCKET_REQUEST);
        await once(socket, 'data');
      }
      socket.resume().write(Buffer.concat(parts.map((part) => Buffer.from(part))));
      greedy.push(socket);
    }
    await eventually(() => greedy.filter((socket) => !socket.destroyed).length).toBeLessThanOrEqual(65);
    uploader.write(body.slice(6));
    expect(bodyOf(await textUntilClosed(uploader)).client_hello.raw).toBe(body);
    expect(greedy.filter((socket) => !socket.destroyed).length).toBeGreaterThan(35);
    expect([idle.destroyed, logged]).toEqual([false, []]);
  });
});

test('answered requests give their bytes back, so a connection may send many times the budget', async () => {
  const { port } = await mirrorWith({ maxBodyBytes: 2000, maxHeaderBytes: 2000 });
  const body = hex(captured('curl')).padEnd(2000);
  const session = h2Session(port);
  for (let count = 0; count < 100; count++) expect((await h2Ask(session, '/json/v1', {}, body)).status).toBe(200);
  const socket = await secure(port);
  for (let count = 0; count < 100; count++) {
    socket.write(`POST /healthz HTTP/1.1\r\nContent-Length: 2000\r\n\r\n${body}`);
    expect(String(await once(socket, 'data'))).toContain('HTTP/1.1 405');
  }
});
