import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { HelloError } from '../clienthello/errors.js';
import type { Observation } from '../report/observation.js';
import { SetupError } from '../system/setup-error.js';
import { type CommandOptions, type Finished, runCommand } from './child.js';
import { openWatchedServer, type WatchedServer } from './watched-server.js';

/** For a hello that was still on its way when the command exited. */
const LATE_HELLO_MS = 300;

export type RunOptions = CommandOptions;

async function runAgainst({ url, port, ca }: WatchedServer, command: string[], options: RunOptions): Promise<Finished> {
  const folder = await mkdtemp(join(tmpdir(), 'hello-mirror-'));
  try {
    const values: Record<string, string> = { url, host: 'localhost', port: String(port), ca: join(folder, 'ca.pem') };
    await writeFile(join(folder, 'ca.pem'), ca);
    const words = command.map((word) =>
      word.replace(/\{(url|host|port|ca)\}/g, (_match, name: string) => values[name] ?? ''),
    );
    return await runCommand(words, { ...process.env, HELLO_MIRROR_URL: url, HELLO_MIRROR_CA: values.ca }, options);
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

function noHello(command: string[], { ending }: Finished, refusal: unknown): SetupError {
  const problem = `no hello seen: ${command[0]} ${ending}`;
  if (refusal instanceof HelloError)
    return new SetupError(`${problem}, and what it sent was refused: ${refusal.message}`);
  const isAimed = command.some((word) => /\{(url|port)\}/.test(word));
  return new SetupError(isAimed ? problem : `${problem}; point it at {url}, {host}:{port} or HELLO_MIRROR_URL`);
}

/** Runs a client against a private mirror, and gives its first connection. */
export async function observeCommand(command: string[], options: RunOptions): Promise<Observation> {
  const mirror = await openWatchedServer();
  try {
    const finished = await runAgainst(mirror, command, options);
    if (finished.interruption) process.kill(process.pid, finished.interruption);
    await mirror.ready;
    const sighting = await mirror.sightings.next(LATE_HELLO_MS).catch((error: Error) => {
      process.stderr.write(finished.output.replace(/[^\n]$/, '$&\n'));
      throw noHello(command, finished, error.cause);
    });
    await mirror.close();
    return sighting.observation;
  } finally {
    await mirror.close();
  }
}
