// Runs a client against a private mirror, for `capture`, `check` and `record`.
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Observation } from '../observation/observation.js';
import { canonicalHost } from '../system/host.js';
import { SetupError } from '../system/setup-error.js';
import { type BrowserOptions, browserCommand } from './browser.js';
import { type CommandOptions, type Finished, type Launch, runCommand } from './child.js';
import { type Choice, type Criteria, chooseConnection, hostsNamedIn, whyNoRequest } from './choose-connection.js';
import { proxiedEnvironment, proxyOverrides } from './proxy-environment.js';
import type { WatchedConnections } from './watched-connections.js';
import { openWatchedServer, type WatchedServer, type WatchOptions } from './watched-server.js';

/** How long to wait for a hello that was still on its way when the command exited. */
const LATE_HELLO_MS = 300;
/** How long `--stop` waits for a retry after all connections have closed without a request. */
const RETRY_MS = 2000;
const MAX_HOSTS_NAMED = 10;

export interface RunOptions extends CommandOptions, WatchOptions, BrowserOptions {
  host?: string | undefined;
  stop?: boolean | undefined;
  browser?: string | undefined;
}

export interface ClientRun {
  /** The first connection's hello, with the first request that came after an equal hello. */
  observation: Observation;
  /** The later connections to the same hosts, over the same transport. */
  later: { observation: Observation; isToSameHost: boolean }[];
  /** Every connection, or under `--host` every one to that host. */
  all: Observation[];
  /** Set if COMMAND crashed or timed out: how it ended. */
  failure: string | undefined;
  /** Under `--proxy`, the host that the client asked for. */
  host: string | undefined;
  /** Under `--proxy`, the hosts of connections that were not reported. */
  otherHosts: string[];
  /** Set if `observation` has no HTTP request. */
  whyNoRequest: string | undefined;
}

async function launchOf(
  command: string[],
  server: WatchedServer,
  folder: string,
  options: RunOptions,
): Promise<Launch> {
  const { url, port, proxy } = server;
  if (options.browser) return browserCommand(options.browser, server, folder, options);
  const ca = join(folder, 'ca.pem');
  await writeFile(ca, server.ca);
  const values: Record<string, string | undefined> = {
    url,
    host: 'localhost',
    port: String(port),
    ca,
    proxy: proxy?.url,
  };
  const words = command.map((word) =>
    word.replace(/\{(url|host|port|ca|proxy)\}/g, (whole, name: string) => values[name] ?? whole),
  );
  const env = { ...process.env, HELLO_MIRROR_URL: url, HELLO_MIRROR_CA: ca };
  if (!proxy) return { words, env };
  return {
    words,
    env: { ...proxiedEnvironment(env, proxy.url, ca), ...(await proxyOverrides(env, proxy.url, ca, folder)) },
  };
}

/** `arrived` resolves at the first preferred connection. `done` resolves when nothing more is to be learned. */
function follow(connections: WatchedConnections, criteria: Criteria): Record<'arrived' | 'done', Promise<void>> {
  let [onArrived, onDone] = [(): void => {}, (): void => {}];
  let retryTimer: NodeJS.Timeout | undefined;
  connections.onChange = (): void => {
    const choice = chooseConnection(connections.unclaimed, criteria);
    clearTimeout(retryTimer);
    if (!choice?.isPreferred) return;
    connections.kept = choice.connections[0];
    onArrived();
    if (choice.connections.some(({ isAnswered }) => isAnswered)) {
      connections.onChange = undefined;
      onDone();
    } else if (choice.connections.every(({ isClosed }) => isClosed)) {
      retryTimer = setTimeout(onDone, RETRY_MS).unref();
    }
  };
  return {
    arrived: new Promise((resolve) => {
      onArrived = resolve;
    }),
    done: new Promise((resolve) => {
      onDone = resolve;
    }),
  };
}

function hostsOf({ unclaimed }: WatchedConnections): string[] {
  return [...new Set(unclaimed.map(({ host }) => host ?? 'an address'))].slice(0, MAX_HOSTS_NAMED);
}

