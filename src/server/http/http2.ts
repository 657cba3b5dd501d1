import { constants, createServer, type Http2Session, type ServerHttp2Stream } from 'node:http2';
import { Http2Opening, MAX_SETTINGS } from '../../fingerprint/http2-opening.js';
import { type ObservedHttp2, observeHttp2 } from '../../report/observation.js';
import type { Connection, Service } from '../connection.js';
import type { Limits } from '../limits/table.js';
import { Conduit } from './conduit.js';
import { type Dispatch, headerPairs, headersTooLarge, refusalHeaders, slot } from './exchange.js';
import { frameAligner } from './frame-aligner.js';

/** RFC 9113 §6.5.2 recommends no fewer. */
const MAX_STREAMS = 100;
/** RFC 9113 §6.5.2: what each header counts towards the limit, beside its text. */
const HEADER_OVERHEAD_BYTES = 32;
/** A small request can have a reply of megabytes, so a client that does not read gets only so many at once. */
const MAX_STREAMS_ANSWERED = 8;
const SLICE_BYTES = 16 * 1024;

interface SessionState {
  connection: Connection;
  opening: Http2Opening;
  observed?: ObservedHttp2;
  takeTurn: (stream: ServerHttp2Stream, answer: () => void) => void;
}

function headerListSize(headers: [string, string][]): number {
  return headers.reduce((size, [name, value]) => size + name.length + value.length + HEADER_OVERHEAD_BYTES, 0);
}

/** Replies on other streams move the connection's deadline, so a request with a body needs one of its own. */
function limitUpload(stream: ServerHttp2Stream, seconds: number): void {
  const timer = setTimeout(() => {
    if (!stream.state.remoteClose) stream.close(constants.NGHTTP2_CANCEL);
  }, seconds * 1000);
  stream.on('close', () => clearTimeout(timer));
}

/** Answers streams in the order they came, and no more than so many at a time. */
function turnTaking(): SessionState['takeTurn'] {
  const waiting = new Map<ServerHttp2Stream, () => void>();
  let answering = 0;
  const advance = (): void => {
    for (const [stream, answer] of waiting) {
      if (answering === MAX_STREAMS_ANSWERED || stream.destroyed) return;
      waiting.delete(stream);
      answering++;
      answer();
    }
  };
  return (stream, answer) => {
    waiting.set(stream, answer);
    stream.on('close', () => {
      if (!waiting.delete(stream)) answering--;
      advance();
    });
    advance();
  };
}

export function http2Service(limits: Limits, dispatch: Dispatch): Service {
  const states = slot<Http2Session, SessionState>();
  const server = createServer({
    maxHeaderListPairs: Math.ceil(limits.maxHeaderBytes / HEADER_OVERHEAD_BYTES),
    maxSettings: MAX_SETTINGS,
    settings: { maxConcurrentStreams: MAX_STREAMS, maxHeaderListSize: limits.maxHeaderBytes },
  });

  server.on('request', (request, response) => {
    const { stream } = request;
    const state = stream.session && states.get(stream.session);
    if (!state) return;
    const { connection, opening } = state;
    connection.requestBegun();
    if (!stream.endAfterHeaders) limitUpload(stream, limits.requestTimeout);
    const headers = headerPairs(request);
    state.observed ??= observeHttp2(opening, headers);
    // Node holds a client to the limit only once that client has acknowledged it.
    if (headerListSize(headers) > limits.maxHeaderBytes) {
      const refusal = headersTooLarge(limits);
      return void response.writeHead(refusal.status, refusalHeaders(refusal)).end(refusal.body);
    }
    const observation = connection.observe({
      version: '2',
      method: request.method,
      headers,
      http2: state.observed,
    });
    if (observation) state.takeTurn(stream, () => dispatch(request, response, { connection, observation }));
  });

  return (socket, connection) => {
    const opening = new Http2Opening(limits.maxFrames);
    // Node makes the session within `emit`.
    server.once('session', (session) => {
      states.set(session, { connection, opening, takeTurn: turnTaking() });
      connection.finish = (): void => session.close();
      socket.on('end', () => setImmediate(() => session.close()));
    });
    const align = frameAligner();
    const onSlice = (slice: Buffer): Buffer => {
      opening.push(slice);
      return align(slice);
    };
    server.emit('connection', new Conduit(socket, { sliceBytes: SLICE_BYTES, onSlice }));
  };
}
