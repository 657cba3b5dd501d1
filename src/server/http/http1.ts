import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { Duplex } from 'node:stream';
import type { TLSSocket } from 'node:tls';
import { asText, expectsContinue, type Header } from '../../frames/fields.js';
import { emptyLineBytes, Http1Framing } from '../../frames/http1.js';
import type { Connection, ProtocolHandler } from '../connection.js';
import type { OpenRequest } from '../limits/connection-state.js';
import type { Gate } from '../limits/gate.js';
import { PacedReader } from '../limits/paced-reader.js';
import { PIECE_BYTES } from '../limits/received-bytes.js';
import type { Limits } from '../limits/table.js';
import { closingResponse } from '../routes/headers.js';
import { headersTooLarge, noProxy, notHttp1 } from '../routes/refusals.js';
import { type Reply, SWITCHING_PROTOCOLS } from '../routes/reply.js';
import { symbolProperty } from '../symbol-property.js';
import type { App, Exchange } from './app.js';
import type { Upgrade } from './websocket.js';

const SLICE_BYTES = 16 * 1024;

/** What all HTTP/1 connections share. */
interface Http1Context {
  limits: Limits;
  app: App;
  upgrade(upgrade: Upgrade): void;
}

interface Http1Request extends OpenRequest {
  framing: Http1Framing;
  /** Set by Node's parser when the headers are whole, until the app has them. */
  parsed?: [IncomingMessage, ServerResponse] | undefined;
  /** A reply can be out before its request's body is in. */
  reply: 'none' | 'begun' | 'sent';
}

function headerPairs({ rawHeaders }: IncomingMessage): Header[] {
  const pairs: Header[] = [];
  for (let at = 0; at < rawHeaders.length; at += 2) pairs.push([rawHeaders[at] ?? '', rawHeaders[at + 1] ?? '']);
  return asText(pairs);
}

/** Gives Node's parser one request at a time, and reads no further while a whole request waits for its reply. */
class Http1Connection {
  readonly #socket: TLSSocket;
  readonly #connection: Connection;
  readonly #context: Http1Context;
  readonly #reader: PacedReader;
  readonly #parse: (bytes: Buffer) => void;
  #request: Http1Request | undefined;
  #isFinishing = false;

