import type { HelloError } from '../../clienthello/errors.js';
import type { Metrics, Outcome, Transport } from '../metrics.js';
import type { MemoryBudget } from './memory-budget.js';
import type { Limits } from './table.js';
import type { UnsentBudget } from './unsent-budget.js';

/** How long an idle connection may take to close gracefully, for example with a GOAWAY. */
const CLOSING_MS = 1000;

type Phase = 'handshake' | 'request' | 'idle' | 'closing' | 'closed';

const TIMEOUTS = { handshake: 'handshakeTimeout', request: 'requestTimeout', idle: 'idleTimeout' } as const;

/** The two memory budgets that a worker's connections share. */
export interface Budgets {
  /** Bytes of requests that are not answered yet. */
  received: MemoryBudget;
  /** Bytes of replies that are not sent yet. */
  unsent: UnsentBudget;
}

/**
 * The state of one connection from its first byte to its close, over TCP or QUIC: its phase, the timeout of that phase,
 * and its buffered bytes. Timeouts are absolute. Sending data slowly does not extend them.
 */
export class ConnectionState {
  /** The client's IPv4 address or IPv6 /64. It is empty while a PROXY header is being read. */
  network = '';
  /** How the connection is counted if it closes now, before its handshake is done. */
  outcome: Outcome = 'no_hello';
  hasTimedOut = false;
  readonly metrics: Metrics;
  readonly #transport: Transport;
  readonly #limits: Limits;
  readonly #budgets: Budgets;
  readonly #closeTransport: () => void;
  #isDestroyed = false;
  #unsentBytes = 0;
  readonly #closeListeners: (() => void)[] = [];
  #finish: (() => void) | undefined;
  #phase: Phase = 'handshake';
  #deadline = Number.POSITIVE_INFINITY;
  #timer: NodeJS.Timeout | undefined;

  constructor(transport: Transport, limits: Limits, budgets: Budgets, metrics: Metrics, closeTransport: () => void) {
    this.metrics = metrics;
    this.#transport = transport;
    this.#closeTransport = closeTransport;
    this.#budgets = budgets;
    this.#limits = limits;
    this.#enter('handshake', limits.handshakeTimeout * 1000);
  }

  get isIdle(): boolean {
    return this.#phase === 'idle' || this.#phase === 'closing';
  }

  get isClosed(): boolean {
    return this.#phase === 'closed';
  }

  /** Ends the connection at once. The transport then calls `closed`. */
  readonly destroy = (): void => {
    this.#leaveBudgets();
    this.#closeTransport();
  };

  /**
   * Reports all the bytes of unanswered requests that are buffered for this connection now. It takes a total and not
   * a change, so no protocol has to remember what it must give back. This may close the connection.
   */
  setReceivedBytes(bytes: number): void {
    if (!this.#isDestroyed) this.#budgets.received.set(this, bytes);
  }

  /** Counts bytes of a reply as unsent, or with a negative number as sent. */
  addUnsentBytes(bytes: number): void {
    this.#unsentBytes += bytes;
    if (!this.#isDestroyed) this.#budgets.unsent.set(this, this.#unsentBytes);
  }

  /** Calls `reply` when the budget for unsent bytes has room, unless the connection has closed by then. */
  whenRoomToReply(reply: () => void): void {
    this.#budgets.unsent.whenRoom(this, () => this.#isDestroyed || reply());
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
    this.#enter('request', this.#limits.requestTimeout * 1000);
  }

  /** A client that is still reading earlier replies keeps the time that it had for them. */
  requestBegun(): void {
    if (this.#phase !== 'idle') return;
    const leftToRead = this.#unsentBytes > 0 ? this.#deadline - performance.now() : 0;
    this.#enter('request', Math.max(this.#limits.requestTimeout * 1000, leftToRead));
  }

  /** The idle timeout starts now, so it also limits how long the client may take to read the reply. */
  replyBegun(): void {
    if (this.#phase === 'request' || this.#phase === 'idle') this.#enter('idle', this.#limits.idleTimeout * 1000);
  }

  #leaveBudgets(): void {
    this.#isDestroyed = true;
    this.#budgets.received.set(this, 0);
    this.#budgets.unsent.set(this, 0);
  }

  #enter(phase: Phase, milliseconds: number): void {
    const previous = this.#deadline;
    this.#phase = phase;
    this.#deadline = performance.now() + milliseconds;
    // The timer is only reset for an earlier deadline. If it fires too early, `#expire` sets it again.
    if (this.#deadline < previous) this.#setTimer(milliseconds);
  }

  #setTimer(milliseconds: number): void {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#expire(), milliseconds);
  }

  #expire(): void {
    const left = this.#deadline - performance.now();
    if (left > 0) return void this.#setTimer(Math.ceil(left));
    this.hasTimedOut = true;
    if (this.#phase !== 'closing' && this.#phase !== 'closed') this.metrics.refusal(TIMEOUTS[this.#phase]);
    if (this.#phase !== 'idle') return void this.destroy();
    this.#enter('closing', CLOSING_MS);
    this.#setTimer(CLOSING_MS);
    this.finish();
  }
}
