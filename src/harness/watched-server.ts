import { HELLO_LIMITS } from '../clienthello/parse.js';
import { Authority, LOCAL_NAMES } from '../server/certificates/issue.js';
import { randomTicketKey } from '../server/certificates/key-files.js';
import type { Backend } from '../server/server.js';
import { DEFAULT_SETTINGS, SILENT_LOG } from '../server/settings.js';
import { listen } from '../server/tcp/listen.js';
import { Sightings } from './sightings.js';

const CLOSE_GRACE_MS = 500;

export interface WatchedServer {
  url: string;
  port: number;
  ca: string;
  sightings: Sightings;
  /** A client may connect before this resolves, and then waits for its handshake. */
  ready: Promise<unknown>;
  close(): Promise<void>;
}

async function load(authority: Authority, { watch }: Sightings): Promise<Backend> {
  // The RSA key is made on another thread while Fastify loads.
  const [keyPairs, { createServer }] = await Promise.all([authority.issue(LOCAL_NAMES), import('../server/server.js')]);
  const settings = { ...DEFAULT_SETTINGS, ...HELLO_LIMITS };
  return createServer({ settings, secrets: { keyPairs, ticketKey: randomTicketKey() }, log: SILENT_LOG, watch });
}

/** A server on a free loopback port that writes and logs nothing, and keeps what it sees for its owner. */
export async function openWatchedServer(): Promise<WatchedServer> {
  const [authority, sightings] = [new Authority(), new Sightings()];
  const ready = load(authority, sightings);
  const listener = await listen(
    { host: 'localhost', port: 0 },
    (socket) => ready.then((server) => server.accept(socket)),
    SILENT_LOG,
  );
  let closed: Promise<void> | undefined;
  const close = async (): Promise<void> => {
    listener.close();
    await (await ready).close(CLOSE_GRACE_MS);
    sightings.close();
  };
  const { port } = listener;
  return {
    url: `https://localhost:${port}`,
    port,
    ca: authority.certificate,
    sightings,
    ready,
    close: () => (closed ??= close()),
  };
}