  constructor(socket: TLSSocket, connection: Connection, context: Http1Context) {
    this.#socket = socket;
    this.#connection = connection;
    this.#context = context;
    this.#reader = new PacedReader(socket, connection.state, {
      sliceBytes: SLICE_BYTES,
      // Node's parser must get nothing while it waits for `drain`.
      isHeld: () => !!this.#request?.framing.isWhole || socket.writableNeedDrain,
    });
    this.#parse = socket.listeners('data').at(-1) as (bytes: Buffer) => void;
    socket.removeAllListeners('data').on('data', (slice: Buffer) => this.#read(slice));
    // At the end of the client's input, Node would drop the replies that are not written yet.
    socket.removeAllListeners('end').on('end', () => this.#endIfDone());
    socket.on('drain', this.#reader.pump);
    // Node calls this after a connection's last reply.
    socket.destroySoon = (): void => this.#end();
    connection.state.setGracefulClose(() => {
      this.#isFinishing = true;
      this.#endIfDone();
    });
  }

  headersParsed(message: IncomingMessage, response: ServerResponse): void {
    if (!this.#request) return;
    const { 'transfer-encoding': encoding, 'content-length': length = 0 } = message.headers;
    this.#request.framing.expectBody(encoding ? undefined : Number(length));
    this.#request.parsed = [message, response];
  }

  /** Answers bytes that are not a valid request, and closes. */
  refuse(reply: Reply): void {
    if (!this.#socket.writable) return;
    // A request that has its reply gets no second one.
    if (this.#request?.reply === 'none') {
      this.#connection.countRequest('http1', reply.status);
      this.#connection.state.replyBegun();
      this.#socket.write(closingResponse(reply, this.#connection.http3Port));
    }
    this.#end();
  }

  #read(slice: Buffer): void {
    const { state } = this.#connection;
    let rest = this.#request ? slice : slice.subarray(emptyLineBytes(slice));
    if (rest.length === 0) return;
    this.#request ??= { framing: new Http1Framing(), reply: 'none' };
    const request = this.#request;
    const { framing } = request;
    const linesBefore = framing.lines;
    state.awaitRequest(request);
    while (rest.length > 0 && !framing.isWhole && this.#socket.writable) {
      const { used, passed } = framing.take(rest);
      rest = rest.subarray(used);
      if (framing.headerBytes > this.#context.limits.maxHeaderBytes) this.refuse(headersTooLarge(this.#context.limits));
      else if (passed.length > 0) this.#parse(passed);
    }
    if (!this.#socket.writable) return;
    if (rest.length > 0) this.#socket.unshift(rest);
    state.claimBytes(request, (1 + framing.lines - linesBefore) * PIECE_BYTES);
    if (framing.isWhole) state.stopAwaiting(request);
    if (request.parsed) this.#answer(request, ...request.parsed);
    this.#nextIfDone(request);
  }

  #answer(request: Http1Request, message: IncomingMessage, response: ServerResponse): void {
    const connection = this.#connection;
    const version = message.httpVersion;
    const headers = headerPairs(message);
    request.parsed = undefined;
    const observation = connection.observe({ version, method: request.framing.method, headers });
    if (!observation) return;
    response.on('finish', () => {
      request.reply = 'sent';
      this.#nextIfDone(request);
    });
    // RFC 9110 §10.1.1: an HTTP/1.0 client's expectation is ignored.
    if (version === '1.1' && expectsContinue(headers)) response.writeContinue();
    const onReply: Exchange['onReply'] = ({ status, body, ends }, replyHeaders) => {
      request.reply = 'begun';
      if (status === SWITCHING_PROTOCOLS) {
        connection.state.closeRequest(request);
        this.#context.upgrade({ message, socket: this.#socket, reader: this.#reader, connection, report: body });
        return;
      }
      // Node's parser stops after a request with an Upgrade header, so the client has to connect again.
      if (ends || message.headers.upgrade !== undefined) replyHeaders.connection = 'close';
      connection.countRequest('http1', status);
      response.once('close', connection.replying(body.length));
    };
    this.#context.app(message, response, { connection, observation, head: {}, onReply });
  }

  #nextIfDone(request: Http1Request): void {
    if (request !== this.#request || request.reply !== 'sent' || !request.framing.isWhole) return;
    this.#request = undefined;
    this.#connection.state.closeRequest(request);
    this.#reader.pump();
    this.#endIfDone();
  }

  #endIfDone(): void {
    const isInputOver = this.#socket.readableEnded && !this.#request?.framing.isWhole;
    const isUnneeded = this.#isFinishing && !this.#request && this.#connection.state.isIdle;
    if (isInputOver || isUnneeded) this.#end();
  }

  /** RFC 9112 §9.6: the client closes last. If we did, one more byte from it would reset the reply that it is reading. */
  #end(): void {
    if (!this.#socket.writable) return;
    this.#socket.end();
    this.#reader.discard();
    // A request that was cut off keeps its bytes until the connection closes, but nobody waits for its rest.
    if (this.#request) this.#connection.state.stopAwaiting(this.#request);
  }
}

export function http1Service(limits: Limits, app: App, gate: Gate): ProtocolHandler {
  const upgrade = async (asked: Upgrade): Promise<void> =>
    (await import('./websocket.js')).openWebSocket(asked, limits, gate);
  const connections = symbolProperty<Duplex, Http1Connection>();
  // `ConnectionState` enforces the timeouts. Node's own do not run on a server that never listens.
  const server = createServer({ maxHeaderSize: limits.maxHeaderBytes, keepAliveTimeout: 0, requireHostHeader: false });
  server.maxHeadersCount = 0;
  // Node would answer an Expect header itself.
  for (const event of ['request', 'checkContinue', 'checkExpectation']) {
    server.on(event, (message, response) => connections.get(message.socket)?.headersParsed(message, response));
  }
  server.on('connect', (_message, socket) => connections.get(socket)?.refuse(noProxy()));
  server.on('clientError', (error, socket) => connections.get(socket)?.refuse(notHttp1(error)));
  return (socket, connection) => {
    server.emit('connection', socket);
    connections.set(socket, new Http1Connection(socket, connection, { limits, app, upgrade }));
  };
}
