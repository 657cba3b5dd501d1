import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished, type TestContext } from 'vitest';
import { STRICT_MALLOC } from './malloc.js';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const BIN = join(ROOT, 'dist/cli/main.js');

/** A folder that lasts for the current test. */
export function scratch(files: Record<string, string | Uint8Array> = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'hello-mirror-test-'));
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  onTestFinished(() => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));
  return folder;
}

interface RunOptions {
  cwd?: string;
  env?: NodeJS.ProcessEnv;
  input?: string | Uint8Array;
}

/** Starts a program, which is ended with the current test. */
export function start([file, ...args]: string[], { cwd, env, input }: RunOptions = {}) {
  const child = spawn(file, args, { cwd, env: { ...process.env, ...env } });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr'] as const) {
    child[name].setEncoding('utf8').on('data', (text) => {
      output[name] += text;
    });
  }
  child.stdin.on('error', () => {}).end(input);
  const ended = once(child, 'close').then(([status, signal]) => ({ status, signal, ...output }));
  onTestFinished(async () => {
    child.kill();
    await ended;
  });
  return { child, output, ended };
}

export const run = (command: string[], options?: RunOptions) => start(command, options).ended;

/** Standard output of a program that must succeed. */
export async function stdoutOf(command: string[], options?: RunOptions) {
  const { status, stdout, stderr } = await run(command, options);
  expect(status, `${command.join(' ')}\n${stdout}${stderr}`).toBe(0);
  return stdout;
}

/** Node's flags that make each import whose name ends like this fail, with "import-refused" in the error. */
export function refusingImport(ending: string) {
  const module = (code: string) => `data:text/javascript,${encodeURIComponent(code)}`;
  const hook = `export const resolve = (name, context, next) => next(name.endsWith('${ending}') ? 'import-refused' : name, context)`;
  return ['--import', module(`import { register } from 'node:module'; register(${JSON.stringify(module(hook))})`)];
}

export const cli = (args: string[], options?: RunOptions) => run([process.execPath, BIN, ...args], options);

/** The test's own timeout ends the wait. */
export const eventually = <Value>(read: () => Value) => expect.poll(read, { timeout: 100_000, interval: 25 });

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

/** Flags for a test that is not about timeouts, so that none of them fires on a busy machine. */
export const NO_TIMEOUTS = ['handshake', 'request', 'idle'].flatMap((phase) => [`--${phase}-timeout`, '600']);

/** The built product, serving for the current test. */
export async function serve(args = ['localhost:0'], { state = scratch(), bin = [process.execPath, BIN] } = {}) {
  const server = start([...bin, ...args], { env: { ...STRICT_MALLOC, XDG_STATE_HOME: state } });
  await Promise.race([once(server.child.stdout, 'data'), server.ended]);
  expect(server.output.stdout, server.output.stderr).toContain('https://');
  const [url, port] = /https:\/\/\S+:(\d+)/.exec(server.output.stdout) ?? [''];
  return { ...server, url, port: Number(port), state, caPath: join(state, 'hello-mirror/ca.pem') };
}

/** A COMMAND that sends these bytes to the private mirror, and leaves. */
export const replay = (hello: Buffer) => [
  process.execPath,
  '-e',
  `net.connect({port}, '{host}').on('error', () => {}).end(Buffer.from('${hello.toString('hex')}', 'hex')).resume()`,
];

export function isRunning(pid: number) {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}

export const IS_WINDOWS = process.platform === 'win32';

/** Windows has no signals to send, and no file modes. There, a test of them is listed as skipped, with this reason. */
export function needsUnix({ skip }: TestContext) {
  skip(IS_WINDOWS, 'it needs the signals or file modes of Unix');
}
