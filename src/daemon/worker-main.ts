// The program that each of `WorkerPool`'s processes runs.
import type { Socket } from 'node:net';
import { loadAll } from '../server/on-demand.js';
import type { Backend } from '../server/server.js';
import { onHangup } from './hangup.js';
import { keepHeapSmall } from './heap.js';
import { dropRoot } from './privileges.js';
import { onStop, SHUTDOWN_GRACE_MS } from './stop.js';
import type { FromWorker, ToWorker } from './worker-pool.js';

/** One message then answers for many connections. */
const RECEIPT_MS = 20;

// A terminal and systemd signal every process of the group. Reloading is the primary's job.
onHangup(() => {});
keepHeapSmall();
const [{ createServer }, { createLog }] = await Promise.all([import('../server/server.js'), import('./log.js')]);

let server: Backend | undefined;
let isClosing = false;
let taken: number[] = [];

function tellPrimary(message: FromWorker): void {
  process.send?.(message, undefined, {}, () => {});
}

function sendReceipt(): void {
  tellPrimary(taken);
  taken = [];
}

const stop = onStop(async () => {
  isClosing = true;
  sendReceipt();
  await server?.close(SHUTDOWN_GRACE_MS);
});

process.on('message', async (message: ToWorker, socket) => {
  if (message.type === 'start') {
    server = await createServer({ settings: message.settings, secrets: message.secrets, log: createLog() });
    if (message.account) {
      await loadAll();
      dropRoot(message.account);
    }
    tellPrimary('ready');
  } else if (message.type === 'connection') {
    // A worker that is closing takes none, so the primary deals it to another.
    if (isClosing) return;
    if (taken.push(message.id) === 1) setTimeout(sendReceipt, RECEIPT_MS);
    // A client that reset its connection on the way here leaves no socket.
    if (socket) server?.accept(socket as Socket);
  } else if (message.type === 'update') {
    server?.update(message.secrets);
  } else {
    await stop();
  }
});

tellPrimary('loaded');
