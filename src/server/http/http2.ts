// An HTTP/2 connection is in one of these states:
//
//   open       Requests are answered in order, `MAX_STREAMS_ANSWERED` at a time.
//   last turn  A reply said that the connection ends. Requests that arrived in the same turn of the event loop are still
//              answered. After that turn, it is draining.
//   lingering  In place of `last turn`, for Java 17. It drops a reply that a GOAWAY follows at once, and fails a request
//              that it sent just before one. So requests are answered until it has been quiet for `JAVA_QUIET_MS`.
//   draining   Requests that have come are answered, and new ones are refused. The client's GOAWAY or end of input, the
//              idle timeout and shutdown lead here too.
//   closing    No stream is left, and our GOAWAY is sent. It comes last, because some clients read nothing after it.
import type { EventEmitter } from 'node:events';
import {
  constants,
  createServer,
  type Http2ServerRequest,
  Http2ServerResponse,
  type Http2Session,
  type ServerHttp2Session,
  type ServerHttp2Stream,
} from 'node:http2';
import { asText, expectsContinue, FrameError, pseudoValue } from '../../frames/fields.js';
import { Http2Opening, MAX_SETTINGS } from '../../frames/http2-opening.js';
import { type ObservedHttp2, observeHttp2 } from '../../observation/observation.js';
import type { Connection, ProtocolHandler } from '../connection.js';
import { type Limits, MAX_STREAMS_ANSWERED } from '../limits/table.js';
import { symbolProperty } from '../symbol-property.js';
import type { App, Exchange } from './app.js';
import { HeaderFilter } from './header-filter.js';
import { type FrameReader, Http2Tap } from './http2-tap.js';

type State = 'open' | 'last turn' | 'lingering' | 'draining' | 'closing';

/** RFC 9113 §6.5.2 recommends no fewer. */
const MAX_STREAMS = 100;
/** Far more than the headers of any reply of ours. */
const OWN_HEADER_BYTES = 16 * 1024;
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

/** RFC 9113 §8.1: after a whole reply, RST_STREAM with NO_ERROR asks the client to stop sending its body. */
function stopUploadAfterReply(request: Http2ServerRequest): void {
  const { stream } = request.resume();
  const stop = (): void => {
    setImmediate(() => {
      if (!stream.state.remoteClose) stream.close(constants.NGHTTP2_NO_ERROR);
    });
  };
  if (stream.writableFinished) stop();
  else stream.once('finish', stop);
}

/**
 * If Node cannot send a frame, it calls `session.close` in the next turn of the event loop. That can corrupt the heap
 * (see `#closeAfterGoaway`), so the session is destroyed before then.
 */
function destroyOnFrameError(emitter: EventEmitter, session: Http2Session): void {
  emitter.on('frameError', () => setImmediate(() => session.destroy(new Error('a frame could not be sent'))));
}

/** Node's own `writeHead` announces trailers, which costs every reply one more frame and write. */
class ResponseWithoutTrailers extends Http2ServerResponse {
  override writeHead(status: number, headers?: object | string): this {
    if (isOpen(this.stream)) this.stream.respond({ ':status': status, ...(headers as object) });
    return this;
  }
}

class Streams implements FrameReader {
  readonly #session: ServerHttp2Session;
  readonly #tap: Http2Tap;
  readonly #connection: Connection;
  readonly #app: App;
  readonly #opening: Http2Opening;
  readonly #filter: HeaderFilter;
  readonly #waiting = new Map<ServerHttp2Stream, () => void>();
  #state: State = 'open';
  /** The number of open streams, including refused ones. */
  #open = 0;
  #answering = 0;
  /** While draining, later streams are refused. Node reports a stream some time after its bytes have come. */
  #lastAccepted = Number.POSITIVE_INFINITY;
  #hasFailed = false;
  #observed: ObservedHttp2 | undefined;
  #quietTimer: NodeJS.Timeout | undefined;

  constructor(session: ServerHttp2Session, tap: Http2Tap, connection: Connection, limits: Limits, app: App) {
    this.#session = session;
    this.#tap = tap;
    this.#connection = connection;
    this.#app = app;
    this.#opening = new Http2Opening(limits.maxFrames);
    this.#filter = new HeaderFilter(limits, connection.state);
    connection.state.setGracefulClose(() => this.drain());
    destroyOnFrameError(session, session);
  }

  get isOpening(): boolean {
    return !this.#opening.isDone;
  }

