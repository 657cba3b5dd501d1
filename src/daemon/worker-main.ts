// The program that each of `WorkerPool`'s processes runs.
import type { Socket } from 'node:net';
import type { Backend } from '../server/server.js';
import { onHangup } from './hangup.js';
import { keepHeapSmall } from './heap.js';
import { dropRoot, loadAll } from './privileges.js';
import type { ProcessMetrics } from './prometheus.js';
import { onStop, SHUTDOWN_GRACE_MS } from './stop.js';
import type { FromWorker, ToWorker } from './worker-pool.js';

// A terminal and systemd signal every process of the group. Reloading is the primary's job.
onHangup(() => {});
keepHeapSmall();
const [{ createServer }, { createLog }] = await Promise.all([import('../server/server.js'), import('./log.js')]);

let server: Backend | undefined;
let metrics: ProcessMetrics | undefined;

function tellPrimary(message: FromWorker): void {
  process.send?.(message, undefined, {}, () => {});
}

const stop = onStop(async () => {
  await server?.close(SHUTDOWN_GRACE_MS);
});

process.on('message', async (message: ToWorker, socket) => {
  if (message.type === 'start') {
    if (message.hasMetrics) metrics = new (await import('./prometheus.js')).ProcessMetrics();
    server = await createServer({ settings: message.settings, secrets: message.secrets, log: createLog(), metrics });
    if (message.account) {
      await loadAll();
      dropRoot(message.account);
    }
    tellPrimary({ type: 'ready' });
  } else if (message.type === 'connection') {
    // The socket is missing if the client reset the connection while it was being passed here.
    if (socket) server?.accept(socket as Socket);
  } else if (message.type === 'update') {
    server?.update(message.secrets);
  } else if (message.type === 'metrics') {
    tellPrimary({ type: 'metrics', snapshot: (await metrics?.snapshot()) ?? [] });
  } else {
    await stop();
  }
});

tellPrimary({ type: 'loaded' });
