import type { EventEmitter } from 'node:events';
import {
  constants,
  createServer,
  type Http2ServerRequest,
  type Http2ServerResponse,
  type Http2Session,
  type ServerHttp2Session,
  type ServerHttp2Stream,
} from 'node:http2';
import type { Client } from '../../fingerprint/naming/client.js';
import { expectsContinue, FrameError, pseudoValue } from '../../frames/fields.js';
import { Http2Opening, MAX_SETTINGS } from '../../frames/http2-opening.js';
import { type Observation, type ObservedHttp2, observeHttp2 } from '../../observation/observation.js';
import type { Connection } from '../connection.js';
import { type Limits, MAX_STREAMS_ANSWERED } from '../limits/table.js';
import { responseHeaders } from '../routes/headers.js';
import type { Reply } from '../routes/reply.js';
import { symbolProperty } from '../symbol-property.js';
import { asText, type Dispatch, type Service } from './exchange.js';
import { HeaderFilter } from './header-filter.js';
import { PacedStream } from './paced-stream.js';

/** RFC 9113 §6.5.2 recommends no fewer. */
const MAX_STREAMS = 100;
/** Far more than the headers of any reply of ours. */
const OWN_HEADER_BYTES = 16 * 1024;
const SLICE_BYTES = 16 * 1024;
/** An odd value, so that it does not coincide with a client's own pause between requests, such as 500 ms. */
const JAVA_QUIET_MS = 730;

const ERROR_CODES: Record<FrameError['kind'], number> = {
  compression: constants.NGHTTP2_COMPRESSION_ERROR,
  frameSize: constants.NGHTTP2_FRAME_SIZE_ERROR,
  protocol: constants.NGHTTP2_PROTOCOL_ERROR,
};

/**
 * Node reports a stream one tick after it reads the HEADERS, so even a new stream may have been reset already.
 * `respond` and `additionalHeaders` throw on such a stream, so check this before each of them.
 */
function isOpen(stream: ServerHttp2Stream): boolean {
  return !stream.closed && !stream.destroyed;
}

/** Each reply restarts the connection's timeout, so an upload needs its own timer. */
function limitUpload(stream: ServerHttp2Stream, seconds: number, { state }: Connection): void {
  const timer = setTimeout(() => {
    if (stream.state.remoteClose) return;
    state.metrics.refusal('requestTimeout');
    stream.close(constants.NGHTTP2_CANCEL);
  }, seconds * 1000);
  stream.on('close', () => clearTimeout(timer));
}

/**
 * If Node cannot send a frame, it calls `session.close` in the next turn of the event loop. That can corrupt the heap
 * (see `#closeAfterGoaway`), so the session is destroyed before then.
 */
function destroyOnFrameError(emitter: EventEmitter, session: Http2Session): void {
  emitter.on('frameError', () => setImmediate(() => session.destroy(new Error('a frame could not be sent'))));
}

/** One connection's streams. They are answered in order, at most `MAX_STREAMS_ANSWERED` at a time. */
class Streams {
  readonly #session: ServerHttp2Session;
  readonly #paced: PacedStream;
  readonly #connection: Connection;
  readonly #limits: Limits;
  readonly #dispatch: Dispatch;
  readonly #opening: Http2Opening;
  readonly #filter: HeaderFilter;
  readonly #waiting = new Map<ServerHttp2Stream, () => void>();
  /** The number of open streams, including refused ones. */
  #open = 0;
  #answering = 0;
  #observed: ObservedHttp2 | undefined;
  #ending: 'no' | 'soon' | 'now' | 'when quiet' = 'no';
  #quietTimer: NodeJS.Timeout | undefined;
  #hasSentGoaway = false;

  constructor(
    session: ServerHttp2Session,
    paced: PacedStream,
    connection: Connection,
    limits: Limits,
    dispatch: Dispatch,
  ) {
    this.#session = session;
    this.#paced = paced;
    this.#connection = connection;
    this.#limits = limits;
    this.#dispatch = dispatch;
    this.#opening = new Http2Opening(limits.maxFrames);
    this.#filter = new HeaderFilter(limits);
    connection.state.setGracefulClose(() => this.finish());
    destroyOnFrameError(session, session);
  }

  get bufferedBytes(): number {
    return this.#filter.bufferedBytes;
  }

  get isOpening(): boolean {
    return !this.#opening.isDone;
  }

