// Reads the headers of an IPv4 or IPv6 packet, for captures and for the SYN that the kernel saves.
import { uintAt } from '../clienthello/bytes.js';

export const PROTOCOL = { icmp: 1, ipv4: 4, tcp: 6, udp: 17, ipv6: 41, gre: 47, icmpV6: 58 };

export interface IpPacket {
  /** The source address, followed by the destination address. */
  addresses: Uint8Array;
  protocol: number;
  payload: Uint8Array;
  /** How many bytes the packet announces beyond those captured. */
  missing: number;
  fragment?: { id: number; offset: number; isLast: boolean } | undefined;
  /** The length of the headers that are right before `payload` in its buffer. Unset for a reassembled packet. */
  headerBytes?: number;
}

/** RFC 8200 §4: hop-by-hop, routing and destination options. */
const IPV6_OPTION_HEADERS = [0, 43, 60];
const IPV6_FRAGMENT = 44;
const MAX_NESTING = 8;

// A length of zero is what segmentation offload leaves in a captured packet.

/** RFC 791 §3.1 */
function ipv4(frame: Uint8Array, start: number): IpPacket {
  const end = start + (uintAt(frame, start + 2, 2) || frame.length - start);
  const flags = uintAt(frame, start + 6, 2);
  const headerBytes = (uintAt(frame, start, 1) & 0x0f) * 4;
  return {
    addresses: frame.subarray(start + 12, start + 20),
    protocol: uintAt(frame, start + 9, 1),
    payload: frame.subarray(start + headerBytes, end),
    missing: Math.max(end - frame.length, 0),
    fragment:
      flags & 0x3fff
        ? { id: uintAt(frame, start + 4, 2), offset: (flags & 0x1fff) * 8, isLast: !(flags & 0x2000) }
        : undefined,
    headerBytes,
  };
}

/** RFC 8200 §3, §4.5 */
function ipv6(frame: Uint8Array, start: number): IpPacket {
  const length = uintAt(frame, start + 4, 2) || frame.length - start - 40;
  let protocol = uintAt(frame, start + 6, 1);
  let payload = frame.subarray(start + 40, start + 40 + length);
  const missing = length - payload.length;
  for (let left = MAX_NESTING; left > 0 && IPV6_OPTION_HEADERS.includes(protocol); left--) {
    protocol = uintAt(payload, 0, 1);
    payload = payload.subarray((uintAt(payload, 1, 1) + 1) * 8);
  }
  const addresses = frame.subarray(start + 8, start + 40);
  const headerBytes = length + 40 - missing - payload.length;
  if (protocol !== IPV6_FRAGMENT) return { addresses, protocol, payload, missing, fragment: undefined, headerBytes };
  const fragment = {
    id: uintAt(payload, 4, 4),
    offset: uintAt(payload, 2, 2) & 0xfff8,
    isLast: !(uintAt(payload, 3, 1) & 1),
  };
  return { addresses, protocol: uintAt(payload, 0, 1), payload: payload.subarray(8), missing, fragment };
}

export function ipAt(frame: Uint8Array, start: number): IpPacket | undefined {
  const first = frame[start] ?? 0;
  if (first >= 0x45 && first <= 0x4f && frame.length >= start + 20) return ipv4(frame, start);
  return first >> 4 === 6 && frame.length >= start + 40 ? ipv6(frame, start) : undefined;
}
