// The limits, for TCP and QUIC alike. `table.ts` lists them. This file admits each connection and gives it a
// `ConnectionState`, which enforces its timeouts and reports its buffered bytes to the two `MemoryBudget`s. `received-bytes.ts`
// has the rule for what a connection holds. `gate.ts` admits each request.

import { type Metrics, NO_METRICS, type Transport, type Usage } from '../metrics.js';
import { limitKeyOf, networkOf } from './addresses.js';
import { type Budgets, ConnectionState } from './connection-state.js';
import { MemoryBudget } from './memory-budget.js';
import type { Limits } from './table.js';
import { UnsentBudget } from './unsent-budget.js';

/** The budget for received bytes has room for this many request bodies of the largest size. */
const MAX_FULL_UPLOADS = 48;
/** No event tells of bytes that TCP reads and TLS keeps, so every connection is counted again this often. */
const RECOUNT_MS = 50;

/**
 * Admission control: keeps the set of open connections, enforces the limits on their number, and closes them at
 * shutdown.
 */
export class Admission {
  readonly #budgets: Budgets;
  readonly #limits: Limits;
  readonly #metrics: Metrics;
  readonly #states = new Set<ConnectionState>();
  readonly #countByClient = new Map<string, number>();
  #onEmpty: (() => void) | undefined;
  #recountTimer: NodeJS.Timeout | undefined;

  constructor(limits: Limits, metrics = NO_METRICS) {
    this.#limits = limits;
    this.#metrics = metrics;
    const maxReceivedBytes = MAX_FULL_UPLOADS * Math.max(limits.maxBodyBytes, limits.maxHeaderBytes);
    this.#budgets = {
      received: new MemoryBudget(maxReceivedBytes, () => metrics.refusal('receivedBudget')),
      unsent: new UnsentBudget(limits.maxUnsentBytes, () => metrics.refusal('maxUnsentBytes')),
    };
  }

  get usage(): Usage {
    return { connections: this.#states.size, budgets: { ...this.#budgets } };
  }

  /** Registers a new connection. Returns undefined if the server is full or shutting down. */
  open(transport: Transport, destroy: () => void): ConnectionState | undefined {
    const isFull = this.#states.size >= this.#limits.maxConnections;
    if (isFull) this.#metrics.refusal('maxConnections');
    if (isFull || this.#onEmpty) {
      this.#metrics.connection(transport, 'refused');
      return;
    }
    const state = new ConnectionState(transport, this.#limits, this.#budgets, this.#metrics, destroy);
    this.#states.add(state);
    this.#recountTimer ??= setInterval(() => this.#recount(), RECOUNT_MS).unref();
    state.onClose(() => {
      this.#states.delete(state);
      if (this.#states.size === 0) this.#onEmpty?.();
    });
    return state;
  }

  #recount(): void {
    for (const state of this.#states) state.recount(1);
    if (this.#states.size > 0) return;
    clearInterval(this.#recountTimer);
    this.#recountTimer = undefined;
  }

  /** Counts the connection for its address. Returns false if that address already has too many. */
  admit(state: ConnectionState, address: string): boolean {
    state.network = networkOf(address);
    const limitKey = limitKeyOf(address);
    if (limitKey === undefined) return true;
    const count = this.#countByClient.get(limitKey) ?? 0;
    if (count >= this.#limits.maxConnectionsPerAddress) {
      this.#metrics.refusal('maxConnectionsPerAddress');
      state.outcome = 'refused';
      return false;
    }
    this.#countByClient.set(limitKey, count + 1);
    state.onClose(() => {
      const left = (this.#countByClient.get(limitKey) ?? 1) - 1;
      if (left > 0) this.#countByClient.set(limitKey, left);
      else this.#countByClient.delete(limitKey);
    });
    return true;
  }

  /** Gives replies that are under way `graceMs` to finish, and then closes the remaining connections. */
  async close(graceMs: number): Promise<void> {
    const emptied = new Promise<void>((resolve) => {
      this.#onEmpty = resolve;
    });
    if (this.#states.size === 0) return;
    for (const state of this.#states) state.finish();
    const timer = setTimeout(() => {
      for (const state of this.#states) state.destroy();
    }, graceMs);
    await emptied;
    clearTimeout(timer);
  }
}
