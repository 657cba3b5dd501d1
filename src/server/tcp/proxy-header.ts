// HAProxy's PROXY protocol: https://www.haproxy.org/download/2.6/doc/proxy-protocol.txt
import { isIP, type Socket } from 'node:net';
import { addressText, canonicalAddress } from '../../system/host.js';
import type { Peer } from '../limits/addresses.js';
import type { ConnectionState } from '../limits/connection-state.js';
import { readUntil } from './read-until.js';

export interface ProxyHeader {
  length: number;
  /** Undefined if the connection is the proxy's own, such as a health check. */
  peer?: Peer;
  /** The address that the client connected to. */
  destination?: string;
}

type ParsedHeader = ProxyHeader | 'incomplete' | 'invalid';

const V1_SIGNATURE = Buffer.from('PROXY ');
const V1_MAX_BYTES = 107;
const V2_SIGNATURE = Buffer.from('\r\n\r\n\0\r\nQUIT\n');
const V2_FIXED_BYTES = 16;
const V2_LOCAL = 0x20;
const V2_PROXY = 0x21;
/** The size of an address, by the byte for family and transport: TCP over IPv4, and TCP over IPv6. */
const V2_ADDRESS_BYTES: Record<number, number> = { 17: 4, 33: 16 };

/** §2.1 */
function parseV1(bytes: Buffer): ParsedHeader {
  const end = bytes.subarray(0, V1_MAX_BYTES).indexOf('\r\n');
  if (end < 0) return bytes.length < V1_MAX_BYTES ? 'incomplete' : 'invalid';
  const line = bytes.toString('latin1', 0, end);
  if (/^PROXY UNKNOWN( |$)/.test(line)) return { length: end + 2 };
  const [, family, source = '', target = '', ...ports] =
    /^PROXY TCP([46]) ([\da-fA-F:.]+) ([\da-fA-F:.]+) (\d{1,5}) (\d{1,5})$/.exec(line) ?? [];
  const fits = [source, target].every((address) => isIP(address) === Number(family));
  if (!fits || ports.some((port) => Number(port) > 0xffff)) return 'invalid';
  // With one spelling for each address, a client cannot avoid the limits by writing it differently.
  return {
    length: end + 2,
    peer: { address: canonicalAddress(source), port: Number(ports[0]) },
    destination: canonicalAddress(target),
  };
}

/** §2.2 */
function parseV2(bytes: Buffer): ParsedHeader {
  if (bytes.length < V2_FIXED_BYTES) return 'incomplete';
  const command = bytes.readUInt8(12);
  if (command !== V2_LOCAL && command !== V2_PROXY) return 'invalid';
  const length = V2_FIXED_BYTES + bytes.readUInt16BE(14);
  if (bytes.length < length) return 'incomplete';
  const size = V2_ADDRESS_BYTES[bytes.readUInt8(13)];
  if (command === V2_LOCAL || !size) return { length };
  const body = bytes.subarray(V2_FIXED_BYTES, length);
  if (body.length < 2 * size + 4) return 'invalid';
  const addressAt = (offset: number): string => addressText(body.subarray(offset, offset + size));
  return { length, peer: { address: addressAt(0), port: body.readUInt16BE(2 * size) }, destination: addressAt(size) };
}

function startsAs(bytes: Buffer, signature: Buffer): boolean {
  const length = Math.min(bytes.length, signature.length);
  return bytes.subarray(0, length).equals(signature.subarray(0, length));
}

/** Reads a header of either version from a connection's bytes so far. */
export function parseProxyHeader(bytes: Buffer): ParsedHeader {
  if (startsAs(bytes, V1_SIGNATURE)) return parseV1(bytes);
  return startsAs(bytes, V2_SIGNATURE) ? parseV2(bytes) : 'invalid';
}

/** Reads and removes the PROXY header. Closes a socket that has none. */
export function readProxyHeader(socket: Socket, state: ConnectionState, done: (header: ProxyHeader) => void): void {
  const inspect = (bytes: Buffer): { used: number; header?: ProxyHeader } | undefined => {
    const header = parseProxyHeader(bytes);
    if (header === 'incomplete') return undefined;
    return header === 'invalid' ? { used: 0 } : { used: header.length, header };
  };
  readUntil(socket, state, inspect, ({ header }) => {
    if (header) return done(header);
    state.outcome = 'bad_proxy_header';
    socket.destroy();
  });
}
