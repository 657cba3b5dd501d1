import { HelloError } from '../clienthello/errors.js';
import type { Observation } from '../observation/observation.js';
import type { Watch } from '../server/connection.js';
import { canonicalHost } from '../system/host.js';

/** If more connections than this are waiting to be reported, the oldest is dropped. */
const MAX_UNCLAIMED = 1000;

/** A connection whose hello has come. */
export interface WatchedConnection {
  /** What is known by now, up to its first request. */
  observation: Observation;
  /** The server name that it sent, or else the host that it asked the proxy for. */
  host: string | undefined;
  /** Resolves when nothing more is to be learned: at its first request, or when it closes. */
  complete: Promise<void>;
  /** Whether the reply to a request has been sent. */
  isAnswered: boolean;
  isClosed: boolean;
  /** The mirror stopped waiting for the client. */
  hasTimedOut: boolean;
  /** The TLS error, if the connection ended with one. */
  error?: Error;
}

/** A queue of the connections that a private mirror has seen, oldest first. */
export class WatchedConnections {
  readonly unclaimed: WatchedConnection[] = [];
  readonly #waiters = new Set<(outcome: WatchedConnection | Error) => void>();
  #lastRefusal: HelloError | undefined;
  /** Why the first connection without a hello had none. Later ones are often a client's fallbacks. */
  firstMiss: string | undefined;
  #lastMiss: string | undefined;
  /** Called for each connection without a hello, unless the one before had the same reason. */
  onMiss: ((reason: string) => void) | undefined;
  /** Called whenever a connection opens, makes its first request, is answered or closes. */
  onChange: (() => void) | undefined;
  /** The connection that stays in the queue even when the queue is full. */
  kept: WatchedConnection | undefined;
  #isClosed = false;

  readonly watch: Watch = (outcome, state, host) => {
    if (outcome instanceof HelloError) {
      this.#lastRefusal = outcome;
      this.miss(`what it sent was refused: ${outcome.message}`);
      return undefined;
    }
    let onComplete = (): void => {};
    const watched: WatchedConnection = {
      observation: outcome,
      host: host && canonicalHost(host),
      complete: new Promise((resolve) => {
        onComplete = resolve;
      }),
      isAnswered: false,
      isClosed: false,
      hasTimedOut: false,
    };
    const learn = (observation: Observation): void => {
      if (!watched.observation.connection?.requestNumber) watched.observation = observation;
      if (observation.connection?.requestNumber !== 1) return;
      onComplete();
      this.onChange?.();
    };
    const change = (fields: Partial<WatchedConnection>): void => {
      Object.assign(watched, fields);
      this.onChange?.();
    };
    this.#add(watched);
    state.onClose(onComplete);
    state.onClose(() => change({ isClosed: true, hasTimedOut: state.hasTimedOut }));
    return {
      secured: learn,
      requested: learn,
      answered: () => change({ isAnswered: true }),
      handshakeFailed: (error) => change({ error }),
    };
  };

  #add(watched: WatchedConnection): void {
    const [waiter] = this.#waiters;
    if (waiter) waiter(watched);
    else this.unclaimed.push(watched);
    if (this.unclaimed.length > MAX_UNCLAIMED) this.unclaimed.splice(this.unclaimed[0] === this.kept ? 1 : 0, 1);
    this.onChange?.();
  }

  /** Takes `used` from the queue. `spare` joins the queue again if it makes a request after all. */
  replaceSpare(spare: WatchedConnection, used: WatchedConnection): void {
    this.unclaimed.splice(this.unclaimed.indexOf(used), 1);
    void spare.complete.then(() => {
      if (spare.observation.connection?.requestNumber) this.#add(spare);
    });
  }

  miss(reason: string): void {
    if (reason !== this.#lastMiss) this.onMiss?.(reason);
    this.#lastMiss = reason;
    this.firstMiss ??= reason;
  }

  /** Takes the oldest connection from the queue. Rejects if the mirror closes, or after `timeoutMs` if that is given. */
  next(timeoutMs?: number): Promise<WatchedConnection> {
    return new Promise((resolve, reject) => {
      const giveUp = (): void => waiter(this.#noHello(`within ${timeoutMs} ms`));
      const timer = timeoutMs === undefined ? undefined : setTimeout(giveUp, timeoutMs);
      const waiter = (outcome: WatchedConnection | Error): void => {
        clearTimeout(timer);
        this.#waiters.delete(waiter);
        if (outcome instanceof Error) reject(outcome);
        else resolve(outcome);
      };
      this.#waiters.add(waiter);
      const ready = this.unclaimed.shift() ?? (this.#isClosed && this.#noHello('before the mirror closed'));
      if (ready) waiter(ready);
    });
  }

  close(): void {
    this.#isClosed = true;
    for (const waiter of this.#waiters) waiter(this.#noHello('before the mirror closed'));
  }

  #noHello(when: string): Error {
    const cause = this.#lastRefusal;
    return new Error(`no ClientHello came ${when}${cause ? `; a client sent something else: ${cause.message}` : ''}`, {
      cause,
    });
  }
}
