import type { HelloError } from '../../clienthello/errors.js';
import type { Metrics, Outcome, Transport } from '../metrics.js';
import type { MemoryBudget } from './memory-budget.js';
import { PIECE_BYTES, ReceivedBytes } from './received-bytes.js';
import type { Limits } from './table.js';
import type { UnsentBudget } from './unsent-budget.js';

/** How long an idle connection may take to close gracefully, for example with a GOAWAY. */
const CLOSING_MS = 1000;
/** A smaller change waits for the regular count. Most connections are over by then, and never touch the budget. */
const SMALL_CHANGE_BYTES = 8192;

/** An `unused` connection has finished its handshake, and has not begun a request. */
type Phase = 'handshake' | 'unused' | 'open' | 'closing' | 'closed';

const TIMEOUTS = { handshake: 'handshakeTimeout', unused: 'requestTimeout', open: 'idleTimeout' } as const;

/** The two memory budgets that a worker's connections share. */
export interface Budgets {
  /** Bytes of requests that are not answered yet. */
  received: MemoryBudget;
  /** Bytes of replies that are not sent yet. */
  unsent: UnsentBudget;
}

/** A request or a WebSocket message, from its first byte until it is answered or dropped. */
export interface OpenRequest {
  /** Ends this request alone. Without it, the request's timeout closes the connection. */
  cancel?: () => void;
}

/**
 * The state of one connection from its first byte to its close, over TCP or QUIC: its timeouts and its buffered bytes.
 * While a request is unfinished, that request's timeout runs. Otherwise the timeout of the phase does. Timeouts are
 * absolute. Sending data slowly does not extend them.
 */
export class ConnectionState {
  /** The client's IPv4 address or IPv6 /64. It is empty while a PROXY header is being read. */
  #network = '';
  /** How the connection is counted if it closes now, before its handshake is done. */
  outcome: Outcome = 'no_hello';
  hasTimedOut = false;
  readonly metrics: Metrics;
  readonly received = new ReceivedBytes();
  readonly #transport: Transport;
  readonly #limits: Limits;
  readonly #budgets: Budgets;
  readonly #closeTransport: () => void;
  #isDestroyed = false;
  #receivedBytes = 0;
  #unsentBytes = 0;
  readonly #closeListeners: (() => void)[] = [];
  #finish: (() => void) | undefined;
  #phase: Phase = 'handshake';
  #phaseDeadline = 0;
  /** The requests that we are waiting for, oldest first, with the time at which each began. */
  readonly #unfinished = new Map<OpenRequest, number>();
  #repliedAt = Number.NEGATIVE_INFINITY;
  #timer: NodeJS.Timeout | undefined;
  #timerDeadline = Number.POSITIVE_INFINITY;

  constructor(transport: Transport, limits: Limits, budgets: Budgets, metrics: Metrics, closeTransport: () => void) {
    this.metrics = metrics;
    this.#transport = transport;
    this.#closeTransport = closeTransport;
    this.#budgets = budgets;
    this.#limits = limits;
    this.#enter('handshake', limits.handshakeTimeout * 1000);
  }

  get network(): string {
    return this.#network;
  }

  /** The bytes that the connection holds move with it. */
  set network(network: string) {
    this.#setReceivedBytes(0);
    this.#network = network;
    this.recount();
  }

  get isIdle(): boolean {
    return this.#phase === 'closing' || (this.#phase === 'open' && this.#unfinished.size === 0);
  }

  get isClosed(): boolean {
    return this.#phase === 'closed';
  }

  /** Ends the connection at once. The transport then calls `closed`. */
  readonly destroy = (): void => {
    this.#leaveBudgets();
    this.#closeTransport();
  };

