// Measures whether each wire trait is stable for real clients: `npm run traits [STARTS] [CLIENT …]`.
// Each start is a new process. The starts alternate between IPv4 and IPv6, two URLs, and an idle and a busy machine.
import { spawn } from 'node:child_process';
import { mkdtempSync, writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { compareTraits } from '../src/compare/compare.js';
import { runCommand } from '../src/harness/child.js';
import { openWatchedServer } from '../src/harness/watched-server.js';
import { type Observation, wireTraitsOf } from '../src/observation/observation.js';
import { orderVaries, runTraitsOf } from '../src/observation/wire/runs.js';
import { folder, MACHINE, sized, verdict } from './support.js';
import { CLIENTS, type Client, type Start } from './traits-clients.js';

const [starts = sized(50, 1), ...names] = process.argv.slice(2);
const PATHS = ['/', `/?long=${'x'.repeat(200)}`];

async function whileBusy<Result>(isBusy: boolean, action: () => Promise<Result>) {
  const loop = 'for (const end = Date.now() + 60_000; Date.now() < end; );';
  const count = isBusy ? 2 * availableParallelism() : 0;
  const loops = Array.from({ length: count }, () => spawn(process.execPath, ['-e', loop], { stdio: 'ignore' }));
  try {
    return await action();
  } finally {
    for (const child of loops) child.kill();
  }
}

/** The connections of one start that made a request. */
async function observe(client: Client, index: number): Promise<Observation[]> {
  const server = await openWatchedServer({ http3: client.version === '3' });
  await server.ready();
  const requests = () =>
    server.connections.unclaimed
      .filter(({ isAnswered, observation }) => isAnswered && observation.request?.version === client.version)
      .map(({ observation }) => observation);
  const start: Start = {
    server,
    home: mkdtempSync(join(folder, 'start-')),
    isV6: index % 2 === 1,
    paths: index & 2 ? PATHS : PATHS.toReversed(),
    requestCount: () => requests().length,
    closers: [],
  };
  writeFileSync(join(start.home, 'ca.pem'), server.ca);
  const enough = new Promise<void>((resolve) => {
    server.connections.onChange = () => requests().length >= PATHS.length && resolve();
  });
  const { interruption } = await whileBusy((index & 4) > 0, async () =>
    runCommand(await client.launch(start), { timeout: 50 }, enough),
  );
  if (interruption) process.exit(1);
  for (const close of start.closers) close();
  await server.close();
  return requests();
}

console.log(MACHINE);
for (const [name, client] of Object.entries(CLIENTS)) {
  if (names.length > 0 && !names.includes(name)) continue;
  const seen: Observation[] = [];
  for (let index = 0; index < Number(starts); index++) seen.push(...(await observe(client, index)));
  const traits = seen.map(wireTraitsOf);
  const unstable = new Set(
    traits.flatMap((a) => traits.flatMap((b) => compareTraits(a, b).differences.map(({ message }) => message))),
  );
  const count = (test: (observation: Observation) => unknown) => seen.filter(test).length;
  verdict(
    unstable.size === 0 && seen.length > 1,
    `${name}: ${seen.length} connections in ${starts} starts, ${count(({ connection }) => connection?.resumed)} resumed, ` +
      `${count(({ connection }) => connection?.peer.startsWith('['))} over IPv6; ` +
      `${Object.keys(Object.assign({}, ...traits)).length} traits, ${unstable.size} differences`,
  );
  const hellos = seen.map(({ hello }) => hello);
  console.log(`       ${JSON.stringify({ orderVaries: orderVaries(hellos), ...runTraitsOf(hellos) })}`);
  for (const message of unstable) console.log(`       ${message}`);
}
