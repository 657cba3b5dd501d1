import { asText, expectsContinue, pseudoValue } from '../../frames/fields.js';
import {
  CONTROL_STREAM,
  CRITICAL_STREAMS,
  ERROR,
  encodeFrame,
  FRAME,
  Http3Error,
  VarintPrefix,
} from '../../frames/http3.js';
import { ControlStream } from '../../frames/http3-control.js';
import { RequestStream } from '../../frames/http3-request.js';
import { type ObservedHttp3, observeHttp3 } from '../../observation/observation.js';
import { encodeVarints } from '../../quic/varint.js';
import type { Connection } from '../connection.js';
import type { OpenRequest } from '../limits/connection-state.js';
import { type Limits, MAX_STREAMS_ANSWERED } from '../limits/table.js';
import type { Router } from '../routes/router.js';
import { answer, CONTINUE, isReady, wireFormat } from './answer.js';
import type { QuicConnection } from './quiche.js';

/** RFC 9000 §2.1: the server's first one-way stream. */
const OUR_CONTROL_STREAM = 3;
const MAX_FIELD_SECTION_SIZE = 6;
/** RFC 9114 §5.2: no new requests, and all that are on their way are answered. */
const GOAWAY = encodeFrame(FRAME.goaway, encodeVarints(2n ** 62n - 4n));
/** Closing drops unacknowledged data, so the connection stays open this long after the last reply. */
const LINGER_MS = 1000;

interface Incoming extends OpenRequest {
  request: RequestStream;
  isEnded: boolean;
}

/** One connection's streams (RFC 9114 §6). Requests are answered in the order they came. */
export class Http3Session {
  readonly #transport: QuicConnection;
  readonly #connection: Connection;
  readonly #router: Router;
  readonly #limits: Limits;
  /** Asks for `advance` to be called. */
  readonly #wake: () => void;
  readonly #control: ControlStream;
  readonly #oneWay = new Map<number, VarintPrefix>();
  readonly #incoming = new Map<number, Incoming>();
  /** Streams that are already answered. Any more bytes on them are dropped. */
  readonly #ignored = new Set<number>();
  readonly #outgoing = new Map<number, { bytes: Buffer; done?: () => void }>();
  #controlId: number | undefined;
  #observed: ObservedHttp3 | undefined;
  #answering = 0;
  #repliedAt = Number.NEGATIVE_INFINITY;
  #isEnding = false;
  #closeTimer: NodeJS.Timeout | undefined;

