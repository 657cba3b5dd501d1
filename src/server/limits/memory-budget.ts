/** Sizes within about 4% of each other share a class, and count as equal. */
const CLASSES_PER_DOUBLING = 16;

function classOf(size: number): number {
  return Math.floor(Math.log2(size) * CLASSES_PER_DOUBLING);
}

/**
 * Keeps a size for each item, and finds the largest item. Items are grouped into size classes, as in a memory
 * allocator. There are only a few hundred classes, so no operation gets slower with the number of items.
 */
class Ranking<Item> {
  readonly #sizes = new Map<Item, number>();
  readonly #classes = new Map<number, Set<Item>>();

  sizeOf(item: Item): number {
    return this.#sizes.get(item) ?? 0;
  }

  /** A size of 0 removes the item. */
  set(item: Item, size: number): void {
    const from = classOf(this.sizeOf(item));
    const to = classOf(size);
    if (size > 0) this.#sizes.set(item, size);
    else this.#sizes.delete(item);
    if (from === to) return;
    const oldClass = this.#classes.get(from);
    if (oldClass?.delete(item) && oldClass.size === 0) this.#classes.delete(from);
    if (size > 0) this.#classes.set(to, (this.#classes.get(to) ?? new Set<Item>()).add(item));
  }

  /** Of several equal items, the one that has had its size for longest. */
  largest(): Item | undefined {
    const [item] = this.#classes.get(Math.max(...this.#classes.keys())) ?? [];
    return item;
  }
}

/** A connection, as a budget sees it. */
export interface Holder {
  /** The client's IPv4 address or IPv6 /64. It must not change while the connection holds bytes. */
  readonly network: string;
  destroy(): void;
}

/**
 * Limits the bytes that all connections buffer together. Beyond the limit, the address that holds the most loses its
 * largest connection. So a greedy client only closes its own connections, and an empty connection is never closed.
 */
export class MemoryBudget {
  readonly maxBytes: number;
  readonly #onClose: (() => void) | undefined;
  readonly #networks = new Ranking<string>();
  readonly #holdersByNetwork = new Map<string, Ranking<Holder>>();
  #totalBytes = 0;

  /** `onClose` is called for each connection that the budget closes. */
  constructor(maxBytes: number, onClose?: () => void) {
    this.maxBytes = maxBytes;
    this.#onClose = onClose;
  }

  get usedBytes(): number {
    return this.#totalBytes;
  }

  /** Sets how many bytes a connection holds now. This may close that connection, or others. */
  set(holder: Holder, bytes: number): void {
    const growth = this.record(holder, bytes);
    // One request that is larger than the whole budget may still come alone.
    while (growth > 0 && this.#totalBytes > this.maxBytes && this.#totalBytes !== growth) this.close(this.largest());
  }

  protected bytesOf(network: string): number {
    return this.#networks.sizeOf(network);
  }

  /** The largest connection of the address that holds the most. Call it only if the budget is not empty. */
  protected largest(): Holder {
    return this.#holdersByNetwork.get(this.#networks.largest() ?? '')?.largest() as Holder;
  }

  protected close(holder: Holder): void {
    this.record(holder, 0);
    this.#onClose?.();
    holder.destroy();
  }

  /** Returns by how many bytes the total grew. */
  protected record(holder: Holder, bytes: number): number {
    const { network } = holder;
    let holders = this.#holdersByNetwork.get(network);
    const growth = bytes - (holders?.sizeOf(holder) ?? 0);
    if (growth === 0) return 0;
    if (!holders) {
      holders = new Ranking();
      this.#holdersByNetwork.set(network, holders);
    }
    const networkBytes = this.#networks.sizeOf(network) + growth;
    holders.set(holder, bytes);
    this.#networks.set(network, networkBytes);
    if (networkBytes === 0) this.#holdersByNetwork.delete(network);
    this.#totalBytes += growth;
    return growth;
  }
}
