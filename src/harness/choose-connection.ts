// A client may open many connections. This decides which hello and which request `capture` and `check` report.

import { compare } from '../compare/compare.js';
import { profileOf } from '../compare/profile.js';
import { headerValue } from '../observation/observation.js';
import { whyEnded } from '../server/tls/why-ended.js';
import { canonicalHost } from '../system/host.js';
import type { WatchedConnection } from './watched-connections.js';

export interface Criteria {
  /** The host of `--host`. No other is reported. */
  host: string | undefined;
  /** The hosts of the URLs in COMMAND. They are preferred to any other, such as a browser's update server. */
  namedHosts: string[];
  proxy: boolean;
  http3: boolean;
}

export interface Choice {
  /** The connections that meet the criteria, in order. The hello is that of the first. */
  connections: [WatchedConnection, ...WatchedConnection[]];
  /** The first of them that made a request with the same hello, to the same host. */
  withRequest: WatchedConnection | undefined;
  /** False if a better connection may still come, so that this choice is only a fallback. */
  isPreferred: boolean;
}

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
    compare(profileOf(first.observation.hello), profileOf(hello), {}).differences.length === 0;
  return [first, ...later].find(
    (other) => other.observation.connection?.requestNumber && other.host === first.host && hasEqualHello(other),
  );
}

export function chooseConnection(all: WatchedConnection[], criteria: Criteria): Choice | undefined {
  const hosts = preferredHosts(all, criteria);
  const toHosts = all.filter(({ host }) => hosts?.includes(host) ?? true);
  const candidates = toHosts.length > 0 || criteria.host ? toHosts : all;
  const overQuic = candidates.filter(({ observation }) => observation.quic);
  const [first, ...later] = overQuic.length > 0 ? overQuic : candidates;
  if (!first) return undefined;
  const withRequest = findRequest(first, later);
  const isPreferred = toHosts.length > 0 && (!criteria.http3 || overQuic.length > 0);
  return { connections: [first, ...later], withRequest, isPreferred };
}

/** Explains why a choice has no HTTP request. `trustAdvice` says how to make the client trust the mirror. */
export function whyNoRequest({ connections, withRequest }: Choice, trustAdvice: string): string {
  const [{ observation, error, host, isClosed, hasTimedOut }] = connections;
  if (withRequest) return 'the client spoke Gemini, not HTTP';
  if (connections.some((other) => other.observation.request && other.host === host))
    return 'the client made its request on a later connection, with a different hello';
  const { reason, blamesCertificate } = whyEnded(error, observation.connection !== undefined, hasTimedOut || !isClosed);
  return blamesCertificate ? `${reason}. ${trustAdvice}` : reason;
}
