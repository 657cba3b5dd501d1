interface Holder {
  cut(): void;
}

/** Bounds the bytes that the process holds for slow clients, by cutting those that have kept it waiting longest. */
export class Backlog {
  readonly #maxBytes: number;
  /** In the order in which each began to wait. */
  readonly #held = new Map<Holder, number>();
  #total = 0;

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes;
  }

  add(holder: Holder, bytes: number): void {
    this.#held.set(holder, (this.#held.get(holder) ?? 0) + bytes);
    this.#total += bytes;
    for (const [oldest, its] of this.#held) {
      // One reply that is larger than the limit may still go out alone.
      if (this.#total <= this.#maxBytes || this.#total === bytes) return;
      this.remove(oldest, its);
      oldest.cut();
    }
  }

  /** All of a holder's bytes, unless a number is given. */
  remove(holder: Holder, bytes = Number.POSITIVE_INFINITY): void {
    const held = this.#held.get(holder) ?? 0;
    this.#total -= Math.min(bytes, held);
    if (bytes < held) this.#held.set(holder, held - bytes);
    else this.#held.delete(holder);
  }
}