  constructor(transport: QuicConnection, connection: Connection, router: Router, limits: Limits, wake: () => void) {
    this.#transport = transport;
    this.#connection = connection;
    this.#router = router;
    this.#limits = limits;
    this.#wake = wake;
    this.#control = new ControlStream(limits.maxFrames);
    const settings = encodeFrame(FRAME.settings, encodeVarints(MAX_FIELD_SECTION_SIZE, limits.maxHeaderBytes));
    this.#send(OUR_CONTROL_STREAM, Buffer.concat([encodeVarints(CONTROL_STREAM), settings]));
    connection.state.setGracefulClose(() => this.#end());
    connection.state.onClose(() => clearTimeout(this.#closeTimer));
  }

  /** Reads what has come, answers what can be, and writes what fits. @throws Http3Error */
  advance(): void {
    const { state } = this.#connection;
    for (const { stream, bytes, isEnd, isReset } of this.#transport.incoming()) {
      if (state.isClosed) return;
      if (stream % 4 === 2) this.#readOneWay(stream, bytes, isEnd);
      else if (isReset) this.#abandon(stream, ERROR.requestCancelled);
      else if (!this.#ignored.has(stream)) this.#readRequest(stream, bytes, isEnd);
      if (isEnd) this.#ignored.delete(stream);
    }
    do this.#answerReady();
    while (this.#write());
    clearTimeout(this.#closeTimer);
    if (!this.#isEnding || this.#answering + this.#incoming.size > 0 || state.isClosed) return;
    this.#closeTimer = setTimeout(state.destroy, Math.max(this.#repliedAt + LINGER_MS - performance.now(), 0));
  }

  /**
   * Only the control stream is read. QPACK's streams are empty with a table size of 0, and unknown types must be
   * ignored.
   */
  #readOneWay(stream: number, bytes: Uint8Array, isEnd: boolean): void {
    const type = this.#oneWay.get(stream) ?? new VarintPrefix(1);
    if (isEnd) this.#oneWay.delete(stream);
    else this.#oneWay.set(stream, type);
    const rest = type.push(bytes);
    const [kind = -1] = type.values ?? [];
    if (kind === CONTROL_STREAM) {
      this.#controlId ??= stream;
      if (this.#controlId !== stream) throw new Http3Error(ERROR.streamCreation, 'there is a second control stream');
      this.#control.push(rest);
    }
    if (isEnd && CRITICAL_STREAMS.includes(kind))
      throw new Http3Error(ERROR.closedCriticalStream, 'the client closed its control stream or a QPACK stream');
  }

  #readRequest(stream: number, bytes: Uint8Array, isEnd: boolean): void {
    const incoming = this.#incoming.get(stream) ?? this.#begin(stream);
    const { request } = incoming;
    const hadHead = request.head !== undefined;
    const sizeBefore = request.size;
    request.push(bytes, isEnd);
    incoming.isEnded = isEnd;
    this.#connection.state.claimBytes(incoming, request.size - sizeBefore);
    // The first request also needs the client's SETTINGS, so its timeout runs until it is answered.
    if (this.#observed && isReady(request, isEnd)) this.#connection.state.stopAwaiting(incoming);
    if (!hadHead && request.head && !isReady(request, isEnd) && expectsContinue(request.head.headers))
      this.#send(stream, CONTINUE);
    if (isEnd && !request.head) this.#abandon(stream, ERROR.requestIncomplete);
  }

  #begin(stream: number): Incoming {
    const incoming: Incoming = { request: new RequestStream(this.#limits), isEnded: false };
    incoming.cancel = (): void => {
      if (isReady(incoming.request, incoming.isEnded) && this.#observed) return;
      this.#abandon(stream, ERROR.requestCancelled);
      this.#wake();
    };
    this.#incoming.set(stream, incoming);
    this.#connection.state.awaitRequest(incoming);
    return incoming;
  }

  /** Drops a request. If its reply has already started, that reply continues. */
  #abandon(stream: number, code: number): void {
    const incoming = this.#incoming.get(stream);
    if (incoming) this.#connection.state.closeRequest(incoming);
    this.#incoming.delete(stream);
    if (!this.#ignored.has(stream)) this.#transport.reset(stream, code);
  }

  #answerReady(): void {
    for (const [stream, incoming] of this.#incoming) {
      const { request, isEnded } = incoming;
      if (this.#answering === MAX_STREAMS_ANSWERED) return;
      if (!request.head || !isReady(request, isEnded)) continue;
      const headers = asText(request.head.headers);
      // A request can overtake the client's SETTINGS, and then waits for them.
      this.#observed ??= observeHttp3(this.#control.openingAt(stream), headers);
      if (!this.#observed) return;
      const method = pseudoValue(headers, ':method');
      const observed = { version: '3', method, headers, http3: this.#observed };
      const observation = this.#connection.observe(observed);
      if (!observation) return;
      this.#incoming.delete(stream);
      this.#connection.state.stopAwaiting(incoming);
      if (!isEnded) this.#ignored.add(stream);
      this.#answering++;
      answer(request, observation, this.#connection, this.#router, this.#limits, (reply) => {
        this.#connection.state.closeRequest(incoming);
        const bytes = wireFormat(reply, observed);
        this.#connection.countRequest('http3', reply.status);
        this.#send(stream, bytes, this.#connection.replying(bytes.length));
        if (reply.ends === 'always') this.#end();
        this.#wake();
      });
    }
  }

  /** Writes what flow control allows. Returns true if that finished a reply. */
  #write(): boolean {
    const before = this.#answering;
    for (const [stream, outgoing] of this.#outgoing) {
      outgoing.bytes = outgoing.bytes.subarray(this.#transport.write(stream, outgoing.bytes, !!outgoing.done));
      if (outgoing.bytes.length > 0) continue;
      this.#outgoing.delete(stream);
      if (!outgoing.done) continue;
      outgoing.done();
      this.#answering--;
      this.#repliedAt = performance.now();
    }
    return this.#answering < before;
  }

  /** Queues bytes behind any that the stream has not sent yet. `done` marks the end of a reply. */
  #send(stream: number, bytes: Buffer, done?: () => void): void {
    const unsent = this.#outgoing.get(stream)?.bytes;
    this.#outgoing.set(stream, { bytes: unsent ? Buffer.concat([unsent, bytes]) : bytes, done });
  }

  #end(): void {
    if (!this.#isEnding) this.#send(OUR_CONTROL_STREAM, GOAWAY);
    this.#isEnding = true;
    this.#wake();
  }
}
