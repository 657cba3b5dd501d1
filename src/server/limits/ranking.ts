/** Sizes within about 4% of each other share a class, and count as equal. */
const CLASSES_PER_DOUBLING = 16;

function classOf(size: number): number {
  return Math.floor(Math.log2(size) * CLASSES_PER_DOUBLING);
}

/**
 * Keeps a size for each item, and finds the largest item. Items are grouped into size classes, as in a memory
 * allocator. There are only a few hundred classes, so no operation gets slower with the number of items.
 */
export class Ranking<Item> {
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
