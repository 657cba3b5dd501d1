// Runs a client against a private mirror, for `capture`, `check` and `record`.

import { writeFile } from 'node:fs/promises';
import { join, sep } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { canonicalHost } from '../system/host.js';
import { SetupError } from '../system/setup-error.js';
import { awaitClient } from './await-client.js';
import { browserCommand, folderForBrowser, hasLostPageLoad } from './browser.js';
import { type Finished, type Launch, runCommand } from './child.js';
import { type Choice, chooseConnection, hostsNamedIn } from './choose-connection.js';
import { type ClientRun, type ClientRuns, type RunOptions, resultOf } from './client-run.js';
import { findBrowser } from './find-browser.js';
import { proxiedEnvironment, proxyOverrides } from './proxy-environment.js';
import { RunProgress } from './run-progress.js';
import { withTemporaryFolder } from './temporary-folder.js';
import type { WatchedConnections } from './watched-connections.js';
import { openWatchedServer, type WatchedServer } from './watched-server.js';

/** How long to wait for a hello that was still on its way when the command exited. */
const LATE_HELLO_MS = 300;
const DEFAULT_TIMEOUT_SECONDS = 30;
const MAX_HOSTS_NAMED = 10;
const MAX_BROWSER_STARTS = 3;

async function launchOf(command: string[], server: WatchedServer, folder: string): Promise<Launch> {
  const { url, port, proxy } = server;
  // Windows takes slashes too, and unlike backslashes they survive inside a string of a script.
  const ca = join(folder, 'ca.pem').replaceAll(sep, '/');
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

function hostsOf({ unclaimed }: WatchedConnections): string[] {
  return [...new Set(unclaimed.map(({ host }) => host ?? 'an address'))].slice(0, MAX_HOSTS_NAMED);
}

function whyNoHello(
  { connections, proxy }: WatchedServer,
  command: string[],
  { host, browser, starttls }: RunOptions,
): string {
  const hosts = hostsOf(connections);
  if (hosts.length > 0) return `, with no connection to ${host}; it went to ${hosts.join(', ')}`;
  if (connections.firstMiss) return `, and ${connections.firstMiss}`;
  if (proxy?.use() === 'plain') return ', and asked the proxy only for plain HTTP, which has no hello';
  if (proxy?.use() === 'none')
    return ', and never used the proxy; it may ignore HTTPS_PROXY, so pass {proxy} to its own proxy option';
  const hasTarget = proxy || browser || command.some((word) => /\{(url|port)\}/.test(word));
  if (hasTarget && starttls) return '; if it starts TLS at once, leave out --starttls';
  return hasTarget ? '' : '; point it at {url}, {host}:{port} or HELLO_MIRROR_URL, or give --proxy';
}

/** Go on macOS and Windows, and programs that use Schannel, ask the system whom to trust. */
export function trustAdvice({ proxy }: RunOptions, platform = process.platform): string {
  const advice = 'To get its request, make it trust {ca}';
  if (!proxy || (platform !== 'win32' && platform !== 'darwin')) return advice;
  const git =
    platform === 'win32'
      ? ', and nor does git with Schannel: give it -c http.schannelUseSSLCAInfo=true -c http.schannelCheckRevoke=false'
      : '';
  return `${advice}. On this system, Go does not read the CA variables that --proxy sets${git}`;
}

function runOf(
  choice: Choice,
  { connections, proxy }: WatchedServer,
  options: RunOptions,
  finished: Finished,
  name: string | undefined,
): ClientRun {
  const host = options.host && canonicalHost(options.host);
  const [first, ...later] = choice.connections;
  const result = resultOf(choice, options, trustAdvice(options));
  // A client whose connection the mirror closed on purpose is expected to exit with an error.
  const hasFailed = finished.hasFailed && !(result.isEndedByStarttls && finished.hasExited);
  return {
    ...result,
    // A connection without a server name may be to any host.
    later: later.map(({ observation, host }) => ({
      observation,
      isToSameHost: !host || !first.host || host === first.host,
    })),
    all: connections.unclaimed.filter((other) => !host || other.host === host).map(({ observation }) => observation),
    failure: hasFailed ? `${name} ${finished.ending}` : undefined,
    host: proxy && first.host,
    otherHosts: proxy ? hostsOf(connections).filter((host) => host !== first.host) : [],
  };
}

function checkUsage(command: string[], { browser, proxy, listen, starttls, http3 }: RunOptions): void {
  if (starttls && (browser || proxy || http3))
    throw new SetupError('--starttls cannot go with --browser, --proxy or --http3, which are for HTTPS');
  if (listen && (browser !== undefined || proxy || command.length > 0))
    throw new SetupError(
      '--listen waits for a client that starts elsewhere, so it cannot go with COMMAND, --browser or --proxy',
    );
  if (browser === undefined && command.length === 0 && !listen)
    throw new SetupError(
      'give the client to run: -- COMMAND, or --browser NAME; or wait for one with --listen ADDRESS',
    );
  if (browser !== undefined && command.length > 0) throw new SetupError('give either --browser or a COMMAND, not both');
  if (browser && proxy) throw new SetupError('--browser loads the mirror directly, so it cannot go with --proxy');
  if (!proxy && command.some((word) => word.includes('{proxy}'))) throw new SetupError('{proxy} needs --proxy');
}

async function runOnce(command: string[], options: RunOptions): Promise<ClientRun> {
  const criteria = {
    host: options.host && canonicalHost(options.host),
    namedHosts: hostsNamedIn(command.map((word) => word.replace('{url}', 'https://localhost'))),
    proxy: options.proxy ?? false,
    http3: options.http3 ?? false,
  };
  const server = await openWatchedServer(options);
  try {
    const browser = options.browser ? findBrowser(options.browser) : undefined;
    const progress = new RunProgress(server.connections, criteria);
    const limits = { verbose: options.verbose, timeout: options.timeout ?? DEFAULT_TIMEOUT_SECONDS };
    const finished = await withTemporaryFolder(
      async (folder) => {
        const launch = await (browser
          ? browserCommand(browser, server, folder, options)
          : launchOf(command, server, folder));
        const running = runCommand(launch, limits, options.stop || options.browser ? progress.end.reached : undefined);
        // The server loads while the client starts. An error in that is thrown below.
        server.ready().catch(() => {});
        return running;
      },
      browser && (await folderForBrowser(browser.path)),
    );
    if (finished.interruption) process.kill(process.pid, finished.interruption);
    await server.ready();
    await Promise.race([progress.hello.reached, sleep(LATE_HELLO_MS, undefined, { ref: false })]);
    await server.close();
    const choice = chooseConnection(server.connections.unclaimed, criteria);
    const name = options.browser ?? command[0];
    if (choice) return runOf(choice, server, options, finished, name);
    process.stderr.write(finished.output.replace(/[^\n]$/, '$&\n'));
    throw new SetupError(`no hello seen: ${name} ${finished.ending}${whyNoHello(server, command, options)}`);
  } finally {
    await server.close();
  }
}

/** Starts a browser again if it lost its page load. A COMMAND is never repeated, because it may have side effects. */
async function runWithRestarts(command: string[], options: RunOptions): Promise<ClientRun> {
  for (let starts = 1; ; starts++) {
    const run = await runOnce(command, options);
    const isLost = options.browser && !run.failure && hasLostPageLoad(run.observation);
    if (!isLost || starts === MAX_BROWSER_STARTS) return run;
  }
}

/** Runs the client `count` times, or under `--listen` waits for that many connections. */
export async function runClient(command: string[], options: RunOptions, count = 1): Promise<ClientRuns> {
  checkUsage(command, options);
  const quic = options.http3 && (await (await import('../server/http3/quiche.js')).loadQuic());
  if (quic instanceof Error) console.error(`hello-mirror: a QUIC hello is read, but not answered: ${quic.message}`);
  if (options.listen) return awaitClient(options.listen, options, count);
  const runs: ClientRuns = [await runWithRestarts(command, options)];
  while (runs.length < count) runs.push(await runWithRestarts(command, options));
  return runs;
}
