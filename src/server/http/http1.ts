import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { Duplex } from 'node:stream';
import type { TLSSocket } from 'node:tls';
import { asText, type Header } from '../../frames/fields.js';
import { errorCode } from '../../system/setup-error.js';
import type { Connection, Service } from '../connection.js';
import type { Gate } from '../limits/gate.js';
import { PacedReader } from '../limits/paced-reader.js';
import type { Limits } from '../limits/table.js';
import { closingResponse } from '../routes/headers.js';
import { headersTooLarge, noProxy, notHttp1 } from '../routes/refusals.js';
import { type Reply, SWITCHING_PROTOCOLS } from '../routes/reply.js';
import { symbolProperty } from '../symbol-property.js';
import type { App, Exchange } from './app.js';
import type { Upgrade } from './websocket.js';

/** Node parses all the requests in a slice at once, so this bounds how many can wait. */
const SLICE_BYTES = 1024;

function headerPairs({ rawHeaders }: IncomingMessage): Header[] {
  const pairs: Header[] = [];
  for (let at = 0; at < rawHeaders.length; at += 2) pairs.push([rawHeaders[at] ?? '', rawHeaders[at + 1] ?? '']);
  return asText(pairs);
}

/** Answers one connection's requests one at a time, and reads no further while a whole request waits for its reply. */
class Pipeline {
  readonly #socket: TLSSocket;
  readonly #connection: Connection;
  readonly #app: App;
  readonly #upgrade: (upgrade: Upgrade) => void;
  readonly #reader: PacedReader;
  readonly #queue: [IncomingMessage, ServerResponse][] = [];
  /** Read since the last reply. Node does not say where a request ends, so this can be wrong by a slice or two. */
  #unansweredBytes = 0;
  /** The first request of the queue has its reply, so the rest of its body is dropped. */
  #isAnswered = false;
  #isFinishing = false;
  /** The reply to bytes that are not a valid request. The connection closes after it. */
  #refusal: Reply | undefined;

  constructor(socket: TLSSocket, connection: Connection, app: App, upgrade: (upgrade: Upgrade) => void) {
    this.#socket = socket;
    this.#connection = connection;
    this.#app = app;
    this.#upgrade = upgrade;
    this.#reader = new PacedReader(socket, connection.state, {
      sliceBytes: SLICE_BYTES,
      // Node's parser must get nothing while it waits for `drain`.
      isHeld: () => !!this.#queue[0]?.[0].complete || !!this.#refusal || socket.writableNeedDrain,
      bufferedBytes: () => this.#unansweredBytes,
    });
    socket.prependListener('data', ({ length }: Buffer) => {
      connection.state.requestBegun();
      if (!this.#isAnswered) this.#unansweredBytes += length;
    });
    // At the end of the client's input, Node would drop the replies that are not written yet.
    socket
      .removeAllListeners('end')
      .on('end', () => this.#endIfDone())
      .on('drain', this.#reader.pump);
    // Node calls this after a connection's last reply.
    socket.destroySoon = (): void => this.#end();
    connection.state.setGracefulClose(() => {
      this.#isFinishing = true;
      this.#endIfDone();
    });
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
    if (!request || !response || !this.#socket.writable) return;
    const next = (): void => {
      this.#queue.shift();
      this.#isAnswered = false;
      this.#unansweredBytes = this.#queue.length > 0 ? SLICE_BYTES : 0;
      this.#answerNext();
      this.#reader.pump();
      this.#endIfDone();
    };
    // A reply can be out before its request's body is in.
    response.on('finish', () => (request.complete ? next() : request.once('end', next)));
    const connection = this.#connection;
    const { httpVersion: version, method = '' } = request;
    const observation = connection.observe({ version, method, headers: headerPairs(request) });
    if (!observation) return;
    if (version === '1.1' && /^100-continue$/i.test(request.headers.expect ?? '')) response.writeContinue();
    const onReply: Exchange['onReply'] = ({ status, body, ends }, headers) => {
      this.#isAnswered = true;
      // A small request is counted with its reply from now on.
      if (this.#unansweredBytes < body.length) this.#unansweredBytes = 0;
      if (status === SWITCHING_PROTOCOLS)
        return this.#upgrade({ request, socket: this.#socket, reader: this.#reader, connection, report: body });
      // Node's parser drops what follows a request with an Upgrade header, so the client has to send that again.
      if (ends || request.headers.upgrade !== undefined) headers.connection = 'close';
      connection.countRequest('http1', status);
      response.once('close', connection.replying(body.length));
    };
    this.#app(request, response, { connection, observation, onReply });
  }

  #endIfDone(): void {
    const noMoreComes = this.#socket.readableEnded || this.#refusal !== undefined;
    if (!noMoreComes && !this.#isFinishing) return;
    // Wait a turn, because the parser may not have finished the last request yet.
    setImmediate(() => {
      const [request] = this.#queue[0] ?? [];
      const isDone = noMoreComes ? !request?.complete : !request && this.#connection.state.isIdle;
      if (!isDone || !this.#socket.writable) return;
      if (this.#refusal) this.#connection.countRequest('http1', this.#refusal.status);
      this.#end(this.#refusal && closingResponse(this.#refusal, this.#connection.http3Port));
    });
  }

  /** Waiting for the client's close costs one more wake-up, so this waits only if the client may still be sending. */
  #end(lastWords = ''): void {
    const socket = this.#socket;
    const isQuiet = this.#queue.length === 1 && this.#queue[0]?.[0].complete && socket.readableLength === 0;
    if (isQuiet && !this.#refusal) return void socket.end(() => socket.destroy());
    socket.end(lastWords);
    this.#reader.discard();
  }
}

export function http1Service(limits: Limits, app: App, gate: Gate): Service {
  const upgrade = async (asked: Upgrade): Promise<void> =>
    (await import('./websocket.js')).openWebSocket(asked, limits, gate);
  const pipelines = symbolProperty<Duplex, Pipeline>();
  // `ConnectionState` enforces the timeouts. Node's own do not run on a server that never listens.
  const server = createServer({ maxHeaderSize: limits.maxHeaderBytes, keepAliveTimeout: 0, requireHostHeader: false });
  server.maxHeadersCount = 0;
  // Node would answer an Expect header itself, and out of turn.
  for (const event of ['request', 'checkContinue', 'checkExpectation']) {
    server.on(event, (request, response) => pipelines.get(request.socket)?.enqueue(request, response));
  }
  server.on('connect', (_request, socket) => pipelines.get(socket)?.refuse(noProxy()));
  server.on('clientError', (error, socket) => {
    pipelines
      .get(socket)
      ?.refuse(errorCode(error) === 'HPE_HEADER_OVERFLOW' ? headersTooLarge(limits) : notHttp1(error));
  });
  return (socket, connection) => {
    server.emit('connection', socket);
    pipelines.set(socket, new Pipeline(socket, connection, app, upgrade));
  };
}
