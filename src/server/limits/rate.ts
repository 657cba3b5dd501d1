import { LRUCache } from 'lru-cache';

const MINUTE_MS = 60_000;
/** The clients that were heard from longest ago are forgotten first, and start afresh. */
const MAX_CLIENTS = 50_000;

/** A minute's worth of requests may come at once, and the allowance grows back evenly. */
export class RateLimit {
  readonly #msPerRequest: number;
  /** When each client's allowance is whole again. */
  #wholeAt: LRUCache<string, number> | undefined;

  constructor(perMinute: number) {
    this.#msPerRequest = MINUTE_MS / perMinute;
  }

  /** Counts one request and gives 0, or else the seconds until one is allowed. */
  take(client: string): number {
    const wait = this.#debt(client) + this.#msPerRequest - MINUTE_MS;
    if (wait > 0.001) return Math.ceil(wait / 1000);
    this.charge(client, 1);
    return 0;
  }

  /** Counts work that is done already, as so many requests. */
  charge(client: string, requests: number): void {
    this.#wholeAt ??= new LRUCache({ max: MAX_CLIENTS });
    this.#wholeAt.set(client, performance.now() + this.#debt(client) + requests * this.#msPerRequest);
  }

  #debt(client: string): number {
    return Math.max((this.#wholeAt?.get(client) ?? 0) - performance.now(), 0);
  }
}
