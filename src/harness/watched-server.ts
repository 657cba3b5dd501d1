// A private mirror for a test. `start-mirror.ts` offers it to library users, and `run-client.ts` runs a command against it
// for `capture` and `check`. `watched-connections.ts` records what it sees, and `proxy.ts` is its optional proxy.
import { networkInterfaces } from 'node:os';
import { LRUCache } from 'lru-cache';
import { HELLO_LIMITS } from '../clienthello/parse.js';
import { type Certify, takesEcdsa } from '../server/certificates/choice.js';
import { Authority, isCertifiable, LOCAL_NAMES } from '../server/certificates/issue.js';
import { randomTicketKey } from '../server/certificates/key-files.js';
import { type Address, EVERY_INTERFACE, listen } from '../server/listen.js';
import type { Backend } from '../server/server.js';
import { DEFAULT_SETTINGS, type KeyPair, SILENT_LOG } from '../server/settings.js';
import { loadSavedSyns } from '../server/tcp/saved-syn.js';
import { canonicalHost } from '../system/host.js';
import type { ClientFlags } from './client-flags.js';
import { Entrance } from './entrance.js';
import { openProxy, type TunnelProxy } from './proxy.js';
import { WatchedConnections } from './watched-connections.js';

const CLOSE_GRACE_MS = 500;
const MAX_CACHED_HOSTS = 100;

type WatchOptions = Pick<ClientFlags, 'proxy' | 'http3' | 'starttls' | 'tcpSyn' | 'listen'>;

export interface WatchedServer {
  url: string;
  port: number;
  ca: string;
  /** The certificate for localhost that a modern client gets, as PEM. */
  certificate(): string;
  proxy: TunnelProxy | undefined;
  connections: WatchedConnections;
  /** Loads the server, which takes a while. A client that connects before then waits. Call `close` if it rejects. */
  ready(): Promise<unknown>;
  close(): Promise<void>;
}

type Issue = (names: string[], withRsa: boolean) => KeyPair[];

function cachedIssue(authority: Authority): Issue {
  const issued = new LRUCache<string, KeyPair[]>({ max: MAX_CACHED_HOSTS });
  const issue: Issue = (names, withRsa) => {
    const key = `${names} ${withRsa}`;
    // Every client gets the same ECDSA certificate, because Firefox is told to trust exactly that one.
    const keyPairs =
      issued.get(key) ??
      (withRsa ? [...issue(names, false), ...authority.issue(names).slice(1)] : authority.issue(names, false));
    issued.set(key, keyPairs);
    return keyPairs;
  };
  return issue;
}

/** Most clients ignore a trailing dot when they check a certificate, but OpenSSL's own check does not. */
function namesFor(host: string): string[] {
  const name = canonicalHost(host);
  if (!isCertifiable(name) || LOCAL_NAMES.includes(host)) return LOCAL_NAMES;
  return host.endsWith('.') ? [name, `${name}.`] : [name];
}

/** The hosts at which a listener on this address is reached. */
export function addressesOf({ host }: Address): string[] {
  if (!EVERY_INTERFACE.includes(host)) return [canonicalHost(host)];
  const outside = Object.values(networkInterfaces())
    .flatMap((addresses) => addresses ?? [])
    .filter(({ internal, scopeid, family }) => !internal && !scopeid && (host !== '0.0.0.0' || family === 'IPv4'));
  return [...outside.map(({ address }) => address), 'localhost'];
}

async function load(
  ca: string,
  issue: Issue,
  { watch }: WatchedConnections,
  { proxy, http3 = false, tcpSyn = false, starttls, listen: address }: WatchOptions,
): Promise<Backend> {
  const { createServer } = await import('../server/server.js');
  const own = address ? [...new Set([...LOCAL_NAMES, ...addressesOf(address)])].filter(isCertifiable) : LOCAL_NAMES;
  const certify: Certify = (host, hello) =>
    issue(proxy ? namesFor(host) : [...new Set([...own, ...(address ? namesFor(host) : [])])], !takesEcdsa(hello));
  return createServer({
    settings: { ...DEFAULT_SETTINGS, ...HELLO_LIMITS, http3, tcpSyn },
    secrets: { keyPairs: http3 ? issue(own, false) : [], ownCas: { local: ca }, ticketKey: randomTicketKey() },
    log: SILENT_LOG,
    watch,
    certify,
    endsAfter: starttls && (starttls === 'mssql' ? 'hello' : 'handshake'),
  });
}

/** A server that writes and logs nothing. It records its connections for the caller. */
export async function openWatchedServer(options: WatchOptions): Promise<WatchedServer> {
  const authority = new Authority();
  const connections = new WatchedConnections();
  const issue = cachedIssue(authority);
  let loading: Promise<Backend> | undefined;
  const ready = (): Promise<Backend> => (loading ??= load(authority.certificate, issue, connections, options));
  // If loading fails, `ready` tells the caller. A client that came meanwhile is closed.
  const loaded = (): Promise<Backend | undefined> => ready().catch(() => undefined);
  const accept: Backend['accept'] = (socket, host) =>
    loaded().then((server) => (server ? server.accept(socket, host) : socket.destroy()));
  const receive: Backend['receive'] = (datagram, sender) =>
    loaded().then((server) => server?.receive?.(datagram, sender));
  const entrance = new Entrance(options.starttls, accept, connections);
  const handlers = { accept: entrance.accept, receive: options.http3 ? receive : undefined };
  const syns = options.tcpSyn ? await loadSavedSyns() : undefined;
  const listener = await listen(options.listen ?? { host: 'localhost', port: 0 }, handlers, SILENT_LOG, syns?.enable);
  let proxy: TunnelProxy | undefined;
  let closed: Promise<void> | undefined;
  const close = async (): Promise<void> => {
    proxy?.close();
    entrance.close();
    await listener.close(async () => (loading && (await loaded()))?.close(CLOSE_GRACE_MS));
    connections.close();
  };
  try {
    if (options.proxy) proxy = await openProxy(accept, syns?.enable);
  } catch (error) {
    await close();
    throw error;
  }
  const { port } = listener;
  return {
    url: `https://localhost:${port}`,
    port,
    ca: authority.certificate,
    certificate: () => issue(LOCAL_NAMES, false)[0]?.cert ?? '',
    proxy,
    connections,
    ready,
    close: () => (closed ??= close()),
  };
}