function whyNoHello({ connections, proxy }: WatchedServer, command: string[], { host, browser }: RunOptions): string {
  const hosts = hostsOf(connections);
  if (hosts.length > 0) return `, with no connection to ${host}; it went to ${hosts.join(', ')}`;
  if (connections.lastRefusal) return `, and what it sent was refused: ${connections.lastRefusal.message}`;
  if (proxy?.use() === 'plain') return ', and asked the proxy only for plain HTTP, which has no hello';
  if (proxy?.use() === 'none')
    return ', and never used the proxy; it may ignore HTTPS_PROXY, so pass {proxy} to its own proxy option';
  const hasTarget = proxy || browser || command.some((word) => /\{(url|port)\}/.test(word));
  return hasTarget ? '' : '; point it at {url}, {host}:{port} or HELLO_MIRROR_URL, or give --proxy';
}

function runOf(choice: Choice, { connections, proxy }: WatchedServer, { host }: Criteria, failure?: string): ClientRun {
  const [first, ...later] = choice.connections;
  const { connection, request } = (choice.withRequest ?? first).observation;
  return {
    observation: { ...first.observation, connection, request },
    // A connection without a server name may be to any host.
    later: later.map(({ observation, host }) => ({
      observation,
      isToSameHost: !host || !first.host || host === first.host,
    })),
    all: connections.unclaimed.filter((other) => !host || other.host === host).map(({ observation }) => observation),
    failure,
    host: proxy && first.host,
    otherHosts: proxy ? hostsOf(connections).filter((host) => host !== first.host) : [],
    whyNoRequest: request ? undefined : whyNoRequest(choice),
  };
}

function checkUsage(command: string[], { browser, proxy }: RunOptions): void {
  if (browser === undefined && command.length === 0)
    throw new SetupError('give the client to run: -- COMMAND, or --browser NAME');
  if (browser !== undefined && command.length > 0) throw new SetupError('give either --browser or a COMMAND, not both');
  if (browser && proxy) throw new SetupError('--browser loads the mirror directly, so it cannot go with --proxy');
  if (!proxy && command.some((word) => word.includes('{proxy}'))) throw new SetupError('{proxy} needs --proxy');
}

export async function runClient(command: string[], options: RunOptions): Promise<ClientRun> {
  checkUsage(command, options);
  const quic = options.http3 && (await (await import('../server/http3/quiche.js')).loadQuic());
  if (quic instanceof Error) console.error(`hello-mirror: a QUIC hello is read, but not answered: ${quic.message}`);
  const criteria = {
    host: options.host && canonicalHost(options.host),
    namedHosts: hostsNamedIn(command.map((word) => word.replace('{url}', 'https://localhost'))),
    proxy: options.proxy ?? false,
    http3: options.http3 ?? false,
  };
  const server = await openWatchedServer(options);
  try {
    const { arrived, done } = follow(server.connections, criteria);
    const folder = await mkdtemp(join(tmpdir(), 'hello-mirror-'));
    let finished: Finished;
    try {
      const launch = await launchOf(command, server, folder, options);
      const running = runCommand(launch, options, options.stop || options.browser ? done : undefined);
      // The server loads while the client starts. An error in that is thrown below.
      server.ready().catch(() => {});
      finished = await running;
    } finally {
      await rm(folder, { recursive: true, force: true, maxRetries: 5 });
    }
    if (finished.interruption) process.kill(process.pid, finished.interruption);
    await server.ready();
    await Promise.race([arrived, sleep(LATE_HELLO_MS, undefined, { ref: false })]);
    await server.close();
    const choice = chooseConnection(server.connections.unclaimed, criteria);
    const name = options.browser ?? command[0];
    if (choice) return runOf(choice, server, criteria, finished.hasFailed ? `${name} ${finished.ending}` : undefined);
    process.stderr.write(finished.output.replace(/[^\n]$/, '$&\n'));
    throw new SetupError(`no hello seen: ${name} ${finished.ending}${whyNoHello(server, command, options)}`);
  } finally {
    await server.close();
  }
}

/** What the user should know about a run, whatever is checked. */
export function notesOn({ host, otherHosts, whyNoRequest, failure }: ClientRun): string[] {
  return [
    ...(failure ? [`${failure}; --verbose shows its output`] : []),
    ...(whyNoRequest ? [`no request came: ${whyNoRequest}`] : []),
    ...(otherHosts.length > 0
      ? [`used the connection to ${host}; --host can choose ${otherHosts.join(', ')} instead`]
      : []),
  ];
}
