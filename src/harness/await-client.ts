// `--listen`: waits for a client that starts elsewhere. Each connection with a hello is one run, except a spare
// one: it stays without a request while a later connection with the same hello makes one.
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { IsEnough, Run, Runs } from '../compare/runs.js';
import { printable } from '../observation/text.js';
import { type Address, formatAddress } from '../server/listen.js';
import { canonicalHost } from '../system/host.js';
import { SetupError } from '../system/setup-error.js';
import { SIGNALS } from './child.js';
import { findRequest, repeatRuns, runOf } from './choose-connection.js';
import type { ClientFlags } from './client-flags.js';
import { withTemporaryFolder } from './temporary-folder.js';
import type { WatchedConnection } from './watched-connections.js';
import { addressesOf, openWatchedServer, type WatchedServer } from './watched-server.js';

function tell(...lines: string[]): void {
  process.stderr.write(lines.map((line) => `${printable(line)}\n`).join(''));
}

/** `deadline` is a time of `performance.now`. */
async function nextHello(
  { connections }: WatchedServer,
  { timeout, host }: ClientFlags,
  deadline: number | undefined,
): Promise<WatchedConnection> {
  for (;;) {
    const watched = await connections.next(deadline && Math.max(deadline - performance.now(), 0)).catch(() => {
      const miss = connections.firstMiss ? `; a client came, but ${connections.firstMiss}` : '';
      throw new SetupError(`no hello seen${timeout ? ` in ${timeout} s` : ''}${miss}`);
    });
    if (!host || watched.host === canonicalHost(host)) return watched;
    connections.miss(`it asked for ${watched.host ?? 'an address'}, not ${host}`);
  }
}

/** Waits for the request that belongs to this hello, until its connection closes or the deadline passes. */
function nextRequest(
  { connections }: WatchedServer,
  first: WatchedConnection,
  deadline: number | undefined,
): Promise<WatchedConnection | undefined> {
  return new Promise((resolve) => {
    const timer = deadline && setTimeout(() => end(undefined), Math.max(deadline - performance.now(), 0));
    const end = (withRequest: WatchedConnection | undefined): void => {
      clearTimeout(timer);
      connections.onChange = undefined;
      resolve(withRequest);
    };
    connections.onChange = (): void => {
      const withRequest = findRequest(first, connections.unclaimed);
      if (withRequest || first.isClosed) end(withRequest);
    };
    connections.onChange();
  });
}

async function nextRun(server: WatchedServer, options: ClientFlags): Promise<Run> {
  const deadline = options.timeout && performance.now() + options.timeout * 1000;
  const watched = await nextHello(server, options, deadline);
  const withRequest = await nextRequest(server, watched, deadline);
  const advice = 'To get its request, make it trust the CA';
  if (!withRequest || withRequest === watched) return runOf([watched], options, advice);
  server.connections.replaceSpare(watched, withRequest);
  return runOf([watched, withRequest], options, advice);
}

export async function awaitClient(address: Address, options: ClientFlags, isEnough: IsEnough): Promise<Runs> {
  const server = await openWatchedServer(options);
  let interruption: NodeJS.Signals | undefined;
  const interrupt = (signal: NodeJS.Signals): void => {
    interruption = signal;
    void server.close();
  };
  for (const signal of SIGNALS) process.on(signal, interrupt);
  try {
    await server.ready();
    return await withTemporaryFolder(async (folder) => {
      const ca = join(folder, 'ca.pem');
      await writeFile(ca, server.ca);
      const scheme = options.starttls ? '' : 'https://';
      const places = addressesOf(address).map((host) => scheme + formatAddress({ host, port: server.port }));
      tell(
        `Waiting for a client at ${places.join(' or ')}`,
        `It may reject the certificate, and its hello still counts. Until this command ends, the CA is in ${ca}`,
      );
      server.connections.onMiss = (reason): void => tell(`A client came, but ${reason}`);
      return repeatRuns((done) => {
        if (done > 0) tell(`Got ${done}, and one more is needed. Make the client connect again.`);
        return nextRun(server, options);
      }, isEnough);
    });
  } finally {
    server.connections.onMiss = undefined;
    await server.close();
    for (const signal of SIGNALS) process.off(signal, interrupt);
    if (interruption) process.kill(process.pid, interruption);
  }
}
