// Runs the command line in the test's own process, which is far quicker than starting it. `processes.ts` has the real one.
import { PassThrough, Readable } from 'node:stream';
import { format } from 'node:util';
import { vi } from 'vitest';
import { runProgram } from '../../src/cli/program.js';

interface CommandOptions {
  cwd?: string;
  env?: NodeJS.ProcessEnv;
  input?: string | Uint8Array;
}

async function runHere(args: string[], { cwd, env, input = '' }: CommandOptions) {
  const output = { stdout: '', stderr: '' };
  const sink = (name: keyof typeof output) =>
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
  const before = { cwd: process.cwd(), env: process.env };
  try {
    if (cwd) process.chdir(cwd);
    process.env = { ...process.env, ...env };
    await runProgram(args);
    await new Promise(setImmediate);
    return { status: process.exitCode ?? 0, ...output };
  } finally {
    process.exitCode = undefined;
    process.env = before.env;
    process.chdir(before.cwd);
    for (const spy of spies) spy.mockRestore();
  }
}

let last: Promise<unknown> = Promise.resolve();

/** The commands take turns, because the folder and the standard streams belong to the whole process. */
export function cli(args: string[], options: CommandOptions = {}) {
  const result = last.then(() => runHere(args, options));
  last = result.catch(() => {});
  return result;
}
