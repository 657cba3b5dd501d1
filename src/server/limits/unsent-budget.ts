import { type Holder, MemoryBudget } from './memory-budget.js';

const TICK_MS = 50;
/** A connection that finishes no reply in this many ticks does not read. Ticks, unlike time, stop while we are busy. */
const STALLED_TICKS = 10;
/** Beyond this many times the budget, even an address that holds nothing has to wait. */
const CEILING = 2;

/**
 * The budget for replies. A reply is unsent for a moment even if its client reads at once, so a full budget does not
 * close a connection at once. First, each address that holds bytes gets no new reply until there is room. Then, if the
 * largest connection of the address that holds the most has stalled, it is closed.
 */
export class UnsentBudget extends MemoryBudget {
  /** The tick at which each connection that holds bytes began to, or last gave some back. */
  readonly #progress = new Map<Holder, number>();
  /** The replies that are not made yet, by address. */
  readonly #waiting = new Map<string, (() => void)[]>();
  #tick = 0;
  #ticker: NodeJS.Timeout | undefined;
  #isWaking = false;

  override set(holder: Holder, bytes: number): void {
    const growth = this.record(holder, bytes);
    if (bytes === 0) this.#progress.delete(holder);
    else if (growth < 0 || growth === bytes) this.#progress.set(holder, this.#tick);
    if (this.usedBytes > this.maxBytes) this.#ticker ??= setInterval(() => this.#closeStalled(), TICK_MS).unref();
    if (growth >= 0 || this.#waiting.size === 0 || this.#isWaking) return;
    this.#isWaking = true;
    setImmediate(() => this.#wake());
  }

  /** Calls `reply` as soon as this connection's address may have another one, which is nearly always at once. */
  whenRoom({ network }: Holder, reply: () => void): void {
    const queue = this.#waiting.get(network);
    if (queue) queue.push(reply);
    else if (this.#hasRoomFor(network)) reply();
    else this.#waiting.set(network, [reply]);
  }

  #hasRoomFor(network: string): boolean {
    return this.usedBytes <= (this.bytesOf(network) > 0 ? 1 : CEILING) * this.maxBytes;
  }

  /** An address that still has replies to wait for goes to the end of the map, so that addresses take turns. */
  #wake(): void {
    this.#isWaking = false;
    for (const [network, queue] of [...this.#waiting]) {
      if (!this.#hasRoomFor(network)) continue;
      while (queue.length > 0 && this.#hasRoomFor(network)) queue.shift()?.();
      this.#waiting.delete(network);
      if (queue.length > 0) this.#waiting.set(network, queue);
    }
  }

  #closeStalled(): void {
    this.#tick++;
    // One connection whose replies are larger than the whole budget may take its time while nobody waits.
    while (this.usedBytes > this.maxBytes && (this.#progress.size > 1 || this.#waiting.size > 0)) {
      const largest = this.largest();
      if (this.#tick - (this.#progress.get(largest) ?? 0) < STALLED_TICKS) break;
      this.close(largest);
    }
    this.#wake();
    if (this.usedBytes > this.maxBytes) return;
    clearInterval(this.#ticker);
    this.#ticker = undefined;
  }
}
