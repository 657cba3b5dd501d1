// The program that each of `WorkerPool`'s processes runs.
import type { Socket } from 'node:net';
import { type Backend, createMirror, SHUTDOWN_GRACE_MS } from '../server/server.js';
import { keepHeapSmall } from './heap.js';
import { createLog } from './log.js';
import { dropRoot } from './privileges.js';
import type { FromWorker, ToWorker } from './worker-pool.js';

let mirror: Backend | undefined;
let isClosing = false;

function tellPrimary(message: FromWorker): void {
  process.send?.(message, undefined, {}, () => {});
}

async function close(graceMs: number): Promise<void> {
  if (isClosing) return;
  isClosing = true;
  await mirror?.close(graceMs);
  process.exit(0);
}

process.on('message', async (message: ToWorker, socket) => {
  if (message.type === 'start') {
    mirror = await createMirror({ settings: message.settings, secrets: message.secrets, log: createLog() });
    if (message.account) dropRoot(message.account);
    tellPrimary('ready');
  } else if (message.type === 'connection') {
    // A worker that is closing takes none, so the primary deals it to another.
    if (isClosing) return;
    tellPrimary(message.id);
    // A client that reset its connection on the way here leaves no socket.
    if (socket) mirror?.accept(socket as Socket);
  } else if (message.type === 'update') {
    mirror?.update(message.secrets);
  } else {
    await close(message.graceMs);
  }
});

// A terminal and systemd signal every process of the group. Reloading is the primary's job.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => close(SHUTDOWN_GRACE_MS));
process.on('SIGHUP', () => {});
keepHeapSmall();
tellPrimary('loaded');
