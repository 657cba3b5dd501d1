// Runs a client against a private mirror, for `capture`, `check` and `record`.

import { writeFile } from 'node:fs/promises';
import { join, sep } from 'node:path';
import type { IsEnough, Run, Runs } from '../compare/runs.js';
import { canonicalHost } from '../system/host.js';
import { SetupError } from '../system/setup-error.js';
import { awaitClient } from './await-client.js';
import { type BrowserOptions, browserCommand, folderForBrowser, hasLostPageLoad } from './browser.js';
import { type Finished, type Launch, runCommand } from './child.js';
import {
  type Connections,
  chooseConnections,
  hostsNamedIn,
  isEndedByStarttls,
  repeatRuns,
  runOf,
} from './choose-connection.js';
import { type ClientFlags, checkUsage } from './client-flags.js';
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

export type RunOptions = ClientFlags & BrowserOptions;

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

function finishedRun(
  chosen: Connections,
  { connections, proxy }: WatchedServer,
  options: RunOptions,
  finished: Finished,
  name: string | undefined,
): Run {
  const [first] = chosen;
  const run = runOf(chosen, options, trustAdvice(options));
  // A client whose connection the mirror closed on purpose is expected to exit with an error.
  if (finished.hasFailed && !(isEndedByStarttls(first, options) && finished.hasExited)) {
    run.hasFailed = true;
    run.notes.unshift(`${name} ${finished.ending}; --verbose shows its output`);
  }
  const otherHosts = proxy ? hostsOf(connections).filter((host) => host !== first.host) : [];
  if (otherHosts.length > 0)
    run.notes.push(`used the connection to ${first.host}; --host can choose ${otherHosts.join(', ')} instead`);
  const all = connections.unclaimed.filter(({ host }) => !options.host || host === first.host);
  return { ...run, all: all.map(({ observation }) => observation), host: proxy && first.host };
}

async function runOnce(command: string[], options: RunOptions): Promise<Run> {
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
    await progress.hello.within(LATE_HELLO_MS);
    await server.close();
    const choice = chooseConnections(server.connections.unclaimed, criteria);
    const name = options.browser ?? command[0];
    if (choice) return finishedRun(choice.connections, server, options, finished, name);
    process.stderr.write(finished.output.replace(/[^\n]$/, '$&\n'));
    throw new SetupError(`no hello seen: ${name} ${finished.ending}${whyNoHello(server, command, options)}`);
  } finally {
    await server.close();
  }
}

/** Starts a browser again if it lost its page load. A COMMAND is never repeated, because it may have side effects. */
async function runWithRestarts(command: string[], options: RunOptions): Promise<Run> {
  for (let starts = 1; ; starts++) {
    const run = await runOnce(command, options);
    const isLost = options.browser && !run.hasFailed && hasLostPageLoad(run.observation);
    if (!isLost || starts === MAX_BROWSER_STARTS) return run;
  }
}

/** Runs the client until `isEnough` says so, or under `--listen` waits for its connections. */
export async function runClient(
  command: string[],
  options: RunOptions,
  isEnough: IsEnough = () => true,
): Promise<Runs> {
  checkUsage(command, options);
  const quic = options.http3 && (await (await import('../server/http3/quiche.js')).loadQuic());
  if (quic instanceof Error) console.error(`hello-mirror: a QUIC hello is read, but not answered: ${quic.message}`);
  if (options.listen) return awaitClient(options.listen, options, isEnough);
  return repeatRuns(() => runWithRestarts(command, options), isEnough);
}
