// Clients that get a connection to some stage, and then send bytes below TLS. For tests, the fuzzer and the soak.
import { once } from 'node:events';
import { Duplex } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { ask, frame, getBlock, PREFACE, postBlock, secure, tcp, WEBSOCKET_REQUEST } from './clients.js';
import { bytes } from './hellos.js';

const MIB = 2 ** 20;
const HEALTH = 'GET /healthz HTTP/1.1\r\n\r\n';
/** With this window no reply can finish, so the connection stays open. */
const BLOCKED_REPLY = Buffer.concat([
  PREFACE,
  frame(4, 0, 0, bytes('0004 00000000')),
  frame(1, 5, 1, getBlock('/json')),
]);

export interface Stage {
  alpn: string;
  /** What is sent inside TLS first. */
  first?: string | Buffer;
  awaitsReply?: true;
  sendsCloseNotify?: true;
  resumes?: true;
  maxVersion?: 'TLSv1.2';
}

export const STAGES: Record<string, Stage> = {
  'before an HTTP/1.1 request': { alpn: 'http/1.1' },
  'before an HTTP/2 request': { alpn: 'h2' },
  'in an upload': { alpn: 'http/1.1', first: 'POST /json/v1 HTTP/1.1\r\nContent-Length: 9\r\n\r\n' },
  'after an HTTP/1.1 reply': { alpn: 'http/1.1', first: HEALTH, awaitsReply: true },
  'after a reply that closes': { alpn: 'http/1.1', first: 'GET / HTTP/1.1\r\n\r\n', awaitsReply: true },
  'during an HTTP/2 reply': { alpn: 'h2', first: BLOCKED_REPLY, awaitsReply: true },
  'on a WebSocket': { alpn: 'http/1.1', first: WEBSOCKET_REQUEST, awaitsReply: true },
  'in a Gemini request': { alpn: 'gemini', first: 'gemini://local' },
  'after a Gemini reply': { alpn: 'gemini', first: 'gemini://localhost/\r\n', awaitsReply: true },
  'after close_notify': { alpn: 'h2', first: BLOCKED_REPLY, awaitsReply: true, sendsCloseNotify: true },
  'when resumed': { alpn: 'http/1.1', first: HEALTH, awaitsReply: true, resumes: true },
  'over TLS 1.2': { alpn: 'http/1.1', first: HEALTH, awaitsReply: true, maxVersion: 'TLSv1.2' },
};

/** Sends `junk` again and again, `maxBytes` at most, or until the server closes. Returns how many bytes that was. */
export async function floodBelowTls(port: number, stage: Stage, junk: Buffer, maxBytes: number) {
  const { alpn, first, maxVersion } = stage;
  const session = stage.resumes && (await ask(port, '/healthz')).session;
  const raw = tcp(port, { allowHalfOpen: true });
  let isTls = true;
  const pipe = new Duplex({ read() {}, write: (chunk, _encoding, done) => (isTls ? raw.write(chunk, done) : done()) });
  raw.on('data', (chunk) => isTls && pipe.push(chunk)).on('close', () => pipe.destroy());
  const socket = await secure(port, {
    socket: pipe,
    ALPNProtocols: [alpn],
    session,
    ...(maxVersion && { maxVersion }),
  });
  const closed = new Promise((resolve) => raw.once('close', resolve));
  socket.allowHalfOpen = true;
  if (first) socket.write(first);
  await Promise.race([stage.awaitsReply ? once(socket, 'data') : sleep(50), closed]);
  if (stage.sendsCloseNotify) await Promise.race([new Promise((resolve) => socket.end(resolve)), closed]);
  isTls = false;
  let sent = 0;
  for (; sent < maxBytes && !raw.destroyed; sent += junk.length) {
    await Promise.race([new Promise((resolve) => raw.write(junk, resolve)), closed]);
  }
  raw.destroy();
  return sent;
}

/**
 * Legal HTTP/2. Each record has one byte for a stream that waits its turn, and 16 KB for a stream whose body is dropped.
 * Node keeps the whole record for that byte. Sends `maxBytes` at most, and returns how many bytes it sent.
 */
export async function floodWithPinnedRecords(port: number, maxBytes: number) {
  const socket = await secure(port, { ALPNProtocols: ['h2'] });
  const closed = new Promise((resolve) => socket.once('close', resolve));
  const uploads = Array.from({ length: 8 }, (_, index) => frame(1, 4, 2 * index + 3, postBlock('/json')));
  socket.resume().write(Buffer.concat([BLOCKED_REPLY, ...uploads]));
  // RFC 9113 §5.5: a frame of an unknown type is skipped, and needs no window.
  const record = Buffer.concat([frame(0, 0, 17, Buffer.of(97)), frame(0xee, 0, 0, Buffer.alloc(16_365))]);
  const records = Buffer.concat(Array(MIB / record.length).fill(record));
  let sent = 0;
  for (; sent < maxBytes && !socket.destroyed; sent += records.length) {
    await Promise.race([new Promise((resolve) => socket.write(records, resolve)), closed]);
  }
  socket.destroy();
  return sent;
}
