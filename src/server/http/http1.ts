import { createServer, type IncomingMessage, type ServerResponse, STATUS_CODES } from 'node:http';
import type { Duplex } from 'node:stream';
import type { TLSSocket } from 'node:tls';
import { errorCode } from '../../system/setup-error.js';
import type { Connection, Service } from '../connection.js';
import type { Limits } from '../limits/table.js';
import { jsonFailure, type Reply } from '../routes/reply.js';
import { Conduit } from './conduit.js';
import { type Dispatch, headerPairs, headersTooLarge, refusalHeaders, slot } from './exchange.js';

/** Node parses all the requests in a slice at once, so this bounds how many can wait. */
const SLICE_BYTES = 1024;

function wireFormat(reply: Reply): string {
  const lines = Object.entries({ ...refusalHeaders(reply), connection: 'close' }).map(
    ([name, value]) => `${name}: ${value}\r\n`,
  );
  return `HTTP/1.1 ${reply.status} ${STATUS_CODES[reply.status]}\r\n${lines.join('')}\r\n${reply.body}`;
}

/** Answers one connection's requests one at a time, and reads no further while one waits its turn. */
class Pipeline {
  readonly conduit: Conduit;
  readonly #connection: Connection;
  readonly #socket: TLSSocket;
  readonly #dispatch: Dispatch;
  readonly #queue: [IncomingMessage, ServerResponse][] = [];
  #isFinishing = false;
  /** The reply to bytes that are no request. It is the last. */
  #refusal: Reply | undefined;

  constructor(socket: TLSSocket, connection: Connection, dispatch: Dispatch) {
    this.#connection = connection;
    this.#socket = socket;
    this.#dispatch = dispatch;
    this.conduit = new Conduit(socket, {
      sliceBytes: SLICE_BYTES,
      onSlice: (slice) => {
        connection.requestBegun();
        return slice;
      },
      isQuiet: () => this.#queue.length === 1 && this.#queue[0]?.[0].complete === true && !this.#refusal,
      isHeld: () => this.#queue.length > 1 || this.#refusal !== undefined,
    });
    socket.on('end', () => this.#endIfDone());
    connection.finish = (): void => {
      this.#isFinishing = true;
      this.#endIfDone();
    };
  }

  enqueue(request: IncomingMessage, response: ServerResponse): void {
    if (this.#queue.push([request, response]) === 1) this.#answerNext();
  }

  refuse(reply: Reply): void {
    this.#refusal ??= reply;
    this.#endIfDone();
  }

  #answerNext(): void {
    const [request, response] = this.#queue[0] ?? [];
    if (!request || !response || !this.conduit.writable || !this.#socket.writable) return;
    response.on('finish', () => {
      this.#queue.shift();
      this.#answerNext();
      this.conduit.pump();
      this.#endIfDone();
    });
    const connection = this.#connection;
    const observation = connection.observe({
      version: request.httpVersion,
      method: request.method ?? '',
      headers: headerPairs(request),
    });
    if (observation) this.#dispatch(request, response, { connection, observation });
  }

  #endIfDone(): void {
    const noMoreComes = this.#socket.readableEnded || this.#refusal !== undefined;
    if (!noMoreComes && !this.#isFinishing) return;
    // Later, because the last bytes may still be on their way to the parser.
    setImmediate(() => {
      const [request] = this.#queue[0] ?? [];
      const isDone = noMoreComes ? !request?.complete : !request && this.#connection.isIdle;
      if (isDone && this.conduit.writable) this.conduit.end(this.#refusal && wireFormat(this.#refusal));
    });
  }
}

export function http1Service(limits: Limits, dispatch: Dispatch): Service {
  const pipelines = slot<Duplex, Pipeline>();
  // The deadlines are the connection's. Node's own do not run on a server that never listens.
  const server = createServer({ maxHeaderSize: limits.maxHeaderBytes, keepAliveTimeout: 0, requireHostHeader: false });
  server.maxHeadersCount = 0;
  server.on('request', (request, response) => pipelines.get(request.socket)?.enqueue(request, response));
  server.on('clientError', (error, conduit) => {
    const reply =
      errorCode(error) === 'HPE_HEADER_OVERFLOW'
        ? headersTooLarge(limits)
        : jsonFailure('bad_request', `this is not an HTTP request: ${error.message}`);
    pipelines.get(conduit)?.refuse(reply);
  });
  return (socket, connection) => {
    const pipeline = new Pipeline(socket, connection, dispatch);
    pipelines.set(pipeline.conduit, pipeline);
    server.emit('connection', pipeline.conduit);
  };
}
