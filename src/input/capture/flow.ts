import { asBuffer, uintAt } from '../../clienthello/bytes.js';
import { addressText } from '../../system/host.js';

/** One direction of a conversation. */
export interface Flow {
  /** The source address, followed by the destination address. Empty for a datagram that was pasted without them. */
  addresses: Uint8Array;
  sourcePort: number;
  destinationPort: number;
}

export function ipVersionOf({ addresses }: Flow): 4 | 6 | undefined {
  if (addresses.length === 0) return undefined;
  return addresses.length === 8 ? 4 : 6;
}

export function keyOf({ addresses, sourcePort, destinationPort }: Flow): string {
  if (addresses.length !== 8)
    return asBuffer(addresses).toString('latin1') + String.fromCharCode(sourcePort, destinationPort);
  // This runs for every packet, and is several times faster than converting a Buffer.
  const word = (at: number): number => uintAt(addresses, at, 2);
  return String.fromCharCode(word(0), word(2), word(4), word(6), sourcePort, destinationPort);
}

export function reverseOf({ addresses, sourcePort, destinationPort }: Flow): Flow {
  const half = addresses.length / 2;
  const swapped = new Uint8Array(addresses.length);
  for (let at = 0; at < swapped.length; at++) swapped[at] = addresses[(at + half) % swapped.length] ?? 0;
  return { addresses: swapped, sourcePort: destinationPort, destinationPort: sourcePort };
}

function endpoint(address: Uint8Array, port: number): string {
  return address.length <= 4 ? `${addressText(address)}:${port}` : `[${addressText(address)}]:${port}`;
}

export function endpointsOf({ addresses, sourcePort, destinationPort }: Flow): { source: string; destination: string } {
  const half = addresses.length / 2;
  return {
    source: endpoint(addresses.subarray(0, half), sourcePort),
    destination: endpoint(addresses.subarray(half), destinationPort),
  };
}