  /** Tells the budget how many received bytes count now, if that changed by `minChange`. This may close the connection. */
  recount(minChange = SMALL_CHANGE_BYTES): void {
    const bytes = this.received.total;
    if (!this.#isDestroyed && Math.abs(bytes - this.#receivedBytes) >= minChange) this.#setReceivedBytes(bytes);
  }

  /** Counts bytes of a reply as unsent, or with a negative number as sent. */
  addUnsentBytes(bytes: number): void {
    this.#unsentBytes += bytes;
    if (!this.#isDestroyed) this.#budgets.unsent.set(this, this.#unsentBytes);
  }

  /** Calls `reply` when the budget for unsent bytes has room, unless the connection has closed by then. */
  whenRoomToReply(reply: () => void): void {
    this.#budgets.unsent.whenRoom(this, () => {
      if (!this.#isDestroyed) reply();
    });
  }

  /** Sets how the protocol closes the connection once its replies are sent. `finish` calls it. */
  setGracefulClose(finish: () => void): void {
    this.#finish = finish;
  }

  finish(): void {
    this.#finish?.();
  }

  onClose(listener: () => void): void {
    if (this.isClosed) listener();
    else this.#closeListeners.push(listener);
  }

  closed(): void {
    if (this.#phase === 'handshake') this.metrics.connection(this.#transport, this.outcome);
    this.#phase = 'closed';
    this.#leaveBudgets();
    this.#finish = undefined;
    this.#unfinished.clear();
    clearTimeout(this.#timer);
    for (const listener of this.#closeListeners.splice(0)) listener();
  }

  helloRefused({ code, field }: HelloError): void {
    this.outcome = 'bad_hello';
    // The size is checked in the handshake header. Any other field that is too large is a list.
    if (code === 'hello_too_large') this.metrics.refusal(field === 'handshake' ? 'maxHelloBytes' : 'maxListItems');
  }

  handshakeDone(): void {
    if (this.#phase !== 'handshake') return;
    this.metrics.connection(this.#transport, 'established');
    this.received.releaseUnclaimed();
    this.recount();
    this.#enter('unused', this.#limits.requestTimeout * 1000);
  }

  /** Starts a request's timeout, unless it is running. */
  awaitRequest(request: OpenRequest): OpenRequest {
    if (this.isClosed || this.#unfinished.has(request)) return request;
    this.#unfinished.set(request, performance.now());
    this.#setTimer();
    return request;
  }

  /** Says that the bytes that were just read have a part of this request. See `received-bytes.ts`. */
  claimBytes(request: OpenRequest, overheadBytes = PIECE_BYTES): void {
    this.received.claim(request, overheadBytes);
    this.recount();
  }

  /** Stops a request's timeout: it is whole, or the next step is ours. */
  stopAwaiting(request: OpenRequest): void {
    if (this.#unfinished.delete(request)) this.#startIdleTimeout();
  }

  /** The request is answered or dropped, so nothing keeps its bytes. */
  closeRequest(request: OpenRequest): void {
    this.stopAwaiting(request);
    this.received.release(request);
    this.recount();
  }

  /** The idle timeout starts now, so it also limits how long the client may take to read the reply. */
  replyBegun(): void {
    this.#repliedAt = performance.now();
    this.#startIdleTimeout();
  }

  #startIdleTimeout(): void {
    if (this.#phase === 'unused' || this.#phase === 'open') this.#enter('open', this.#limits.idleTimeout * 1000);
  }

  #setReceivedBytes(bytes: number): void {
    if (bytes === this.#receivedBytes) return;
    this.#receivedBytes = bytes;
    this.#budgets.received.set(this, bytes);
  }

  #leaveBudgets(): void {
    this.#isDestroyed = true;
    this.#setReceivedBytes(0);
    this.#budgets.unsent.set(this, 0);
  }

  #enter(phase: Phase, milliseconds: number): void {
    this.#phase = phase;
    this.#phaseDeadline = performance.now() + milliseconds;
    this.#setTimer();
  }

  #nextDeadline(): number {
    const [oldest] = this.#unfinished;
    if (!oldest || this.#phase === 'closing') return this.#phaseDeadline;
    const [request, begunAt] = oldest;
    const deadline = begunAt + this.#limits.requestTimeout * 1000;
    // A client that is still reading earlier replies keeps the time that it had for them.
    if (this.#unsentBytes > 0 && !request.cancel) return Math.max(deadline, this.#phaseDeadline);
    return deadline;
  }

  /** The timer is only reset for an earlier deadline. If it fires too early, `#expire` sets it again. */
  #setTimer(): void {
    const deadline = this.#nextDeadline();
    if (deadline >= this.#timerDeadline || this.isClosed) return;
    clearTimeout(this.#timer);
    this.#timerDeadline = deadline;
    this.#timer = setTimeout(() => this.#expire(), Math.max(Math.ceil(deadline - performance.now()), 0));
  }

  #expire(): void {
    this.#timerDeadline = Number.POSITIVE_INFINITY;
    const [oldest] = this.#unfinished;
    if (this.#nextDeadline() > performance.now()) this.#setTimer();
    else if (oldest && this.#phase !== 'closing') this.#expireRequest(...oldest);
    else this.#expirePhase();
  }

  #expireRequest(request: OpenRequest, begunAt: number): void {
    this.metrics.refusal('requestTimeout');
    const hasOtherUse = this.#unfinished.size > 1 || this.#unsentBytes > 0 || this.#repliedAt > begunAt;
    if (request.cancel && hasOtherUse) {
      this.stopAwaiting(request);
      request.cancel();
    } else {
      this.hasTimedOut = true;
      this.destroy();
    }
  }

  #expirePhase(): void {
    this.hasTimedOut = true;
    if (this.#phase !== 'closing' && this.#phase !== 'closed') this.metrics.refusal(TIMEOUTS[this.#phase]);
    if (this.#phase === 'open') {
      this.#enter('closing', CLOSING_MS);
      this.finish();
    } else {
      this.destroy();
    }
  }
}