  read(slice: Buffer): Buffer {
    const session = this.#session;
    if (session.destroyed || this.#hasFailed) return slice.subarray(0, 0);
    this.#opening.push(slice);
    try {
      const passed = this.#filter.filter(slice);
      if (this.#filter.hasSeenGoaway) setImmediate(() => this.drain());
      return passed;
    } catch (error) {
      if (!(error instanceof FrameError)) throw error;
      this.#hasFailed = true;
      this.#state = 'closing';
      // A session that is destroyed at once drops its GOAWAY if it is still writing something else.
      this.#tap.afterNextWrite(() => session.destroy());
      session.goaway(ERROR_CODES[error.kind], 0, Buffer.from(error.message));
      return slice.subarray(0, 0);
    }
  }

  take(request: Http2ServerRequest, response: Http2ServerResponse): void {
    const { stream } = request;
    const connection = this.#connection;
    const id = stream.id ?? 0;
    const head = this.#filter.claim(id);
    if (stream.destroyed) {
      this.#release(id);
      return;
    }
    this.#open++;
    destroyOnFrameError(stream, this.#session);
    stream.on('close', () => {
      this.#open--;
      this.#release(id);
    });
    // RFC 9113 §8.7: the client may send it again, on a new connection.
    if (!head || id > this.#lastAccepted || this.#state === 'closing') {
      stream.close(constants.NGHTTP2_REFUSED_STREAM);
      return;
    }
    clearTimeout(this.#quietTimer);
    head.request.cancel = (): void => stream.close(constants.NGHTTP2_CANCEL);
    const headers = asText(head.list.headers);
    this.#observed ??= observeHttp2(this.#opening, headers, this.#filter.firstFields);
    const method = pseudoValue(headers, ':method');
    const observation = connection.observe({ version: '2', method, headers, http2: this.#observed });
    if (!observation) return;
    const onReply: Exchange['onReply'] = ({ status, body, ends }) => {
      if (!isOpen(stream)) return;
      if (ends === 'always') this.#endAfterReply(observation.client.library === 'jsse');
      connection.countRequest('http2', status);
      stream.once('close', connection.replying(body.length));
      if (!stream.endAfterHeaders) stopUploadAfterReply(request);
    };
    this.#waiting.set(stream, () => {
      if (!isOpen(stream)) return;
      if (!head.isWhole) connection.state.awaitRequest(head.request);
      if (!head.refusal && !stream.endAfterHeaders && expectsContinue(headers)) response.writeContinue();
      this.#app(request, response, { connection, observation, head, onReply });
    });
    stream.on('close', () => {
      if (!this.#waiting.delete(stream)) this.#answering--;
      this.#advance();
    });
    this.#advance();
    // Flow control holds back the body of a stream that waits for its turn, so its timeout starts again then.
    if (this.#waiting.has(stream)) connection.state.stopAwaiting(head.request);
  }

  drain(): void {
    if (this.#state !== 'closing') this.#state = 'draining';
    this.#lastAccepted = Math.min(this.#lastAccepted, this.#filter.lastStream);
    this.#closeIfDone();
  }

  #release(id: number): void {
    this.#filter.release(id);
    this.#closeIfDone();
  }

  #advance(): void {
    for (const [stream, answer] of this.#waiting) {
      if (this.#answering === MAX_STREAMS_ANSWERED || stream.destroyed) return;
      this.#waiting.delete(stream);
      this.#answering++;
      answer();
    }
  }

  #endAfterReply(isJava: boolean): void {
    if (this.#state !== 'open') return;
    this.#state = isJava ? 'lingering' : 'last turn';
    if (isJava) return;
    // curl 7 fails a request that it sends just before a GOAWAY arrives. So the GOAWAY must arrive with the reply.
    this.#tap.gather();
    setImmediate(() => this.drain());
  }

  #closeIfDone(): void {
    if (this.#state === 'open' || this.#open > 0) return;
    if (this.#state === 'lingering')
      this.#quietTimer = setTimeout(() => this.#closeAfterGoaway(), JAVA_QUIET_MS).unref();
    else setImmediate(() => this.#closeAfterGoaway());
  }

  /**
   * Node 20 frees a stream that is still in use, and so corrupts its heap, if a request reaches a session between
   * `session.close` and the write of its GOAWAY. After that write nghttp2 ignores new streams, so closing is safe.
   */
  #closeAfterGoaway(): void {
    const session = this.#session;
    if (this.#state === 'closing' || this.#open > 0 || this.#filter.hasUnclaimed || session.destroyed) return;
    this.#state = 'closing';
    this.#tap.afterNextWrite(() => session.close());
    session.goaway();
  }
}

export function http2Service(limits: Limits, app: App): ProtocolHandler {
  const streamsOf = symbolProperty<Http2Session, Streams | undefined>();
  const server = createServer({
    Http2ServerResponse: ResponseWithoutTrailers as typeof Http2ServerResponse,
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
    const tap = new Http2Tap(socket, connection.state);
    // Node creates the session during `emit`, and starts to read only afterwards.
    server.once('session', (session) => {
      const streams = new Streams(session, tap, connection, limits, app);
      streamsOf.set(session, streams);
      // Node's native session keeps the JavaScript one while SETTINGS are not acknowledged, and the stack trace of a
      // protocol error keeps the native one. Through this property that would be a cycle, which is never collected.
      connection.state.onClose(() => streamsOf.set(session, undefined));
      socket.on('end', () => setImmediate(() => streams.drain()));
      tap.start(streams);
    });
    server.emit('connection', tap);
  };
}