  /** Takes the client's next bytes, and returns the bytes for Node. */
  read(slice: Buffer): Buffer {
    const session = this.#session;
    if (session.destroyed) return slice.subarray(0, 0);
    this.#opening.push(slice);
    try {
      const passed = this.#filter.filter(slice);
      if (this.#filter.hasSeenGoaway) setImmediate(() => this.finish());
      return passed;
    } catch (error) {
      if (!(error instanceof FrameError)) throw error;
      session.goaway(ERROR_CODES[error.kind], 0, Buffer.from(error.message));
      session.destroy();
      return slice.subarray(0, 0);
    }
  }

  take(request: Http2ServerRequest, response: Http2ServerResponse): void {
    const { stream } = request;
    const connection = this.#connection;
    const id = stream.id ?? 0;
    const head = this.#filter.claim(id);
    if (stream.destroyed) return void this.#release(id);
    this.#open++;
    destroyOnFrameError(stream, this.#session);
    stream.on('close', () => {
      this.#open--;
      this.#release(id);
      this.#endIfDone();
    });
    // RFC 9113 §8.7: the client may send it again, on a new connection.
    if (!head || this.#ending === 'now') return void stream.close(constants.NGHTTP2_REFUSED_STREAM);
    clearTimeout(this.#quietTimer);
    connection.state.requestBegun();
    if (!stream.endAfterHeaders) limitUpload(stream, this.#limits.requestTimeout, connection);
    const headers = asText(head.list.headers);
    this.#observed ??= observeHttp2(this.#opening, headers, this.#filter.firstFields);
    const method = pseudoValue(headers, ':method');
    const observation = connection.observe({ version: '2', method, headers, http2: this.#observed });
    if (!observation) return;
    const send = (reply: Reply): void => this.#send(stream, observation, reply);
    this.#waiting.set(stream, () => {
      if (!isOpen(stream)) return;
      if (!head.refusal && !stream.endAfterHeaders && expectsContinue(headers)) response.writeContinue();
      this.#dispatch(request, response, { connection, observation, send, refusal: head.refusal });
    });
    stream.on('close', () => {
      if (!this.#waiting.delete(stream)) this.#answering--;
      this.#advance();
    });
    this.#advance();
  }

  /** Refuses new requests, and closes when the open ones are answered. */
  finish(): void {
    this.#ending = 'now';
    this.#endIfDone();
  }

  #send(stream: ServerHttp2Stream, { client, request }: Observation, reply: Reply): void {
    if (!isOpen(stream)) return;
    if (reply.ends === 'always') this.#end(client);
    this.#connection.countRequest('http2', reply.status);
    stream.once('close', this.#connection.replying(reply.body.length));
    const endStream = reply.body === '' || request?.method === 'HEAD';
    const headers = responseHeaders(reply, request, this.#connection.http3Port);
    stream.respond({ ':status': reply.status, ...headers }, { endStream });
    if (!endStream) stream.end(reply.body);
  }

  #release(id: number): void {
    this.#filter.release(id);
    this.#paced.recount();
  }

  #advance(): void {
    for (const [stream, answer] of this.#waiting) {
      if (this.#answering === MAX_STREAMS_ANSWERED || stream.destroyed) return;
      this.#waiting.delete(stream);
      this.#answering++;
      answer();
    }
  }

  /** Sends GOAWAY only after the replies, because some clients read nothing after it. */
  #endIfDone(): void {
    if (this.#ending === 'no' || this.#open > 0) return;
    const close = (): void => void (this.#open === 0 && this.#closeAfterGoaway());
    if (this.#ending === 'when quiet') this.#quietTimer = setTimeout(close, JAVA_QUIET_MS).unref();
    else setImmediate(close);
  }

  /**
   * Node 20 frees a stream that is still in use, and so corrupts its heap, if a request reaches a session between
   * `session.close` and the write of its GOAWAY. After that write nghttp2 ignores new streams, so closing is safe.
   */
  #closeAfterGoaway(): void {
    const session = this.#session;
    if (this.#hasSentGoaway || session.destroyed) return;
    this.#hasSentGoaway = true;
    this.#ending = 'now';
    this.#paced.afterNextWrite(() => session.close());
    session.goaway();
  }

  #end({ library }: Client): void {
    if (this.#ending !== 'no') return;
    // Java 17's client drops a reply if a GOAWAY follows at once, and fails a request that it sent just before one.
    this.#ending = library === 'jsse' ? 'when quiet' : 'soon';
    // curl 7 fails a request that it sends just before a GOAWAY arrives. So the GOAWAY must arrive with the reply.
    if (this.#ending === 'soon') this.#paced.gather();
    // Requests that arrived together with this one are still answered. Later ones are refused.
    setImmediate(() => {
      if (this.#ending === 'soon') this.#ending = 'now';
    });
  }
}

export function http2Service(limits: Limits, dispatch: Dispatch): Service {
  const streamsOf = symbolProperty<Http2Session, Streams | undefined>();
  const server = createServer({
    maxHeaderListPairs: Math.ceil(limits.maxHeaderBytes / 32),
    // The reply to a CORS preflight repeats a header of the request.
    maxSendHeaderBlockLength: limits.maxHeaderBytes + OWN_HEADER_BYTES,
    maxSettings: MAX_SETTINGS,
    settings: { maxConcurrentStreams: MAX_STREAMS, maxHeaderListSize: limits.maxHeaderBytes },
  });
  server.on('request', (request, response) => {
    const { session } = request.stream;
    if (session) streamsOf.get(session)?.take(request, response);
  });

  return (socket, connection) => {
    let streams: Streams | undefined;
    const paced = new PacedStream(socket, connection.state, {
      sliceBytes: SLICE_BYTES,
      onSlice: (slice) => streams?.read(slice) ?? slice,
      needsRecords: () => streams?.isOpening ?? true,
      bufferedBytes: () => streams?.bufferedBytes ?? 0,
    });
    // Node creates the session during `emit`, and starts to read only afterwards.
    server.once('session', (session) => {
      streams = new Streams(session, paced, connection, limits, dispatch);
      streamsOf.set(session, streams);
      // Node's native session keeps the JavaScript one while SETTINGS are not acknowledged, and the stack trace of a
      // protocol error keeps the native one. Through this property that would be a cycle, which is never collected.
      connection.state.onClose(() => streamsOf.set(session, undefined));
      socket.on('end', () => setImmediate(() => streams?.finish()));
    });
    server.emit('connection', paced);
  };
}
