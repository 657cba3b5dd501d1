// Clients for the tests of `check`, as data: no process is started, and no socket opened.
import { parseClientHello } from '../../src/clienthello/parse.js';
import { HpackDecoder } from '../../src/frames/hpack.js';
import { Http2Opening } from '../../src/frames/http2-opening.js';
import { repeatRuns, runOf } from '../../src/harness/choose-connection.js';
import { observeHello, observeHttp2 } from '../../src/observation/observation.js';
import { frame, getBlock, PREFACE } from './clients.js';
import { bytes } from './hellos.js';

export interface Visit {
  hello: Buffer;
  /** Without these, the client stops before its request. */
  headers?: string[][];
  /** HTTP/2's SETTINGS, as hex. Without them, the request is over HTTP/1.1. */
  settings?: string;
}

function requestOf({ headers, settings }: Visit) {
  if (settings === undefined) return { version: '1.1', method: 'GET', headers };
  const block = getBlock('/json', ...headers);
  const opening = new Http2Opening(256);
  opening.push(Buffer.concat([PREFACE, frame(4, 0, 0, bytes(settings)), frame(1, 5, 1, block)]));
  const decoder = new HpackDecoder();
  const all = decoder.decode(block, 65_536).headers;
  return { version: '2', method: 'GET', headers: all, http2: observeHttp2(opening, all, decoder.firstFields) };
}

export function connectionOf(visit: Visit) {
  const observation = observeHello(parseClientHello(visit.hello), 0);
  const connection = { version: 772, cipherSuite: 0x1301, resumed: false, protocol: '', peer: '', requestNumber: 1 };
  const rest = visit.headers && { connection, request: requestOf(visit) };
  return { observation: { ...observation, ...rest }, host: 'localhost', isClosed: true, hasTimedOut: false };
}

/** Each argument is one run: its connection, or a list of them. The runs take turns. `count` says how many were made. */
export function clientOf(...runs: (Visit | Visit[])[]) {
  const client = (flags, isEnough) =>
    repeatRuns(
      async () => runOf([runs[client.count++ % runs.length]].flat().map(connectionOf), flags, 'Trust it'),
      isEnough,
    );
  client.count = 0;
  return client;
}
