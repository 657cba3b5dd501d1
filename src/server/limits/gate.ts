// The one place that admits a request, charges for it and refuses it, for every protocol.

import { LRUCache } from 'lru-cache';
import { compressionOf } from '../../input/capture/formats.js';
import type { Connection } from '../connection.js';
import { jsonFailure, type Reply } from '../routes/reply.js';
import type { Limits } from './table.js';

const MINUTE_MS = 60_000;
/** Beyond this many clients, the least recently seen are forgotten and get a full allowance again. */
const MAX_CLIENTS = 50_000;

/**
 * A token bucket per client. It holds one minute's requests, which may all come at once, and refills at an even rate.
 */
class RateLimit {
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

/** Decoding this many bytes, or sending this many, takes about as long as one ordinary request. */
const INPUT_BYTES_PER_REQUEST = 1024;
const REPLY_BYTES_PER_REQUEST = 32 * 1024;
/** `readHello` limits its own work, so no input costs more than this many requests. */
const MAX_REQUESTS_FOR_INPUT = 100;

export interface Work {
  /** Makes the reply and sends it. Returns what was decoded for it, and its size. */
  run(): { input?: Uint8Array | undefined; replyBytes: number; isExpensive?: boolean | undefined };
  refuse(reply: Reply): void;
}

/** A few compressed bytes can unpack to the largest input, so they count as that. */
function requestsFor(input: Uint8Array | undefined): number {
  if (!input) return 0;
  if (compressionOf(input)) return MAX_REQUESTS_FOR_INPUT;
  return Math.floor(Math.min(input.length / INPUT_BYTES_PER_REQUEST, MAX_REQUESTS_FOR_INPUT));
}

export class Gate {
  readonly #perMinute: number;
  readonly #rate: RateLimit;

  constructor({ maxRequestsPerMinute }: Limits) {
    this.#perMinute = maxRequestsPerMinute;
    this.#rate = new RateLimit(maxRequestsPerMinute);
  }

  /** Counts a request whose headers have come. Returns a 429 if its address is over the limit. */
  admit(connection: Connection): Reply | undefined {
    const refusal = this.#refusalOf(connection, 1);
    if (!refusal) this.#charge(connection, 1);
    return refusal;
  }

  /**
   * Does the work for an admitted request, when there is room for its reply. Many requests can be admitted before the
   * first is charged for its work, so the limit is checked again here.
   */
  perform(connection: Connection, work: Work): void {
    connection.state.whenRoomToReply(() => {
      const refusal = this.#refusalOf(connection, 0);
      if (refusal) return work.refuse(refusal);
      const { input, replyBytes, isExpensive } = work.run();
      const forInput = isExpensive ? MAX_REQUESTS_FOR_INPUT : requestsFor(input);
      this.#charge(connection, forInput + Math.floor(replyBytes / REPLY_BYTES_PER_REQUEST));
    });
  }

  #charge({ limitKey }: Connection, requests: number): void {
    if (limitKey !== undefined && requests > 0) this.#rate.charge(limitKey, requests);
  }

  #refusalOf({ limitKey, state }: Connection, requests: number): Reply | undefined {
    const seconds = limitKey === undefined ? 0 : this.#rate.secondsUntil(limitKey, requests);
    if (seconds === 0) return undefined;
    state.metrics.refusal('maxRequestsPerMinute');
    const problem = `this address has sent more than ${this.#perMinute} requests in a minute; try again in ${seconds} s`;
    return { ...jsonFailure('too_many_requests', problem), headers: { 'retry-after': `${seconds}` } };
  }
}
