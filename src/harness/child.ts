import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { StringDecoder } from 'node:string_decoder';
import { setTimeout as sleep } from 'node:timers/promises';
import type { RunOptions } from '../cli/options.js';
import { printable } from '../report/text.js';
import { causeOf, errorCode, SetupError } from '../system/setup-error.js';

const KEPT_OUTPUT_CHARACTERS = 64 * 1024;
/** Between asking a command to end and killing it. */
const TERMINATE_MS = 1000;
/** For output still in the pipes, which something the command started may hold open for good. */
const DRAIN_MS = 200;
const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

export interface Finished {
  /** How it ended, to follow its name in a sentence. */
  ending: string;
  /** The end of its output, unless that was shown as it came. */
  output: string;
  /** The signal that told us to stop, if one did. */
  interruption?: NodeJS.Signals;
}

/** Signals the whole group, since a browser is many processes. */
function signalGroup(child: ChildProcess, signal: NodeJS.Signals): void {
  try {
    if (child.pid && process.platform !== 'win32') process.kill(-child.pid, signal);
    else child.kill(signal);
  } catch (error) {
    if (errorCode(error) !== 'ESRCH') throw error;
  }
}

function onOutput(child: ChildProcess, take: (text: string) => void): void {
  for (const stream of [child.stdout, child.stderr]) {
    const decoder = new StringDecoder();
    stream?.on('data', (chunk: Buffer) =>
      take(
        decoder
          .write(chunk)
          .replaceAll('\r', '')
          .replace(/[^\n\t]+/g, printable),
      ),
    );
  }
}

/** Runs a command without a shell, until it exits or its time is up. */
export async function runCommand(
  [file = '', ...args]: string[],
  env: NodeJS.ProcessEnv,
  options: RunOptions,
): Promise<Finished> {
  if (file === '') throw new SetupError('COMMAND is empty');
  const child = spawn(file, args, { env, stdio: ['ignore', 'pipe', 'pipe'], detached: process.platform !== 'win32' });
  await once(child, 'spawn').catch((error: unknown) => {
    throw new SetupError(`cannot run ${file}: ${errorCode(error) === 'ENOENT' ? 'no such command' : causeOf(error)}`);
  });
  const finished: Finished = { ending: '', output: '' };
  onOutput(child, (text) => {
    if (options.verbose) process.stderr.write(text);
    else finished.output = (finished.output + text).slice(-KEPT_OUTPUT_CHARACTERS);
  });

  const stop = (ending: string): void => {
    finished.ending = ending;
    signalGroup(child, 'SIGTERM');
    setTimeout(() => child.kill('SIGKILL'), TERMINATE_MS).unref();
  };
  // In a group of its own, the command does not get the terminal's Ctrl-C.
  const interrupt = (signal: NodeJS.Signals): void => {
    finished.interruption = signal;
    stop('was interrupted');
  };
  for (const signal of SIGNALS) process.on(signal, interrupt);
  const timer = setTimeout(stop, options.timeout * 1000, `timed out after ${options.timeout} s`);
  const closed = once(child, 'close');
  const [status, signal] = await once(child, 'exit');
  clearTimeout(timer);

  await Promise.race([closed, sleep(DRAIN_MS)]);
  if (finished.ending) signalGroup(child, 'SIGKILL');
  for (const stream of [child.stdout, child.stderr]) stream.destroy();
  for (const name of SIGNALS) process.off(name, interrupt);
  finished.ending ||= signal ? `was ended by ${signal}` : `exited with status ${status}`;
  return finished;
}
