// `serve` on a real terminal, and with a log that cannot be written.
import { once } from 'node:events';
import { expect, onTestFinished, test } from 'vitest';
import { ask } from '../support/clients.js';
import { BIN, eventually, freePort, isRunning, scratch, start } from '../support/processes.js';

/** Runs a command on a new terminal, prints its process id and its output, and closes the terminal at SIGUSR1. */
const TERMINAL = `
import os, pty, signal, sys
pid, terminal = pty.fork()
if pid == 0: os.execvp(sys.argv[1], sys.argv[1:])
signal.signal(signal.SIGUSR1, lambda *_: os._exit(0))
print(pid, flush=True)
try:
    while True: os.write(1, os.read(terminal, 4096))
except OSError: signal.pause()`;

const status = (port: number) =>
  ask(port, '/healthz').then(
    ({ status }) => status,
    () => 'closed',
  );

async function onTerminal(prefix: string[], flags: string[]) {
  const [port, cwd] = [await freePort(), scratch()];
  const command = [...prefix, process.execPath, BIN, ...flags, `127.0.0.1:${port}`];
  const terminal = start(['python3', '-c', TERMINAL, ...command], { cwd, env: { XDG_STATE_HOME: cwd } });
  await eventually(() => status(port)).toBe(200);
  const pid = Number.parseInt(terminal.output.stdout, 10);
  onTestFinished(() => void (isRunning(pid) && process.kill(pid, 'SIGKILL')));
  return { ...terminal, port, pid };
}

test.each([[[]], [['--workers', '2']]])(
  'with %j it prints no JSON, survives a SIGHUP, and stops with its terminal',
  async (flags) => {
    const { child, output, port, pid } = await onTerminal([], flags);
    await eventually(() => output.stdout).toMatch(/warning: running as root.*hello-mirror is at/s);
    expect(output.stdout).not.toContain('{"level"');
    process.kill(pid, 'SIGHUP');
    expect(await status(port)).toBe(200);
    child.kill('SIGUSR1');
    await eventually(() => status(port)).toBe('closed');
  },
);

test('under nohup it outlives its terminal', async () => {
  const { child, ended, port, pid } = await onTerminal(['nohup'], []);
  child.kill('SIGUSR1');
  await ended;
  process.kill(pid, 'SIGHUP');
  await once(AbortSignal.timeout(2000), 'abort');
  expect(await status(port)).toBe(200);
});

test.each([
  ['a full disk', 'exec "$@" >/dev/full 2>&1'],
  ['a pipe that nobody reads', 'mkfifo log; exec "$@" 2<>log'],
])('a log on %s loses lines, and not the service', async (_name, script) => {
  const [port, cwd] = [await freePort(), scratch()];
  start(['sh', '-c', script, 'sh', process.execPath, BIN, '--log-clients', `127.0.0.1:${port}`], {
    cwd,
    env: { XDG_STATE_HOME: cwd },
  });
  await eventually(() => status(port)).toBe(200);
  // A pipe holds 64 KiB, which is about 300 lines.
  for (let count = 0; count < 500; count++) expect(await status(port)).toBe(200);
});
