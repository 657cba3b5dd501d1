// The built product as a service, without the wait for a new RSA key.
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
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

export const serve: typeof serveExecutable = (args, options) =>
  serveExecutable(args, { state: usedState(), ...options });
