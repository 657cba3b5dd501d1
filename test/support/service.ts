// The product as a service, without the wait for a new RSA key.
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, vi } from 'vitest';
import { cli } from './command.js';
import { certificates } from './mirror.js';
import { scratch, serve as serveExecutable } from './processes.js';

/** A state folder that already has the certificates for localhost. */
export function usedState() {
  const state = scratch();
  const bundle = certificates.ca + certificates.keyPairs.map(({ cert, key }) => cert + key).join('');
  mkdirSync(join(state, 'hello-mirror'));
  writeFileSync(join(state, 'hello-mirror/localhost-key.pem'), bundle);
  return state;
}

/** The executable, for what needs a process: signals, workers and crashes. */
export const serve: typeof serveExecutable = (args, options) =>
  serveExecutable(args, { state: usedState(), ...options });

/** `serve` in this process, for the current test. Start one at a time, because each is known by its signal listeners. */
export async function serveHere(args = ['localhost:0'], { state = usedState() } = {}) {
  const before = [...process.listeners('SIGTERM'), ...process.listeners('SIGHUP')];
  const output = await cli(args, { env: { XDG_STATE_HOME: state } });
  expect(output.stdout, output.stderr).toContain('https://');
  const [stop] = (['SIGTERM', 'SIGHUP'] as const).map((signal) => {
    const own = process.listeners(signal).find((listener) => !before.includes(listener));
    process.off(signal, own);
    return own;
  });
  onTestFinished(async () => {
    const exit = vi.spyOn(process, 'exit').mockReturnValue(undefined as never);
    await stop('SIGTERM');
    exit.mockRestore();
  });
  const port = Number(/https:\/\/\S+:(\d+)/.exec(output.stdout)[1]);
  return { output, port, state, caPath: join(state, 'hello-mirror/ca.pem') };
}
