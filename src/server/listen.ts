import type { Socket as UdpSocket } from 'node:dgram';
import { once } from 'node:events';
import { type AddressInfo, createServer, type Server, type Socket } from 'node:net';
import { causeOf, errorCode, SetupError } from '../system/setup-error.js';
import type { Log } from './settings.js';
import { bindUdp, type Receive } from './udp.js';

export interface Address {
  /** An empty host means every interface. */
  host: string;
  port: number;
}

export interface SocketHandlers {
  /** A new socket is paused, so that it can be passed to a worker before any byte is read. */
  accept(socket: Socket): void;
  /** If this is set, the same port number is also bound for UDP. */
  receive?: Receive | undefined;
}

/** Called with each TCP listener as soon as it is bound. */
export type Prepare = (listener: Server) => void;

export interface Listener {
  port: number;
  /** Stops accepting, and waits for `drain` to end the open connections. UDP stays open until then, for QUIC. */
  close(drain?: () => Promise<void>): Promise<void>;
}

interface Bound {
  port: number;
  servers: Server[];
  sockets: UdpSocket[];
}

/** A port that is free for TCP over IPv4 may be in use for IPv6 or UDP, so port 0 is tried several times. */
const FREE_PORT_TRIES = 8;
const FIRST_USER_PORT = 1024;
const NO_IPV6 = new Set<unknown>(['EADDRNOTAVAIL', 'EAFNOSUPPORT']);

export const EVERY_INTERFACE = ['', '0.0.0.0', '::'];

export function formatAddress({ host, port }: Address): string {
  return `${host.includes(':') ? `[${host}]` : host}:${port}`;
}

function adviceOn(error: unknown, { host, port }: Address): string {
  const other = formatAddress({ host, port: port < FIRST_USER_PORT ? 8443 : Math.min(port + 1, 0xffff) });
  if (errorCode(error) === 'EADDRINUSE')
    return `. Stop the program that uses it, or give another address, such as ${other}`;
  if (errorCode(error) !== 'EACCES' || port >= FIRST_USER_PORT) return '';
  return `. A port below ${FIRST_USER_PORT} needs root. Give another address, such as ${other}, or start with sudo; serve then takes -u USER`;
}

async function bindTcp({ host, port }: Address, accept: SocketHandlers['accept']): Promise<Server> {
  const server = createServer({ pauseOnConnect: true, noDelay: true }, accept);
  await once(server.listen({ host: host || undefined, port, backlog: 4096 }), 'listening');
  return server;
}

async function bindAll(
  address: Address,
  handlers: SocketHandlers & { prepare?: Prepare },
  tries: number,
): Promise<Bound> {
  const { accept, receive, prepare } = handlers;
  const servers: Server[] = [];
  const sockets: UdpSocket[] = [];
  let { port } = address;
  // Clients differ in which family they try first, and the hosts file may name only one.
  for (const host of address.host === 'localhost' ? ['127.0.0.1', '::1'] : [address.host]) {
    let transport = '';
    try {
      const server = await bindTcp({ host, port }, accept);
      const bound = server.address() as AddressInfo;
      servers.push(server);
      prepare?.(server);
      port = bound.port;
      transport = ' over UDP';
      if (receive) sockets.push(...(await bindUdp(bound, receive)));
    } catch (error) {
      if (servers.length > 0 && !transport && NO_IPV6.has(errorCode(error))) continue;
      for (const open of [...servers, ...sockets]) open.close();
      if (servers.length > 0 && address.port === 0 && tries > 1) return bindAll(address, handlers, tries - 1);
      throw new SetupError(
        `cannot listen on ${formatAddress(address)}${transport}: ${causeOf(error)}${adviceOn(error, address)}`,
      );
    }
  }
  return { port, servers, sockets };
}

export async function listen(
  address: Address,
  handlers: SocketHandlers,
  log: Log,
  prepare?: Prepare,
): Promise<Listener> {
  const bound = { accept: (socket: Socket) => handlers.accept(socket), receive: handlers.receive, prepare };
  const { port, servers, sockets } = await bindAll(address, bound, FREE_PORT_TRIES);
  const onError = (error: Error): void => log.error({ err: error }, 'cannot accept a connection');
  for (const server of servers) server.on('error', onError);
  for (const socket of sockets) socket.on('error', onError);
  return {
    port,
    async close(drain): Promise<void> {
      for (const server of servers) server.close();
      await drain?.();
      for (const socket of sockets.splice(0)) socket.close();
    },
  };
}
