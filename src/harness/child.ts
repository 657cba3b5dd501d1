import { type ChildProcess, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { StringDecoder } from 'node:string_decoder';
import { setTimeout as sleep } from 'node:timers/promises';
import { printable } from '../observation/text.js';
import { causeOf, errorCode, SetupError } from '../system/setup-error.js';
import { isCommand } from './find-command.js';

const KEPT_OUTPUT_CHARACTERS = 64 * 1024;
/** The time between SIGTERM and SIGKILL. */
const TERMINATE_MS = 1000;
/** How long to wait for the last output. A process that the command started may keep the pipes open forever. */
const DRAIN_MS = 200;
export const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT'] as const;

export interface CommandOptions {
  /** In seconds. */
  timeout: number;
  verbose?: boolean;
}

export interface Launch {
  /** The program and its arguments. */
  words: string[];
  env: NodeJS.ProcessEnv;
}

export interface Finished {
  /** How it ended, as the rest of a sentence that starts with the command's name. */
  ending: string;
  /** It timed out, was ended by a signal that we did not send, or exited with a status other than 0. */
  hasFailed: boolean;
  /** It ended by itself, with an exit status. */
  hasExited: boolean;
  /** The end of its output. Empty under `--verbose`, which shows the output as it comes. */
  output: string;
  /** The signal that told us to stop, if one did. */
  interruption?: NodeJS.Signals;
}

/** Signals the whole group, since a browser is many processes. */
function signalGroup(child: ChildProcess, signal: NodeJS.Signals): void {
  try {
    if (!child.pid) return;
    if (process.platform !== 'win32') process.kill(-child.pid, signal);
    else if (child.exitCode === null) spawnSync('taskkill', ['/pid', `${child.pid}`, '/t', '/f']);
  } catch (error) {
    // macOS says EPERM of a group that has only zombies left.
    if (!['ESRCH', 'EPERM'].includes(errorCode(error) ?? '')) throw error;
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

function cannotRun(file: string, error: unknown): SetupError {
  if (errorCode(error) !== 'ENOENT') return new SetupError(`cannot run ${file}: ${causeOf(error)}`);
  let hint = '';
  if (/^\w+=\S*$/.test(file)) hint = `; COMMAND has no shell, so put env in front: env ${file} …`;
  else if (/\s/.test(file)) hint = "; COMMAND has no shell, so leave out the quotes around it, or use sh -c '…'";
  else if (/^https?:\/\//.test(file))
    hint = `. hello-mirror runs a client, and connects to no site itself. Name the client, as in: hello-mirror capture --proxy -- curl ${file}`;
  return new SetupError(`cannot run ${file}: no such command${hint}`);
}

/**
 * Runs a command until it exits, it times out or `enough` resolves. No shell is used, except for a .cmd file on
 * Windows.
 */
export async function runCommand(
  { words: [file = '', ...args], env }: Launch,
  options: CommandOptions,
  enough?: Promise<unknown>,
): Promise<Finished> {
  if (file === '') throw new SetupError('COMMAND is empty');
  const isWindows = process.platform === 'win32';
  // A missing command would go to cmd.exe, which only gives a status.
  if (isWindows && !isCommand(file)) throw cannotRun(file, { code: 'ENOENT' });
  const start = isWindows ? (await import('cross-spawn')).default : spawn;
  const child = start(file, args, { env, stdio: ['ignore', 'pipe', 'pipe'], detached: !isWindows });
  await once(child, 'spawn').catch((error: unknown) => Promise.reject(cannotRun(file, error)));
  const finished: Finished = { ending: '', hasFailed: false, hasExited: false, output: '' };
  onOutput(child, (text) => {
    if (options.verbose) process.stderr.write(text);
    else finished.output = (finished.output + text).slice(-KEPT_OUTPUT_CHARACTERS);
  });

  const stop = (ending: string, hasFailed = false): void => {
    if (finished.ending) return;
    Object.assign(finished, { ending, hasFailed });
    signalGroup(child, 'SIGTERM');
    setTimeout(() => child.kill('SIGKILL'), TERMINATE_MS).unref();
  };
  // In a group of its own, the command does not get the terminal's Ctrl-C.
  const interrupt = (signal: NodeJS.Signals): void => {
    finished.interruption = signal;
    stop('was interrupted');
  };
  for (const signal of SIGNALS) process.on(signal, interrupt);
  const timer = setTimeout(stop, options.timeout * 1000, `timed out after ${options.timeout} s`, true);
  void enough?.then(() => stop('was stopped'));
  const closed = new Promise((resolve) => child.once('close', resolve));
  // On Windows, cross-spawn may report a missing command only now.
  const [status, signal] = await once(child, 'exit')
    .catch((error: unknown) => Promise.reject(cannotRun(file, error)))
    .finally(() => clearTimeout(timer));

  const drained = new AbortController();
  await Promise.race([closed, sleep(DRAIN_MS, undefined, drained)]).finally(() => drained.abort());
  if (finished.ending) signalGroup(child, 'SIGKILL');
  for (const stream of [child.stdout, child.stderr]) stream?.destroy();
  for (const name of SIGNALS) process.off(name, interrupt);
  if (!finished.ending) Object.assign(finished, { hasFailed: status !== 0, hasExited: status !== null });
  finished.ending ||= signal ? `was ended by ${signal}` : `exited with status ${status}`;
  return finished;
}
