// Plays seeded scripts against a running server. Connection N of a seed always sends the same bytes in the same pieces.
import { setTimeout as sleep, setImmediate as tick } from 'node:timers/promises';
import { secure } from '../test/support/clients.js';
import { STRICT_MALLOC } from '../test/support/malloc.js';
import { quicClient, udpTo } from '../test/support/quic.js';
import { floodEveryStage } from './floods.js';
import { scripts } from './live-scripts.js';
import { CLIENT_TLS, type Random, seeded, startMirror, VISIT, verdict } from './support.js';

const LANES = 48;
/** Short timeouts and small limits, so that the scripts reach them. */
const FLAGS = [
  '--http3',
  '--request-timeout=0.5',
  '--idle-timeout=0.5',
  '--max-body-bytes=30000',
  '--max-unsent-bytes=2000000',
];
/** Far beyond the server's timeouts, also on a busy machine. */
const HANG_MS = 20_000;
const MIB = 2 ** 20;
/** The budget for received bytes, what loopback delivers between two counts, and room for garbage. */
const MAX_GROWTH_BYTES = 200 * MIB;

/** The same bytes, with frames joined or cut at random. */
function regrouped(frames: Buffer[], random: Random) {
  const writes: Buffer[][] = [[]];
  const joinsOutOfFour = random(5);
  for (const bytes of frames) {
    const cut = random(4) ? 0 : random(bytes.length);
    if (cut > 0) writes.at(-1).push(bytes.subarray(0, cut));
    if (cut > 0 || random(4) >= joinsOutOfFour) writes.push([]);
    writes.at(-1).push(bytes.subarray(cut));
  }
  return writes.map((parts) => Buffer.concat(parts));
}

const pause = (random: Random) => (random(4) ? tick() : sleep(random(20)));

async function playOverTls(port: number, alpn: string, frames: Buffer[], random: Random) {
  const socket = await secure(port, { ...CLIENT_TLS, ALPNProtocols: random(10) ? [alpn] : [] });
  const closed = new Promise((resolve) => socket.on('close', resolve));
  if (random(5)) socket.resume();
  for (const bytes of regrouped(frames, random)) {
    socket.write(bytes);
    await pause(random);
  }
  // Otherwise it is the server that has to close.
  if (random(3) === 0) socket.destroy();
  else if (random(2) === 0) socket.end();
  socket.resume();
  await closed;
}

async function playOverQuic(port: number, random: Random) {
  const client = quicClient(udpTo(port), { window: random(3) ? 2 ** 22 : 50 });
  client.isReading = random(5) > 0;
  const isOver = () => client.native.isDraining() || client.native.isClosed();
  while (!client.native.isEstablished() && !isOver()) await sleep(5);
  for (const step of scripts(random).http3()) {
    if ('shutdown' in step) client.shutdown(step.stream, step.shutdown);
    else {
      const cut = random(4) ? 0 : random(step.bytes.length);
      client.write(step.stream, step.bytes.subarray(0, cut), false);
      client.write(step.stream, step.bytes.subarray(cut), step.isEnd);
    }
    if (random(2)) await pause(random);
  }
  if (random(3)) while (!isOver()) await sleep(50);
  client.vanish();
}

const PLAYERS: [protocol: string, play: (port: number, random: Random) => Promise<void>][] = [
  ['HTTP/1.1', (port, random) => playOverTls(port, 'http/1.1', scripts(random).http1(), random)],
  ['HTTP/2', (port, random) => playOverTls(port, 'h2', scripts(random).http2(), random)],
  ['WebSocket', (port, random) => playOverTls(port, 'http/1.1', scripts(random).webSocket(), random)],
  ['HTTP/3', playOverQuic],
];
/** HTTP/2 has the most states, so it gets half of the connections. */
const MIX = [0, 1, 2, 1, 3, 1];

/** This has a server of its own, with the default limits, so that no short timeout does the budget's work. */
async function judgeFloods(seed: number) {
  const server = await startMirror();
  const atRest = await server.read('peakRssBytes');
  const unstopped = await floodEveryStage(server.port, seeded(seed));
  const growth = (await server.read('peakRssBytes')) - atRest;
  const memory = `resident memory grew by ${(growth / MIB).toFixed(0)} MiB (at most ${MAX_GROWTH_BYTES / MIB})`;
  const finds = [...unstopped.map((stage) => `a flood ${stage} was not stopped`), ...server.errors()];
  verdict(growth <= MAX_GROWTH_BYTES && finds.length === 0, [`floods: ${memory}`, ...finds].join('\n  '));
  server.stop();
}

export async function liveFuzz(seconds: number, seed: number) {
  await judgeFloods(seed);
  Object.assign(process.env, STRICT_MALLOC);
  const server = await startMirror(...FLAGS);
  const finds: string[] = [];
  const counts = PLAYERS.map(() => 0);
  let next = 0;
  void server.exited.then((status) => finds.unshift(`the server exited with ${status} at connection ${next}`));

  const end = performance.now() + seconds * 1000;
  const lane = async () => {
    while (performance.now() < end && finds.length === 0) {
      const index = next++;
      const player = MIX[index % MIX.length];
      const [protocol, play] = PLAYERS[player];
      const timer = new AbortController();
      const hang = sleep(HANG_MS, 'it hangs', timer);
      const failure = await Promise.race([play(server.port, seeded(seed * 1e7 + index)).catch(String), hang]);
      timer.abort();
      if (failure) finds.push(`connection ${index}, ${protocol}: ${failure}`);
      counts[player]++;
    }
  };
  await Promise.all(Array.from({ length: LANES }, lane));

  if (finds.length === 0) {
    await VISIT.http2(server.port).catch((error) => finds.push(`a good request failed afterwards: ${error}`));
    const countLeft = async () => Object.entries(await server.read('leftovers')).filter(([, count]) => count > 0);
    // A QUIC client that vanished stays until its timeout.
    for (const deadline = performance.now() + HANG_MS; performance.now() < deadline && (await countLeft()).length > 0; )
      await sleep(500);
    for (const [name, count] of await countLeft()) finds.push(`${count} ${name} are left in the heap`);
  }
  const logged = server.errors().map((line) => `the server logged: ${line}`);
  if (logged.length > 0) finds.splice(1, 0, logged.slice(0, 20).join('\n  '));
  const played = PLAYERS.map(([protocol], index) => `${counts[index]} ${protocol}`).join(', ');
  verdict(
    finds.length === 0,
    [`live: ${played} connections, ${finds.length} finds`, ...finds.slice(0, 5)].join('\n  '),
  );
  server.stop();
}
