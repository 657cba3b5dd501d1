import { LRUCache } from 'lru-cache';

const MINUTE_MS = 60_000;
/** Beyond this many clients, the least recently seen are forgotten and get a full allowance again. */
const MAX_CLIENTS = 50_000;

/**
 * A token bucket per client. It holds one minute's requests, which may all come at once, and refills at an even rate.
 */
export class RateLimit {
  readonly #msPerRequest: number;
  /** For each client, the time at which its bucket is full again. */
  #wholeAt: LRUCache<string, number> | undefined;

  constructor(perMinute: number) {
    this.#msPerRequest = MINUTE_MS / perMinute;
  }

  /** The seconds until the bucket has this many requests again. With 0, until it is no longer overdrawn. */
  secondsUntil(client: string, requests: number): number {
    const wait = this.#debt(client) + requests * this.#msPerRequest - MINUTE_MS;
    return wait > 0.001 ? Math.ceil(wait / 1000) : 0;
  }

  /** This may overdraw the bucket. */
  charge(client: string, requests: number): void {
    this.#wholeAt ??= new LRUCache({ max: MAX_CLIENTS });
    this.#wholeAt.set(client, performance.now() + this.#debt(client) + requests * this.#msPerRequest);
  }

  #debt(client: string): number {
    return Math.max((this.#wholeAt?.get(client) ?? 0) - performance.now(), 0);
  }
}
