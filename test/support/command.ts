// Runs the command line in the test's own process, which is far quicker than starting it. `processes.ts` has the real one.
import { PassThrough, Readable } from 'node:stream';
import { format } from 'node:util';
import { setFlagsFromString } from 'node:v8';
import { onTestFinished, vi } from 'vitest';
import { runProgram } from '../../src/cli/program.js';

interface Output {
  stdout: string;
  stderr: string;
}

interface CommandOptions {
  cwd?: string;
  env?: NodeJS.ProcessEnv;
  input?: string | Uint8Array;
}

const kill = process.kill.bind(process);

/** `scan` and `serve` make V8 collect garbage more often, which would slow every later test. */
function restoreHeap() {
  setFlagsFromString('--heap-growing-percent=0');
  setFlagsFromString('--semi-space-growth-factor=2');
}

async function runHere(args: string[], { cwd, env, input = '' }: CommandOptions, output: Output, stop: AbortSignal) {
  const sink = (name: keyof Output) =>
    new PassThrough({ encoding: 'utf8' }).on('data', (text) => {
      output[name] += text;
    });
  const stdout = sink('stdout');
  const stderr = sink('stderr');
  const spies = [
    vi.spyOn(process, 'stdin', 'get').mockReturnValue(Readable.from([Buffer.from(input)])),
    vi.spyOn(process, 'stdout', 'get').mockReturnValue(stdout),
    vi.spyOn(process, 'stderr', 'get').mockReturnValue(stderr),
    vi.spyOn(console, 'error').mockImplementation((...words) => stderr.write(`${format(...words)}\n`)),
  ];
  const before = { cwd: process.cwd(), env: process.env, listeners: process.listeners('SIGINT') };
  const ownListeners = () => process.listeners('SIGINT').filter((listener) => !before.listeners.includes(listener));
  const interrupt = () => {
    // After it has cleaned up, the command sends the signal to its process, which is the test's.
    spies.push(vi.spyOn(process, 'kill').mockImplementation((pid, signal) => pid === process.pid || kill(pid, signal)));
    for (const listener of ownListeners()) listener('SIGINT');
  };
  stop.addEventListener('abort', interrupt);
  try {
    if (cwd) process.chdir(cwd);
    process.env = { ...process.env, ...env };
    await runProgram(args);
    await new Promise(setImmediate);
    return { status: process.exitCode ?? 0, ...output };
  } finally {
    stop.removeEventListener('abort', interrupt);
    for (const listener of ownListeners()) process.off('SIGINT', listener);
    restoreHeap();
    process.exitCode = undefined;
    process.env = before.env;
    process.chdir(before.cwd);
    for (const spy of spies) spy.mockRestore();
  }
}

let last: Promise<unknown> = Promise.resolve();

/**
 * Starts a command, which is interrupted if it outlasts the current test. The commands take turns, because the folder
 * and the standard streams belong to the whole process.
 */
export function startCli(args: string[], options: CommandOptions = {}) {
  const output = { stdout: '', stderr: '' };
  const stop = new AbortController();
  const ended = last.then(() => runHere(args, options, output, stop.signal));
  const settled = ended.catch(() => {});
  last = settled;
  onTestFinished(async () => {
    stop.abort();
    await settled;
  });
  return { output, ended };
}

export const cli = (args: string[], options?: CommandOptions) => startCli(args, options).ended;
