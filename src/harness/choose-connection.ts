// A client may open many connections. This decides which hello and which request make up its run.

import { compare } from '../compare/compare.js';
import { observedProfile, profileOf } from '../compare/profile.js';
import type { IsEnough, Run, Runs } from '../compare/runs.js';
import { headerValue } from '../observation/observation.js';
import { whyEnded } from '../server/tls/why-ended.js';
import { canonicalHost } from '../system/host.js';
import type { ClientFlags } from './client-flags.js';
import type { WatchedConnection } from './watched-connections.js';

export interface Criteria {
  /** The host of `--host`. No other is reported. */
  host: string | undefined;
  /** The hosts of the URLs in COMMAND. They are preferred to any other, such as a browser's update server. */
  namedHosts: string[];
  proxy: boolean;
  http3: boolean;
}

/** The connections of one run, in order. The hello is that of the first. */
export type Connections = [WatchedConnection, ...WatchedConnection[]];

const ENDED_BY_STARTTLS = 'with --starttls, the mirror closes the connection before any request';

/** The hosts of the https:// URLs among a command's arguments. */
export function hostsNamedIn(command: string[]): string[] {
  const urls = command.flatMap((word) => [
    ...word.matchAll(/\b(?:https|wss):\/\/(?:[^\s/@]*@)?(\[[^\]]+\]|[^\s/:?#'"\\]+)/gi),
  ]);
  return urls.map(([, host = '']) => canonicalHost(host));
}

function isPageLoad({ observation: { request } }: WatchedConnection): boolean {
  return request !== undefined && headerValue(request, 'sec-fetch-mode') === 'navigate';
}

/** The hosts to report if any connection went to them. Undefined if any host will do. */
function preferredHosts(all: WatchedConnection[], { host, namedHosts, proxy }: Criteria): unknown[] | undefined {
  if (host) return [host];
  if (!proxy) return undefined;
  if (all.some((connection) => namedHosts.includes(connection.host ?? ''))) return namedHosts;
  // A browser contacts its vendor at startup, so look for the page that it was told to load.
  if (all[0]?.observation.client.browser)
    return all
      .filter(isPageLoad)
      .slice(0, 1)
      .map((page) => page.host);
  return namedHosts.length > 0 ? namedHosts : undefined;
}

/** Browsers open spare connections. If the first has no request, the next one with the same hello and host is used. */
export function findRequest(first: WatchedConnection, later: WatchedConnection[]): WatchedConnection | undefined {
  const hasEqualHello = ({ observation: { hello } }: WatchedConnection): boolean =>
    compare(profileOf(first.observation.hello), profileOf(hello)).differences.length === 0;
  return [first, ...later].find(
    (other) => other.observation.connection?.requestNumber && other.host === first.host && hasEqualHello(other),
  );
}

/** `isPreferred` is false if a better connection may still come, so that these are only a fallback. */
export function chooseConnections(
  all: WatchedConnection[],
  criteria: Criteria,
): { connections: Connections; isPreferred: boolean } | undefined {
  const hosts = preferredHosts(all, criteria);
  const toHosts = all.filter(({ host }) => hosts?.includes(host) ?? true);
  const candidates = toHosts.length > 0 || criteria.host ? toHosts : all;
  const overQuic = candidates.filter(({ observation }) => observation.quic);
  const [first, ...later] = overQuic.length > 0 ? overQuic : candidates;
  if (!first) return undefined;
  const isPreferred = toHosts.length > 0 && (!criteria.http3 || overQuic.length > 0);
  return { connections: [first, ...later], isPreferred };
}

function explainNoRequest(connections: Connections, trustAdvice: string): string {
  const [{ observation, error, host, isClosed, hasTimedOut }] = connections;
  if (findRequest(connections[0], connections)) return 'the client spoke Gemini, not HTTP';
  if (connections.some((other) => other.observation.request && other.host === host))
    return 'the client made its request on a later connection, with a different hello';
  const { reason, blamesCertificate } = whyEnded(
    observation.hello,
    error,
    observation.connection !== undefined,
    hasTimedOut || !isClosed,
  );
  return blamesCertificate ? `${reason}. ${trustAdvice}` : reason;
}

/** Under `--starttls` the mirror closes the connection on purpose, so it is no news that no request came. */
export function isEndedByStarttls({ observation }: WatchedConnection, { starttls }: ClientFlags): boolean {
  return starttls === 'mssql' || (starttls !== undefined && observation.connection !== undefined);
}

/** `trustAdvice` says how to make the client trust the mirror. */
export function runOf(connections: Connections, flags: ClientFlags, trustAdvice: string): Run {
  const [first, ...later] = connections;
  const { connection, request } = (findRequest(first, later) ?? first).observation;
  const observation = { ...first.observation, connection, request };
  const run: Run = {
    observation,
    profile: observedProfile(observation),
    userAgent: request && headerValue(request, 'user-agent'),
    // A connection without a server name may be to any host.
    later: later.map(({ observation, host }) => ({
      observation,
      isToSameHost: !host || !first.host || host === first.host,
    })),
    all: connections.map((watched) => watched.observation),
    whyNoRequest: undefined,
    notes: [],
  };
  if (request) return run;
  if (isEndedByStarttls(first, flags)) return { ...run, whyNoRequest: ENDED_BY_STARTTLS };
  const whyNoRequest = explainNoRequest(connections, trustAdvice);
  return { ...run, whyNoRequest, notes: [`no request came: ${whyNoRequest}`] };
}

/** Starts the client again and again, until `isEnough` says so. */
export async function repeatRuns(next: (done: number) => Promise<Run>, isEnough: IsEnough): Promise<Runs> {
  const runs: Runs = [await next(0)];
  while (!isEnough(runs)) runs.push(await next(runs.length));
  return runs;
}
