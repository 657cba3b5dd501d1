// The UDP sockets that stand beside a TCP listener, on its address and port.
import { createSocket, type Socket } from 'node:dgram';
import { once } from 'node:events';
import { type AddressInfo, isIP } from 'node:net';
import { networkInterfaces } from 'node:os';
import { type Peer, unmapped } from './limits/addresses.js';

/** Whom a datagram came from, and the way back. */
export interface Sender extends Peer {
  localAddress: string;
  send(datagram: Uint8Array, port: number): void;
}

export type Receive = (datagram: Buffer, sender: Sender) => void;

const BUFFER_BYTES = 2 ** 21;

function ignore(): void {}

async function bindOne(address: string, port: number, reuseAddr: boolean, receive: Receive): Promise<Socket> {
  const socket = createSocket({
    type: isIP(address) === 6 ? 'udp6' : 'udp4',
    reuseAddr,
    recvBufferSize: BUFFER_BYTES,
    // Each is an address already. Node's own lookup would delay a last datagram until the socket is closed.
    lookup: (host, _options, done) => done(null, host, isIP(host)),
  });
  const localAddress = unmapped(address);
  socket.on('message', (datagram, from) => {
    // Only a forged datagram comes from port 0, and Node would throw at the reply.
    if (from.port === 0) return;
    const send = (reply: Uint8Array, to: number): void => socket.send(reply, to, from.address, ignore);
    receive(datagram, { address: unmapped(from.address), port: from.port, localAddress, send });
  });
  const listening = once(socket, 'listening');
  socket.bind(port, address);
  await listening.catch((error: unknown) => {
    socket.close();
    throw error;
  });
  return socket;
}

/** Those of this machine that a wildcard stands for. A link-local one is left to it, since its link picks it anyway. */
function addressesWithin(wildcard: string): string[] {
  if (wildcard !== '::' && wildcard !== '0.0.0.0') return [];
  try {
    const all = Object.values(networkInterfaces()).flatMap((addresses) => addresses ?? []);
    const covered = all.filter(({ family, scopeid }) => family === 'IPv4' || (wildcard === '::' && !scopeid));
    return [...new Set(covered.map(({ address }) => address))];
  } catch {
    // A sandbox may forbid asking.
    return [];
  }
}

/**
 * A client drops a reply from any address but the one it wrote to, and Node does not tell a wildcard socket which that
 * was. So each address gets a socket of its own, and the wildcard takes those that come later or cannot be bound yet.
 */
export async function bindUdp({ address, port }: AddressInfo, receive: Receive): Promise<Socket[]> {
  const within = addressesWithin(address);
  const first = await bindOne(address, port, within.length > 0, receive);
  const others = await Promise.allSettled(within.map((each) => bindOne(each, port, true, receive)));
  return [first, ...others.flatMap((other) => (other.status === 'fulfilled' ? [other.value] : []))];
}
