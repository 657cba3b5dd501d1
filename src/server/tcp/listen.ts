import { once } from 'node:events';
import { type AddressInfo, createServer, type Server, type Socket } from 'node:net';
import { causeOf, errorCode, SetupError } from '../../system/setup-error.js';
import type { Log } from '../settings.js';

export interface Address {
  /** "" is every interface. */
  host: string;
  port: number;
}

export interface Listener {
  port: number;
  /** Stops accepting. The sockets accepted so far are their taker's. */
  close(): void;
}

/** A free IPv4 port may be taken for IPv6. */
const FREE_PORT_TRIES = 5;
const NO_IPV6 = new Set<unknown>(['EADDRNOTAVAIL', 'EAFNOSUPPORT']);

export function formatAddress({ host, port }: Address): string {
  return `${host.includes(':') ? `[${host}]` : host}:${port}`;
}

function portOf(server: Server): number {
  return (server.address() as AddressInfo).port;
}

/** Sockets come paused, so that they can go to a worker with no byte read. */
async function bind({ host, port }: Address, accept: (socket: Socket) => void): Promise<Server> {
  const server = createServer({ pauseOnConnect: true, noDelay: true }, accept);
  await once(server.listen({ host: host || undefined, port, backlog: 4096 }), 'listening');
  return server;
}

/** Clients differ in which family they try first, and the hosts file may name only one. */
async function bindLoopback(
  port: number,
  accept: (socket: Socket) => void,
  tries: number,
): Promise<[Server, ...Server[]]> {
  const ipv4 = await bind({ host: '127.0.0.1', port }, accept);
  try {
    return [ipv4, await bind({ host: '::1', port: portOf(ipv4) }, accept)];
  } catch (error) {
    if (NO_IPV6.has(errorCode(error))) return [ipv4];
    ipv4.close();
    if (port === 0 && tries > 1) return bindLoopback(port, accept, tries - 1);
    throw error;
  }
}

export async function listen(address: Address, accept: (socket: Socket) => void, log: Log): Promise<Listener> {
  try {
    const servers: [Server, ...Server[]] =
      address.host === 'localhost'
        ? await bindLoopback(address.port, accept, FREE_PORT_TRIES)
        : [await bind(address, accept)];
    for (const server of servers)
      server.on('error', (error) => log.error({ err: error }, 'cannot accept a connection'));
    return {
      port: portOf(servers[0]),
      close(): void {
        for (const server of servers) server.close();
      },
    };
  } catch (error) {
    throw new SetupError(`cannot listen on ${formatAddress(address)}: ${causeOf(error)}`);
  }
}
