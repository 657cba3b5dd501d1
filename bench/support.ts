import { fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { createSecureContext } from 'node:tls';
import { fileURLToPath } from 'node:url';
import { issueLocalCertificates } from '../src/server/certificates/issue.js';
import { exchange, h2Ask, h2Session } from '../test/support/clients.js';

// Every Node would load these at its start, which can take longer than all that is measured.
delete process.env.NODE_EXTRA_CA_CERTS;

export const folder = mkdtempSync(join(tmpdir(), 'hello-mirror-bench-'));
process.on('exit', () => rmSync(folder, { recursive: true }));
const [ecdsa] = issueLocalCertificates().keyPairs;
export const [CERT, KEY] = Object.entries(ecdsa).map(([name, pem]) => {
  writeFileSync(join(folder, name), pem);
  return join(folder, name);
});

/** Made once, because it costs the client more than a handshake does. */
export const CLIENT_TLS = { secureContext: createSecureContext({ ecdhCurve: 'X25519', ca: [] }) };

export const BIN = fileURLToPath(new URL('../dist/cli/main.js', import.meta.url));

/** With SHORT_ROUND=1, every part runs briefly on small inputs. That shows that it still works, and measures nothing. */
export const IS_SHORT = process.env.SHORT_ROUND === '1';
export const sized = <Size>(full: Size, short: Size) => (IS_SHORT ? short : full);

const CAVEAT = sized('', '; a short round, so the figures mean nothing');
export const MACHINE = `Node ${process.version}, ${cpus().length} cores of ${cpus()[0].model}${CAVEAT}`;

/** A server in a process of its own, which ends with this one. */
export async function startServer(script: string, args: string[]) {
  const execArgv = ['--expose-gc', '--no-warnings', '--import', new URL('probe.js', import.meta.url).href];
  const child = fork(new URL(script, import.meta.url), args, { execArgv, stdio: ['ignore', 'pipe', 'pipe', 'ipc'] });
  const exited = once(child, 'close').then(([status, signal]) => signal ?? status);
  let log = '';
  child.stderr.on('data', (chunk) => {
    log += chunk;
  });
  /** Every line but pino's information and warnings. */
  const errors = () => log.split('\n').filter((text) => text && !/^\{"level":[34]0/.test(text));
  const [line] = await once(child.stdout, 'data');
  const read = async (name: string) => {
    child.send(name);
    return (await once(child, 'message'))[0];
  };
  return { port: Number(/:(\d+)/.exec(line)?.[1]), read, exited, errors, stop: () => child.kill() };
}

export const startMirror = (...flags: string[]) =>
  startServer('../dist/cli/main.js', [...flags, '-c', CERT, '-k', KEY, '127.0.0.1:0']);

/** Each makes one request on a new connection, and gives the reply's body. */
export const VISIT = {
  async http1(port: number, tls = {}, path = '/json/v1') {
    const request = `GET ${path} HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n`;
    const reply = await exchange(port, request, { ...CLIENT_TLS, ALPNProtocols: ['http/1.1'], ...tls });
    if (!reply.startsWith('HTTP/1.1 200')) throw new Error(`no answer: ${reply.slice(0, 40)}`);
    return reply.slice(reply.indexOf('\r\n\r\n') + 4);
  },
  async http2(port: number, tls = {}) {
    const session = h2Session(port, { ...CLIENT_TLS, ...tls });
    const { status, text } = await h2Ask(session, '/json/v1').finally(() => session.close());
    if (status !== 200) throw new Error(`status ${status}`);
    return text;
  },
};

/** Runs `job` for each number from `from` up to `to`, so many at a time. */
export async function inParallel(from: number, to: number, lanes: number, job: (index: number) => Promise<unknown>) {
  let next = from;
  const lane = async () => {
    while (next < to) await job(next++);
  };
  await Promise.all(Array.from({ length: lanes }, lane));
}

export type Random = (bound: number) => number;

/** Mulberry32: whole numbers below a bound, the same for the same seed. */
export function seeded(seed: number): Random {
  let state = seed;
  return (bound: number) => {
    state = (state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(state ^ (state >>> 15), state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return Math.floor((((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32) * bound);
  };
}

/** Prints a result, and makes the run fail if it is a fault. */
export function verdict(isMet: boolean, text: string) {
  console.log(`${isMet ? 'ok    ' : 'FAIL  '} ${text}`);
  if (!isMet) process.exitCode = 1;
}
