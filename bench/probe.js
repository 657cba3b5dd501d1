// Preloaded into a server under measurement, so that the product needs no code for it.
import cluster from 'node:cluster';
import { readFileSync } from 'node:fs';
import { Session } from 'node:inspector/promises';
import { queryObjects } from 'node:v8';

async function leftovers() {
  const { Connection } = await import('../dist/server/connection.js');
  const { QuicClient } = await import('../dist/server/http3/client.js');
  const { ConnectionState } = await import('../dist/server/limits/connection-state.js');
  const { TLSSocket } = await import('node:tls');
  return {
    connections: queryObjects(Connection),
    // A memory budget that was not given its bytes back keeps one of these.
    states: queryObjects(ConnectionState),
    tlsSockets: queryObjects(TLSSocket),
    quicClients: queryObjects(QuicClient),
  };
}

/** From Linux's user and system time, which it counts in hundredths of a second. */
function workersMicroseconds() {
  const ticksOf = ({ process: { pid } }) => readFileSync(`/proc/${pid}/stat`, 'utf8').split(' ').slice(13, 15);
  return Object.values(cluster.workers)
    .flatMap(ticksOf)
    .reduce((sum, ticks) => sum + ticks * 10_000, 0);
}

const inspector = new Session();

async function startProfile() {
  inspector.connect();
  await inspector.post('Profiler.enable');
  await inspector.post('Profiler.setSamplingInterval', { interval: 200 });
  return inspector.post('Profiler.start');
}

const READINGS = {
  cpuMicroseconds: () => process.cpuUsage().user + process.cpuUsage().system + workersMicroseconds(),
  peakRssBytes: () => process.resourceUsage().maxRSS * 1024,
  heapBytes: () => {
    globalThis.gc();
    return process.memoryUsage().heapUsed;
  },
  leftovers,
  startProfile,
  stopProfile: async () => (await inspector.post('Profiler.stop')).profile,
};

if (cluster.isPrimary) {
  process.on('message', async (name) => process.send(await READINGS[name]()));
  process.on('disconnect', () => process.exit());
}
