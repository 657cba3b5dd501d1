// Runs the server as a long-lived service. `keyring.ts` loads and renews the certificates, `worker-pool.ts` spreads
// connections over processes, `privileges.ts` drops root, and `hangup.ts` and `stop.ts` handle the signals.
// `prometheus.ts` keeps the metrics, `worker-metrics.ts` fetches them from workers, and `metrics-endpoint.ts` serves them.

import { VERSION } from '../generated/version.js';
import { isLoopback } from '../server/limits/addresses.js';
import { type Address, formatAddress, type Listener, listen } from '../server/listen.js';
import { type Backend, createServer } from '../server/server.js';
import type { Log, Settings } from '../server/settings.js';
import { loadSavedSyns } from '../server/tcp/saved-syn.js';
import { onHangup } from './hangup.js';
import { keepHeapSmall } from './heap.js';
import { type KeyFiles, Keyring } from './keyring.js';
import { createLog } from './log.js';
import { dropRoot, isRoot, loadAll, lookUpAccount } from './privileges.js';
import type { ProcessMetrics } from './prometheus.js';
import { ifTerminalIsGone, onStop, SHUTDOWN_GRACE_MS } from './stop.js';
import { WorkerPool } from './worker-pool.js';

const HTTP3_WARNING =
  'HTTP/3 listens beyond loopback; its QUIC library has known denial-of-service advisories, so keep it to a trusted network';

export interface ServiceOptions extends Settings, KeyFiles {
  address: Address;
  user?: string | undefined;
  workers?: number | undefined;
  metrics?: Address | undefined;
}

export interface Service {
  port: number;
  keyring: Keyring;
  metricsUrl: string | undefined;
}

async function listenForMetrics(address: Address, own: ProcessMetrics, backend: Backend, log: Log): Promise<Listener> {
  const [{ serveMetrics }, { WorkerMetrics }] = await Promise.all([
    import('./metrics-endpoint.js'),
    import('./worker-metrics.js'),
  ]);
  const ofWorkers = new WorkerMetrics();
  const workers = backend instanceof WorkerPool ? backend.readyWorkers : [];
  return serveMetrics(address, async () => [await own.snapshot(), ...(await ofWorkers.collect(workers))], log);
}

/** Runs the server as a service, until a signal ends the process. Resolves when it is listening. */
export async function startService(options: ServiceOptions): Promise<Service> {
  const { address, cert, key, ticketKey, name, user, workers, metrics: metricsAddress, ...settings } = options;
  const account = user === undefined ? undefined : lookUpAccount(user);
  const quic = settings.http3 && (await (await import('../server/http3/quiche.js')).loadQuic());
  if (quic instanceof Error) throw quic;
  const syns = settings.tcpSyn ? await loadSavedSyns() : undefined;
  keepHeapSmall();
  const log = createLog();
  const keyring = await Keyring.open({ cert, key, ticketKey, name }, log);
  const { secrets } = keyring;
  if (account && !workers) await loadAll();
  const metrics = metricsAddress && new (await import('./prometheus.js')).ProcessMetrics();
  const backend = workers
    ? await WorkerPool.start(workers, { settings, secrets, account, log, metrics })
    : await createServer({ settings, secrets, log, metrics });
  let listener: Listener;
  let metricsListener: Listener | undefined;
  try {
    metricsListener = metricsAddress && metrics && (await listenForMetrics(metricsAddress, metrics, backend, log));
    listener = await listen(address, backend, log, syns?.enable);
  } catch (error) {
    await Promise.all([metricsListener?.close(), backend.close(0)]);
    throw error;
  }
  if (account) dropRoot(account);
  if (isRoot()) log.warn('running as root; give -u USER to drop it');
  if (quic && address.host !== 'localhost' && !isLoopback(address.host)) log.warn(HTTP3_WARNING);

  keyring.keepFresh((fresh) => backend.update(fresh));
  const stop = onStop(async () => {
    await listener.close(() => backend.close(SHUTDOWN_GRACE_MS));
    log.info('stopped');
  });
  onHangup(() => {
    keyring.reload();
    ifTerminalIsGone(stop);
  });
  const { port } = listener;
  const metricsUrl =
    metricsListener &&
    `http://${formatAddress({ host: metricsAddress?.host || 'localhost', port: metricsListener.port })}/metrics`;
  // On a terminal, the banner says this.
  if (!process.stderr.isTTY)
    log.info({ address: formatAddress({ ...address, port }), version: VERSION, workers }, 'listening');
  return { port, keyring, metricsUrl };
}
