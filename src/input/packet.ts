import { toHex, uintAt } from '../clienthello/bytes.js';

export interface Segment {
  /** Addresses and ports, which are the same for all segments in one direction of a connection. */
  flow: string;
  sequence: number;
  payload: Uint8Array;
}

interface IpPacket {
  addresses: Uint8Array;
  protocol: number;
  payload: Uint8Array;
}

const TCP = 6;
const UDP = 17;
const MAX_LINK_HEADER_BYTES = 64;
/** IPv4 and IPv6 as Ethernet, VLAN tags and Linux's "cooked" header name them, and as PPP does. */
const IP_TYPES = new Set([0x0800, 0x86dd, 0x0021, 0x0057]);
/** Where IP starts without such a type before it: raw IP, BSD loopback, Linux's second "cooked" header. */
const UNTYPED_STARTS = [0, 4, 20];
/** RFC 8200 §4: hop-by-hop, routing and destination options. */
const IPV6_OPTION_HEADERS = new Set([0, 43, 60]);

// A length of zero is what segmentation offload leaves in a captured packet.

/** RFC 791 §3.1 */
function ipv4(bytes: Uint8Array): IpPacket {
  return {
    addresses: bytes.subarray(12, 20),
    protocol: uintAt(bytes, 9, 1),
    payload: bytes.subarray((uintAt(bytes, 0, 1) & 0x0f) * 4, uintAt(bytes, 2, 2) || undefined),
  };
}

/** RFC 8200 §3 */
function ipv6(bytes: Uint8Array): IpPacket {
  let protocol = uintAt(bytes, 6, 1);
  let payload = bytes.subarray(40).subarray(0, uintAt(bytes, 4, 2) || undefined);
  for (let left = IPV6_OPTION_HEADERS.size; left > 0 && IPV6_OPTION_HEADERS.has(protocol); left--) {
    protocol = uintAt(payload, 0, 1);
    payload = payload.subarray((uintAt(payload, 1, 1) + 1) * 8);
  }
  return { addresses: bytes.subarray(8, 40), protocol, payload };
}

function findIp(frame: Uint8Array, protocol: number): IpPacket | undefined {
  const typedStarts: number[] = [];
  for (let at = 2; at <= Math.min(MAX_LINK_HEADER_BYTES, frame.length); at++) {
    if (IP_TYPES.has(uintAt(frame, at - 2, 2))) typedStarts.push(at);
  }
  for (const start of [...typedStarts, ...UNTYPED_STARTS]) {
    const first = uintAt(frame, start, 1);
    const parse = first >= 0x45 && first <= 0x4f ? ipv4 : first >> 4 === 6 ? ipv6 : undefined;
    const packet = parse?.(frame.subarray(start));
    if (packet?.protocol === protocol && packet.payload.length >= 20) return packet;
  }
  return undefined;
}

export function isUdpPacket(frame: Uint8Array): boolean {
  return findIp(frame, UDP) !== undefined;
}

/** The TCP segment (RFC 9293 §3.1) in a captured packet, with or without its link header. */
export function tcpSegment(frame: Uint8Array): Segment | undefined {
  const packet = findIp(frame, TCP);
  if (!packet) return undefined;
  const { addresses, payload: tcp } = packet;
  return {
    flow: toHex(addresses) + toHex(tcp.subarray(0, 4)),
    sequence: uintAt(tcp, 4, 4),
    payload: tcp.subarray((uintAt(tcp, 12, 1) >> 4) * 4),
  };
}

/** The payload of `first`, and of the frames that continue it. A browser's hello usually fills two. */
export function followStream(first: Segment, frames: Uint8Array[]): Uint8Array {
  const bySequence = new Map<number, Uint8Array>();
  for (const segment of [first, ...frames.map(tcpSegment)]) {
    if (segment?.flow !== first.flow || segment.payload.length === 0) continue;
    if (!bySequence.has(segment.sequence)) bySequence.set(segment.sequence, segment.payload);
  }
  const parts: Uint8Array[] = [];
  let sequence = first.sequence;
  for (let part = bySequence.get(sequence); part; part = bySequence.get(sequence)) {
    parts.push(part);
    sequence = (sequence + part.length) % 2 ** 32;
  }
  return Buffer.concat(parts);
}
