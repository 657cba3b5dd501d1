/** The cost of each kind of step, roughly in microseconds. */
const SEARCH_COSTS = { start: 40, dumpRow: 10, row: 4, probe: 1, search: 0.5, character: 0.05 };
const PARSING_COSTS = { packet: 190, kibibyte: 30, comparison: 1 };
/** About 60 ms. That is enough for a hello of 64 KiB in the usual forms. */
const LIMIT = 58_000;
/** After the limit, parsing may use this much more. Without it, junk after a hello would keep that from being parsed. */
const PARSING_RESERVE = 15_000;

/** Limits the work for one input, so that 1 MiB of junk cannot block the server. */
export class WorkBudget {
  readonly #limit: number;
  #used = 0;
  #reserve: number;

  /** `effort` multiplies the limit, where no other client has to wait. */
  constructor(effort = 1) {
    this.#limit = LIMIT * effort;
    this.#reserve = PARSING_RESERVE * effort;
  }

  /** The search for bytes has to stop. */
  get isSpent(): boolean {
    return this.#used >= this.#limit;
  }

  get isHalfSpent(): boolean {
    return this.#used >= this.#limit / 2;
  }

  get canParse(): boolean {
    return this.#reserve > 0;
  }

  /** Returns false if the search has to stop. */
  spend(step: keyof typeof SEARCH_COSTS, count = 1): boolean {
    this.#used += SEARCH_COSTS[step] * count;
    return !this.isSpent;
  }

  /** Returns false if parsing has to stop. */
  spendOnParsing(step: keyof typeof PARSING_COSTS, count = 1): boolean {
    if (this.isSpent) this.#reserve -= PARSING_COSTS[step] * count;
    else this.#used += PARSING_COSTS[step] * count;
    return this.canParse;
  }
}
