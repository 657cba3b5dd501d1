// Runs a client that is a function in this process, for `assertBaseline`. All its runs use one private mirror.
import type { IsEnough, Run, Runs } from '../compare/runs.js';
import { canonicalHost } from '../system/host.js';
import { SetupError } from '../system/setup-error.js';
import { chooseConnections, repeatRuns, runOf } from './choose-connection.js';
import type { ClientFlags } from './client-flags.js';
import { RunProgress } from './run-progress.js';
import type { Mirror } from './start-mirror.js';
import { openWatchedServer, type WatchedServer } from './watched-server.js';

/** A function may return before its connection has begun, or before its request is in. */
const LATE_REQUEST_MS = 2000;

export type ClientFunction = (mirror: Pick<Mirror, 'url' | 'port' | 'ca' | 'proxy'>) => unknown;

async function call(client: ClientFunction, server: WatchedServer, flags: ClientFlags, done: number): Promise<Run> {
  const { url, port, ca, proxy, connections } = server;
  const criteria = {
    host: flags.host && canonicalHost(flags.host),
    namedHosts: [],
    proxy: !!proxy,
    http3: !!flags.http3,
  };
  const progress = new RunProgress(connections, criteria);
  await client({ url, port, ca, ...(proxy && { proxy: proxy.url }) });
  await progress.end.within(LATE_REQUEST_MS);
  const chosen = chooseConnections(connections.unclaimed.splice(0), criteria);
  if (chosen)
    return runOf(chosen.connections, flags, 'To get its request, make it trust the ca that the function is given');
  const advice =
    done > 0
      ? 'It probably used the connection of the call before. Make a new client or agent inside the function'
      : 'It must connect to the url that it is given, and return a promise that waits for the reply';
  throw new SetupError(`call ${done + 1} of the function opened no new connection to the mirror. ${advice}`);
}

export async function callClient(client: ClientFunction, flags: ClientFlags, isEnough: IsEnough): Promise<Runs> {
  const server = await openWatchedServer(flags);
  try {
    await server.ready();
    return await repeatRuns((done) => call(client, server, flags, done), isEnough);
  } finally {
    await server.close();
  }
}
