import { type Criteria, chooseConnections } from './choose-connection.js';
import type { WatchedConnections } from './watched-connections.js';

/** How long to wait for a retry after all connections have closed without a request. */
const RETRY_MS = 2000;

class Milestone {
  reach: () => void = () => {};
  readonly reached = new Promise<void>((resolve) => {
    this.reach = resolve;
  });

  /** Waits until it is reached, but no longer than this. */
  async within(milliseconds: number): Promise<void> {
    const timer = setTimeout(this.reach, milliseconds);
    await this.reached;
    clearTimeout(timer);
  }
}

/** Watches the connections of one run, and tells when it has got far enough. */
export class RunProgress {
  /** A hello has come on a connection that no later one would be preferred to. */
  readonly hello = new Milestone();
  /** Nothing more is to be learned: a request was answered, or the client has given up. */
  readonly end = new Milestone();
  readonly #connections: WatchedConnections;
  readonly #criteria: Criteria;
  #retryTimer: NodeJS.Timeout | undefined;

  constructor(connections: WatchedConnections, criteria: Criteria) {
    this.#connections = connections;
    this.#criteria = criteria;
    connections.onChange = (): void => this.#update();
  }

  #update(): void {
    clearTimeout(this.#retryTimer);
    const choice = chooseConnections(this.#connections.unclaimed, this.#criteria);
    if (!choice?.isPreferred) return;
    this.#connections.kept = choice.connections[0];
    this.hello.reach();
    if (choice.connections.some(({ isAnswered }) => isAnswered)) {
      this.#connections.onChange = undefined;
      this.end.reach();
    } else if (choice.connections.every(({ isClosed }) => isClosed)) {
      // A browser connects again after a certificate error.
      this.#retryTimer = setTimeout(this.end.reach, RETRY_MS).unref();
    }
  }
}
