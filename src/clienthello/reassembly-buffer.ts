/**
 * Reassembles bytes that arrive with an offset: in any order, repeated or overlapping. The first copy of a byte wins.
 */
export class ReassemblyBuffer {
  /** How many bytes have arrived from offset 0 up to the first gap. */
  contiguousLength = 0;
  readonly #maxBytes: number;
  #bytes = new Uint8Array(0);
  /** Which bytes have arrived. It is only allocated once there is a gap. */
  #isReceived: Uint8Array | undefined;

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes;
  }

  /** The bytes up to the first gap. */
  get contiguous(): Uint8Array {
    return this.#bytes.subarray(0, this.contiguousLength);
  }

  /** The memory in use, in bytes. */
  get size(): number {
    return this.#bytes.length + (this.#isReceived?.length ?? 0);
  }

  /** What lies before offset 0 or past the limit is left out. */
  add(offset: number, piece: Uint8Array): void {
    const from = Math.max(offset, this.contiguousLength);
    const to = Math.min(offset + piece.length, this.#maxBytes);
    if (from >= to) return;
    if (to > this.#bytes.length) this.#grow(Math.min(Math.max(to, 2 * this.#bytes.length), this.#maxBytes));
    if (from === this.contiguousLength && !this.#isReceived) {
      this.#bytes.set(piece.subarray(from - offset, to - offset), from);
      this.contiguousLength = to;
      return;
    }
    this.#isReceived ??= new Uint8Array(this.#bytes.length);
    for (let at = from; at < to; at++) {
      if (!this.#isReceived[at]) this.#bytes[at] = piece[at - offset] ?? 0;
      this.#isReceived[at] = 1;
    }
    while (this.#isReceived[this.contiguousLength]) this.contiguousLength++;
  }

  #grow(length: number): void {
    const grown = (old: Uint8Array): Uint8Array<ArrayBuffer> => {
      const fresh = new Uint8Array(length);
      fresh.set(old);
      return fresh;
    };
    this.#bytes = grown(this.#bytes);
    this.#isReceived &&= grown(this.#isReceived);
  }
}
