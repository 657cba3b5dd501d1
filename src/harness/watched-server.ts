import { HelloError } from '../clienthello/errors.js';
import { silentLog } from '../daemon/log.js';
import type { Observation } from '../report/observation.js';
import { issueLocalCertificates } from '../server/certificates/issue.js';
import { randomTicketKey } from '../server/certificates/key-files.js';
import type { Connection } from '../server/connection.js';
import { DEFAULT_SETTINGS } from '../server/settings.js';
import { listen } from '../server/tcp/listen.js';

/** Past this many that nobody asked for, the oldest is dropped. */
const MAX_UNCLAIMED = 1000;
const CLOSE_GRACE_MS = 500;

/** A connection whose hello has come. */
export interface Sighting {
  /** Resolves when nothing more is to be learned: at its first request, or when it closes. */
  complete: Promise<void>;
  /** What is known by now. */
  observation(): Observation;
}

export interface PrivateMirror {
  url: string;
  port: number;
  ca: string;
  /** The oldest sighting not yet taken. Rejects after `timeoutMs` without one, or once the mirror is closed. */
  next(timeoutMs: number): Promise<Sighting>;
  close(): Promise<void>;
}

function sight(seen: Observation, connection: Connection): Sighting {
  let first: Observation | undefined;
  const complete = new Promise<void>((resolve) => {
    connection.socket.once('close', () => resolve());
    connection.onRequest = (observation): void => {
      first ??= observation;
      resolve();
    };
  });
  return { complete, observation: () => first ?? connection.describe(seen) };
}

/** Hands sightings to those who wait for one, both in the order they came. */
class Sightings {
  readonly #unclaimed: Sighting[] = [];
  readonly #waiters = new Set<(outcome: Sighting | Error) => void>();
  #lastRefusal: HelloError | undefined;
  #isClosed = false;

  add(outcome: Observation | HelloError, connection: Connection): void {
    if (outcome instanceof HelloError) {
      this.#lastRefusal = outcome;
      return;
    }
    const [waiter] = this.#waiters;
    if (waiter) waiter(sight(outcome, connection));
    else if (this.#unclaimed.push(sight(outcome, connection)) > MAX_UNCLAIMED) this.#unclaimed.shift();
  }

  next(timeoutMs: number): Promise<Sighting> {
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => waiter(this.#noHello(`within ${timeoutMs} ms`)), timeoutMs);
      const waiter = (outcome: Sighting | Error): void => {
        clearTimeout(timer);
        this.#waiters.delete(waiter);
        if (outcome instanceof Error) reject(outcome);
        else resolve(outcome);
      };
      this.#waiters.add(waiter);
      const ready = this.#unclaimed.shift() ?? (this.#isClosed && this.#noHello('before the mirror closed'));
      if (ready) waiter(ready);
    });
  }

  close(): void {
    this.#isClosed = true;
    for (const waiter of this.#waiters) waiter(this.#noHello('before the mirror closed'));
  }

  #noHello(when: string): Error {
    const cause = this.#lastRefusal;
    return new Error(`no ClientHello came ${when}${cause ? `; a client sent something else: ${cause.message}` : ''}`, {
      cause,
    });
  }
}

/** A mirror on a free loopback port that writes and logs nothing, and keeps what it sees for its owner. */
export async function openPrivateMirror(): Promise<PrivateMirror> {
  // The RSA key is made on another thread while Fastify loads.
  const [{ ca, keyPairs }, { createMirror }] = await Promise.all([
    issueLocalCertificates(),
    import('../server/server.js'),
  ]);
  const log = silentLog();
  const sightings = new Sightings();
  const mirror = await createMirror({
    settings: DEFAULT_SETTINGS,
    secrets: { keyPairs, ticketKey: randomTicketKey() },
    log,
    watch: (outcome, connection) => sightings.add(outcome, connection),
  });
  const listener = await listen({ host: 'localhost', port: 0 }, mirror.accept, log);
  let closed: Promise<void> | undefined;
  const close = async (): Promise<void> => {
    listener.close();
    await mirror.close(CLOSE_GRACE_MS);
    sightings.close();
  };
  return {
    url: `https://localhost:${listener.port}`,
    port: listener.port,
    ca,
    next: (timeoutMs) => sightings.next(timeoutMs),
    close: () => (closed ??= close()),
  };
}
