import { createSocket, type Socket as UdpSocket } from 'node:dgram';
import { once } from 'node:events';
import { type AddressInfo, createServer, isIP, type Server, type Socket } from 'node:net';
import { causeOf, errorCode, SetupError } from '../system/setup-error.js';
import { type Peer, unmapped } from './limits/addresses.js';
import type { Log } from './settings.js';

export interface Address {
  /** "" is every interface. */
  host: string;
  port: number;
}

/** Whom a datagram came from, and the way back. */
export interface Sender extends Peer {
  localAddress: string;
  send(datagram: Uint8Array, port: number): void;
}

export interface Takers {
  /** Sockets come paused, so that they can go to a worker with no byte read. */
  accept(socket: Socket): void;
  /** If it is given, the same port number is bound for UDP too. */
  receive?: ((datagram: Buffer, sender: Sender) => void) | undefined;
}

export interface Listener {
  port: number;
  /** Stops accepting, and lets `drain` end the connections. UDP stays open meanwhile, since QUIC's need it. */
  close(drain?: () => Promise<void>): Promise<void>;
}

interface Bound {
  port: number;
  servers: Server[];
  sockets: UdpSocket[];
}

/** A free IPv4 port may be taken for IPv6, or for UDP. */
const FREE_PORT_TRIES = 8;
const NO_IPV6 = new Set<unknown>(['EADDRNOTAVAIL', 'EAFNOSUPPORT']);
const UDP_BUFFER_BYTES = 2 ** 21;

export function formatAddress({ host, port }: Address): string {
  return `${host.includes(':') ? `[${host}]` : host}:${port}`;
}

function ignore(): void {}

async function bindTcp({ host, port }: Address, accept: Takers['accept']): Promise<Server> {
  const server = createServer({ pauseOnConnect: true, noDelay: true }, accept);
  await once(server.listen({ host: host || undefined, port, backlog: 4096 }), 'listening');
  return server;
}

async function bindUdp(
  { address, port, family }: AddressInfo,
  receive: NonNullable<Takers['receive']>,
): Promise<UdpSocket> {
  const socket = createSocket({
    type: family === 'IPv6' ? 'udp6' : 'udp4',
    recvBufferSize: UDP_BUFFER_BYTES,
    // Each is an address already. Node's own lookup would delay a last datagram until the socket is closed.
    lookup: (host, _options, done) => done(null, host, isIP(host)),
  });
  socket.on('message', (datagram, from) => {
    // Only a forged datagram comes from port 0, and Node would throw at the reply.
    if (from.port === 0) return;
    const send = (reply: Uint8Array, to: number): void => socket.send(reply, to, from.address, ignore);
    receive(datagram, { address: unmapped(from.address), port: from.port, localAddress: address, send });
  });
  const listening = once(socket, 'listening');
  socket.bind(port, address);
  await listening.catch((error: unknown) => {
    socket.close();
    throw error;
  });
  return socket;
}

async function bindAll(address: Address, { accept, receive }: Takers, tries: number): Promise<Bound> {
  const [servers, sockets] = [[] as Server[], [] as UdpSocket[]];
  let { port } = address;
  // Clients differ in which family they try first, and the hosts file may name only one.
  for (const host of address.host === 'localhost' ? ['127.0.0.1', '::1'] : [address.host]) {
    let transport = '';
    try {
      const server = await bindTcp({ host, port }, accept);
      const bound = server.address() as AddressInfo;
      servers.push(server);
      [port, transport] = [bound.port, ' over UDP'];
      if (receive) sockets.push(await bindUdp(bound, receive));
    } catch (error) {
      if (servers.length > 0 && !transport && NO_IPV6.has(errorCode(error))) continue;
      for (const open of [...servers, ...sockets]) open.close();
      if (servers.length > 0 && address.port === 0 && tries > 1)
        return bindAll(address, { accept, receive }, tries - 1);
      throw new SetupError(`cannot listen on ${formatAddress(address)}${transport}: ${causeOf(error)}`);
    }
  }
  return { port, servers, sockets };
}

export async function listen(address: Address, takers: Takers, log: Log): Promise<Listener> {
  const bound = { accept: (socket: Socket) => takers.accept(socket), receive: takers.receive };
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
