/** The cost of each kind of step, roughly in microseconds. */
const COSTS = { start: 40, hello: 30, dumpRow: 10, row: 4, probe: 1, search: 0.5, character: 0.05 };
/** About 60 ms. That is enough for a hello of 64 KiB in the usual forms. */
const LIMIT = 58_000;

/** Limits the work for one input, so that 1 MiB of junk cannot block the server. */
export class WorkBudget {
  /** Multiplies the limits, where no other client has to wait. */
  readonly effort: number;
  #left: number;

  constructor(effort = 1) {
    this.effort = effort;
    this.#left = LIMIT * effort;
  }

  get isSpent(): boolean {
    return this.#left <= 0;
  }

  get isHalfSpent(): boolean {
    return this.#left <= (LIMIT * this.effort) / 2;
  }

  /** Returns false when the budget is used up. */
  spend(work: keyof typeof COSTS, count = 1): boolean {
    this.#left -= COSTS[work] * count;
    return !this.isSpent;
  }
}
