// From a frame to its IP packet. The common links are read by their headers. For any other link, and for every tunnel,
// the IP packet is found by its shape, so that no encapsulation needs a parser of its own.
import { uintAt } from '../../clienthello/bytes.js';
import { type IpPacket, ipAt, PROTOCOL } from '../../frames/ip.js';

const ETHER_TYPES = [0x0800, 0x86dd];
const VLAN_TAGS = [0x8100, 0x88a8, 0x9100];
/** More than the headers of any stack of links and tunnels. PKTAP's and NFLOG's take up to about 200 bytes. */
const MAX_HEADER_BYTES = 512;
/** After the packet may come padding, a frame check sequence, MACsec's tag or a switch's timestamp. */
const MAX_TRAILER_BYTES = 64;

/** The offset of the EtherType that follows any VLAN tags. */
export function etherTypeOffset(frame: Uint8Array, firstOffset: number): number {
  let at = firstOffset;
  while (VLAN_TAGS.includes(uintAt(frame, at, 2))) at += 4;
  return at;
}

function afterEtherType(frame: Uint8Array, firstOffset: number): IpPacket | undefined {
  const at = etherTypeOffset(frame, firstOffset);
  return ETHER_TYPES.includes(uintAt(frame, at, 2)) ? ipAt(frame, at + 2) : undefined;
}

type LinkReader = (frame: Uint8Array) => IpPacket | undefined;

const raw: LinkReader = (frame) => ipAt(frame, 0);
const loopback: LinkReader = (frame) => ipAt(frame, 4);

export const ETHERNET = 1;

/** By number (draft-ietf-opsawg-pcaplinktype). Raw IP has had several; 113 and 276 are Linux's "cooked" headers. */
export const LINKS = new Map<number, LinkReader>([
  [ETHERNET, (frame) => afterEtherType(frame, 12)],
  [113, (frame) => afterEtherType(frame, 14)],
  [276, (frame) => (ETHER_TYPES.includes(uintAt(frame, 0, 2)) ? ipAt(frame, 20) : undefined)],
  ...[101, 12, 14, 228, 229].map((link) => [link, raw] as const),
  [0, loopback],
  [108, loopback],
]);

/** RFC 1071 */
function checksumHolds(frame: Uint8Array, start: number): boolean {
  const end = start + (uintAt(frame, start, 1) & 0x0f) * 4;
  let sum = 0;
  for (let at = start; at < end; at += 2) sum += uintAt(frame, at, 2);
  return sum % 0xffff === 0;
}

function isTcpOrUdp({ protocol, payload, missing }: IpPacket): boolean {
  if (protocol === PROTOCOL.tcp) return payload.length >= 20 && uintAt(payload, 12, 1) >= 0x50;
  return protocol === PROTOCOL.udp && uintAt(payload, 4, 2) === payload.length + missing;
}

/** Where no checksum confirms a header, its payload must fit too. */
function hasLikelyPayload(packet: IpPacket): boolean {
  const { protocol, fragment } = packet;
  if (protocol !== PROTOCOL.tcp && protocol !== PROTOCOL.udp) return Object.values(PROTOCOL).includes(protocol);
  return fragment !== undefined || isTcpOrUdp(packet);
}

/**
 * Finds the outermost IP packet by its shape: a header whose length ends with the frame, and whose checksum holds or is
 * zero, as checksum offload leaves it. `missing` is how many bytes of the frame were not captured.
 */
export function findIpPacket(frame: Uint8Array, missing: number): IpPacket | undefined {
  const last = Math.min(frame.length - 20, MAX_HEADER_BYTES);
  for (let at = 0; at <= last; at++) {
    const version = (frame[at] as number) >> 4;
    if (version !== 4 && version !== 6) continue;
    const length = version === 4 ? uintAt(frame, at + 2, 2) : 40 + uintAt(frame, at + 4, 2);
    const trailer = frame.length + missing - at - length;
    const isOffloaded = length === 0 && frame[at] === 0x45 && frame[at + 9] === PROTOCOL.tcp;
    const packet = isOffloaded || (trailer >= 0 && trailer <= MAX_TRAILER_BYTES) ? ipAt(frame, at) : undefined;
    if (!packet) continue;
    if (version === 4 && checksumHolds(frame, at)) return packet;
    if ((version === 6 || uintAt(frame, at + 10, 2) === 0) && hasLikelyPayload(packet)) return packet;
  }
  return undefined;
}

/** The TCP or UDP packet in a pasted frame, which does not say what its link is, and may be cut. */
export function guessPacket(frame: Uint8Array): IpPacket | undefined {
  if (frame.length < 28) return undefined;
  for (const read of new Set(LINKS.values())) {
    const packet = read(frame);
    if (packet && isTcpOrUdp(packet)) return packet;
  }
  // Any other link that names IP as Ethernet does, such as Wi-Fi.
  for (let at = 0; at < 96; at++) {
    const packet = ETHER_TYPES.includes(uintAt(frame, at, 2)) ? ipAt(frame, at + 2) : undefined;
    if (packet && isTcpOrUdp(packet)) return packet;
  }
  const packet = findIpPacket(frame, 0);
  return packet && isTcpOrUdp(packet) ? packet : undefined;
}
