// The method and the figures are in docs/dev/performance.md. Usage: npm run soak [CONNECTIONS]
import type { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { DEFAULT_LIMITS } from '../src/server/limits/table.js';
import { ask, secure } from '../test/support/clients.js';
import { floodEveryStage } from './floods.js';
import { greedyAmongSlowVisitors } from './greedy.js';
import { askAndNeverRead, misbehave, misbehaving, sendJunkDatagram, vanishFromQuic } from './misbehaving.js';
import { CLIENT_TLS, IS_SHORT, inParallel, MACHINE, seeded, sized, startMirror, VISIT, verdict } from './support.js';

const CONNECTIONS = Number(process.argv[2] ?? sized(50_000, 1000));
/** The heap is measured after each stage. The first one fills the caches and warms the compiler up. */
const STAGES = sized(5, 2);
const IDLE = sized(1000, 500);
const LANES = 16;
const MAX_MINUTES = 10 + Math.ceil(CONNECTIONS / 10_000);
/** The mirror's longest deadline. A short round lowers it to that of a handshake or a request. */
const IDLE_SECONDS = sized(DEFAULT_LIMITS.idleTimeout, DEFAULT_LIMITS.requestTimeout);
const PATIENCE_MS = (IDLE_SECONDS + 5) * 1000;
const HEALTH = 'GET /healthz HTTP/1.1\r\n\r\n';
const MB = 1e6;
const MIB = 2 ** 20;
/** An open TLS connection, with OpenSSL's and Node's buffers, beside what the budgets count. */
const CONNECTION_BYTES = 64 * 1024;
/** The budget for requests, twice that for replies, and the idle connections with as many others. */
const HELD_BYTES = 48 * MIB + 2 * 8 * MIB + 2 * IDLE * CONNECTION_BYTES;
/** Memory that was given back is only freed by the next full collection. */
const SPARE = 1.5;

setTimeout(() => {
  verdict(false, `the soak did not end within ${MAX_MINUTES} minutes`);
  process.exit();
}, MAX_MINUTES * 60_000).unref();

const random = seeded(1);
const { port, read, errors, stop } = await startMirror('--http3', `--idle-timeout=${IDLE_SECONDS}`);
const { session } = await ask(port, '/healthz');

const atRest = await read('peakRssBytes');
const idle = new Set<Socket>();
let isHolding = true;

/** The mirror closes an idle connection at its deadline, and another takes its place. */
async function holdIdle() {
  const socket = await secure(port, CLIENT_TLS);
  if (!isHolding) return socket.destroy();
  idle.add(socket);
  socket.resume().write(HEALTH);
  socket.on('close', () => idle.delete(socket) && isHolding && holdIdle());
}

function keepIdleOpen() {
  for (const socket of idle) socket.write(HEALTH);
}

// With the shorter deadline, a measurement would often come while many of them are being replaced.
if (IS_SHORT) setInterval(keepIdleOpen, (IDLE_SECONDS * 1000) / 2).unref();

let answered = 0;
let unanswered = 0;

async function behave(index: number) {
  const servername = `client-${index}.example`;
  const visit = random(2) ? VISIT.http1 : VISIT.http2;
  const body = await visit(port, { servername, session: random(4) ? undefined : session }).catch(String);
  if (body.includes(`"server_name": "${servername}"`) && body.endsWith('}\n')) answered++;
  else if (unanswered++ < 5) console.error(`connection ${index}: ${body.slice(0, 100)}`);
}

let answeredOverQuic = 0;

async function visit(index: number) {
  if (index % 10 === 4) sendJunkDatagram(port);
  if (index % 25 === 7) void vanishFromQuic(port).then((wasAnswered) => wasAnswered && answeredOverQuic++);
  if (index % 500 === 3) await askAndNeverRead(port, 20_000);
  return index % 10 === 9 ? misbehave(port, session) : behave(index);
}

/**
 * Runs one stage. Returns the heap's size after the mirror has closed every misbehaving connection. The idle ones stay
 * open.
 */
async function soak(from: number, to: number) {
  const greedy = sleep(3000).then(() => greedyAmongSlowVisitors(port));
  await inParallel(from, to, LANES, visit);
  const { finished, unfinished, greedyClosed } = await greedy;
  verdict(
    unfinished === 0 && greedyClosed > 0,
    `a greedy address lost ${greedyClosed} connections, while ${finished} slow visitors finished and ${unfinished} did not`,
  );
  const unstopped = await floodEveryStage(port, random);
  verdict(unstopped.length === 0, [`${unstopped.length} floods were not stopped`, ...unstopped].join('\n  '));
  // A QUIC client that vanished shows no close, so the longest deadline is waited out.
  await sleep(PATIENCE_MS);
  const [heap, peak] = [await read('heapBytes'), await read('peakRssBytes')];
  const memory = `heap ${(heap / MB).toFixed(1)} MB, peak ${(peak / MB).toFixed(0)} MB`;
  const open = `${misbehaving.size} misbehaving ones are open, and ${idle.size} idle ones`;
  verdict(misbehaving.size === 0, `after ${to} connections, ${open}; ${memory}`);
  return heap;
}

console.log(MACHINE);
await inParallel(0, IDLE, LANES, holdIdle);
const heapSizes = [];
const stageSize = Math.ceil(CONNECTIONS / STAGES);
for (let from = 0; from < CONNECTIONS; from += stageSize) heapSizes.push(await soak(from, from + stageSize));
const [early, late] = [heapSizes[0], heapSizes.at(-1)];
const held = await read('leftovers');
const peak = await read('peakRssBytes');
isHolding = false;
for (const socket of idle) socket.destroy();
await sleep(2000);
const { connections, tlsSockets, quicClients } = await read('leftovers');
stop();

verdict(errors().length === 0, [`${errors().length} errors were logged`, ...errors().slice(0, 5)].join('\n  '));
// Shows that the count below can see a connection at all.
verdict(
  held.connections >= IDLE * 0.9,
  `${held.connections} connections were in the heap while the idle ones were held`,
);
verdict(answeredOverQuic > 0, `${answeredOverQuic} of the QUIC clients that vanished had got as far as a reply`);
verdict(unanswered === 0, `${answered} good requests were answered, and ${unanswered} were not`);
verdict(
  connections + tlsSockets + quicClients === 0,
  `${connections} connections, ${tlsSockets} TLS sockets and ${quicClients} QUIC clients are left in the heap`,
);
const ceiling = atRest + SPARE * HELD_BYTES;
verdict(
  peak < ceiling,
  `peak resident memory: ${(peak / MB).toFixed(0)} MB (at most ${(ceiling / MB).toFixed(0)}, from ${(atRest / MB).toFixed(0)} at rest)`,
);
const heaps = `${(early / MB).toFixed(1)} to ${(late / MB).toFixed(1)} MB`;
verdict(
  late <= early * 1.1,
  `heap after collection: ${heaps}, ${((late / early - 1) * 100).toFixed(1)}% (at most 10%)`,
);
