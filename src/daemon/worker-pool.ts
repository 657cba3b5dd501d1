import cluster, { type Worker } from 'node:cluster';
import type { Socket } from 'node:net';
import { fileURLToPath } from 'node:url';
import type { Logger } from 'pino';
import type { Metrics } from '../server/metrics.js';
import type { Backend } from '../server/server.js';
import type { Secrets, Settings } from '../server/settings.js';
import { SetupError } from '../system/setup-error.js';
import type { Account } from './privileges.js';
import type { Snapshot } from './prometheus.js';

export type ToWorker =
  | { type: 'start'; settings: Settings; secrets: Secrets; account?: Account; hasMetrics: boolean }
  | { type: 'connection' }
  | { type: 'update'; secrets: Secrets }
  | { type: 'metrics' }
  | { type: 'close' };

export type FromWorker = { type: 'loaded' } | { type: 'ready' } | { type: 'metrics'; snapshot: Snapshot };

interface PoolOptions {
  settings: Settings;
  secrets: Secrets;
  account?: Account;
  log: Logger;
  metrics?: Metrics | undefined;
}

/** Keeps a worker that cannot start from being forked in a tight loop. */
const RETRY_MS = 1000;
/** A worker is killed if it has not exited this long after the grace period. */
const EXIT_MS = 300;

/**
 * The primary process owns the port, and passes sockets to the workers in turn. With `cluster`'s own sharing, the port
 * would close with the last worker, and could not be bound again after dropping root.
 */
export class WorkerPool implements Backend {
  readonly #options: PoolOptions;
  readonly #workers = new Set<Worker>();
  readonly #ready: Worker[] = [];
  /** Sockets that have not left this process yet. `worker` is undefined if none was ready. */
  readonly #pending = new Map<Socket, { worker?: Worker; acceptedAt: number }>();
  #turn = 0;
  #isClosing = false;

  private constructor(options: PoolOptions) {
    this.#options = { ...options };
    setInterval(() => this.#closeOverdue(), RETRY_MS).unref();
  }

  static async start(count: number, options: PoolOptions): Promise<WorkerPool> {
    cluster.setupPrimary({ exec: fileURLToPath(new URL('worker-main.js', import.meta.url)), args: [] });
    const pool = new WorkerPool(options);
    const started = await Promise.all(Array.from({ length: count }, () => pool.#fork()));
    if (started.every(Boolean)) return pool;
    await pool.close(0);
    throw new SetupError('a worker failed to start');
  }

  get readyWorkers(): readonly Worker[] {
    return this.#ready;
  }

  accept(socket: Socket): void {
    const { settings, metrics } = this.#options;
    if (this.#pending.size < settings.maxConnections) {
      this.#assign(socket, performance.now());
      return;
    }
    metrics?.refusal('maxConnections');
    metrics?.connection('tcp', 'refused');
    socket.destroy();
  }

  update(secrets: Secrets): void {
    this.#options.secrets = secrets;
    for (const worker of this.#ready) tell(worker, { type: 'update', secrets });
  }

  async close(graceMs: number): Promise<void> {
    this.#isClosing = true;
    const stop = async (worker: Worker): Promise<void> => {
      const isReady = this.#ready.includes(worker);
      if (isReady) tell(worker, { type: 'close' });
      const timer = setTimeout(() => worker.process.kill('SIGKILL'), isReady ? graceMs + EXIT_MS : 0);
      await new Promise((resolve) => worker.once('exit', resolve));
      clearTimeout(timer);
    };
    await Promise.all([...this.#workers].map(stop));
  }

  /** Starts a worker, and replaces it whenever it exits. Resolves to whether it became ready. */
  #fork(): Promise<boolean> {
    const { settings, account, log, metrics } = this.#options;
    const worker = cluster.fork();
    const { pid } = worker.process;
    this.#workers.add(worker);
    return new Promise((resolve) => {
      const onGone = (cause: unknown): void => {
        if (!this.#workers.delete(worker)) return;
        const index = this.#ready.indexOf(worker);
        if (index >= 0) this.#ready.splice(index, 1);
        resolve(false);
        if (this.#isClosing) return;
        for (const [socket, pending] of this.#pending) if (pending.worker === worker) this.#drop(socket);
        log.error({ worker: pid, cause }, 'a worker ended, and is being replaced');
        const replace = (): void => {
          if (!this.#isClosing) this.#fork();
        };
        setTimeout(replace, index >= 0 ? 0 : RETRY_MS);
      };
      worker.on('exit', (status, signal) => onGone(signal ?? status));
      // Without a pid it never ran, so no exit follows. Any other error is followed by one.
      worker.on('error', (error) => {
        if (pid === undefined) onGone(error.message);
      });
      worker.on('message', (message: FromWorker) => {
        const { secrets } = this.#options;
        if (message.type === 'loaded')
          return tell(worker, { type: 'start', settings, secrets, account, hasMetrics: !!metrics });
        if (message.type !== 'ready') return;
        // The secrets may have changed while the worker started.
        tell(worker, { type: 'update', secrets });
        this.#ready.push(worker);
        for (const [socket, pending] of this.#pending) if (!pending.worker) this.#assign(socket, pending.acceptedAt);
        resolve(true);
      });
    });
  }

  /** A socket goes to one worker only. If that one dies, it may have read the hello, so no other could go on. */
  #assign(socket: Socket, acceptedAt: number): void {
    const worker = this.#ready[this.#turn++ % this.#ready.length];
    this.#pending.set(socket, { worker, acceptedAt });
    // Without `keepOpen`, Node would never close a socket that it was passing to a worker when that died.
    worker?.send({ type: 'connection' } satisfies ToWorker, socket, { keepOpen: true }, () => this.#drop(socket));
  }

  #drop(socket: Socket): void {
    this.#pending.delete(socket);
    socket.destroy();
  }

  /** The handshake timeout also applies to a socket that no worker takes. */
  #closeOverdue(): void {
    const oldest = performance.now() - this.#options.settings.handshakeTimeout * 1000;
    for (const [socket, { acceptedAt }] of this.#pending) if (acceptedAt < oldest) this.#drop(socket);
  }
}

/** Sending fails only if the worker has exited, and its `exit` event handles that. */
function tell(worker: Worker, message: ToWorker): void {
  worker.send(message, () => {});
}
