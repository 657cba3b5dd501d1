// Reads a client's TCP SYN (RFC 9293 §3.1). `p0f.ts` writes its signature.
import { uintAt } from '../clienthello/bytes.js';
import { ipAt } from '../frames/ip.js';
import { addressText } from '../system/host.js';

export const TCP_OPTION = { eol: 0, nop: 1, mss: 2, ws: 3, sok: 4, sack: 5, ts: 8 };
const TCP_HEADER_BYTES = 20;
const FIXED_LENGTHS = new Map([
  [TCP_OPTION.mss, 4],
  [TCP_OPTION.ws, 3],
  [TCP_OPTION.sok, 2],
  [TCP_OPTION.ts, 10],
]);

export interface TcpOption {
  kind: number;
  /** What follows the kind and the length. After the end of the list, that is the padding. Undefined if it is cut. */
  value: Uint8Array | undefined;
}

export interface Syn {
  ipVersion: 4 | 6;
  source: string;
  destination: string;
  /** The type of service, or IPv6's traffic class. */
  tos: number;
  ttl: number;
  /** Only IPv4 has these. `flags` has the three bits before the fragment offset. */
  ipv4?: { id: number; flags: number; optionBytes: number };
  flowLabel: number;
  sourcePort: number;
  destinationPort: number;
  sequence: number;
  acknowledgment: number;
  flags: number;
  window: number;
  checksum: number;
  urgentPointer: number;
  options: TcpOption[];
  /** An option has a length that it cannot have. */
  isMalformed: boolean;
  mss: number | null;
  windowScale: number | null;
  /** Of the IP and TCP headers together. */
  headerBytes: number;
  hasData: boolean;
}

function readOptions(bytes: Uint8Array): Pick<Syn, 'options' | 'isMalformed'> {
  const options: TcpOption[] = [];
  let isMalformed = false;
  for (let at = 0; at < bytes.length; ) {
    const kind = uintAt(bytes, at, 1);
    if (kind === TCP_OPTION.eol || kind === TCP_OPTION.nop) {
      const end = kind === TCP_OPTION.eol ? bytes.length : at + 1;
      options.push({ kind, value: bytes.subarray(at + 1, end) });
      at = end;
      continue;
    }
    const declared = uintAt(bytes, at + 1, 1);
    const length = FIXED_LENGTHS.get(kind) ?? declared;
    // RFC 2018 §3: a SACK has one to four blocks of eight bytes.
    const isPossible = kind === TCP_OPTION.sack ? length >= 10 && length <= 34 : length >= 2;
    if (!isPossible || at + length > bytes.length)
      return { options: [...options, { kind, value: undefined }], isMalformed: true };
    isMalformed ||= declared !== length;
    options.push({ kind, value: bytes.subarray(at + 2, at + length) });
    at += length;
  }
  return { options, isMalformed };
}

export function optionValue({ options }: Pick<Syn, 'options'>, kind: number): Uint8Array | undefined {
  return options.findLast((option) => option.kind === kind && option.value)?.value;
}

/** Takes the IP and TCP headers of a SYN. */
export function parseSyn(headers: Uint8Array): Syn | undefined {
  const packet = ipAt(headers, 0);
  if (!packet || packet.payload.length < TCP_HEADER_BYTES) return undefined;
  const { addresses, payload: tcp, missing } = packet;
  const firstWord = uintAt(headers, 0, 4);
  const half = addresses.length / 2;
  const ipBytes = tcp.byteOffset - headers.byteOffset;
  const options = readOptions(tcp.subarray(TCP_HEADER_BYTES));
  const numberIn = (kind: number): number | null => {
    const value = optionValue(options, kind);
    return value ? uintAt(value, 0, value.length) : null;
  };
  const ipv4 = { id: uintAt(headers, 4, 2), flags: uintAt(headers, 6, 1) >> 5, optionBytes: ipBytes - 20 };
  return {
    ...(half === 4
      ? { ipVersion: 4, tos: uintAt(headers, 1, 1), ttl: uintAt(headers, 8, 1), flowLabel: 0, ipv4 }
      : { ipVersion: 6, tos: (firstWord >> 20) & 0xff, ttl: uintAt(headers, 7, 1), flowLabel: firstWord & 0xfffff }),
    source: addressText(addresses.subarray(0, half)),
    destination: addressText(addresses.subarray(half)),
    sourcePort: uintAt(tcp, 0, 2),
    destinationPort: uintAt(tcp, 2, 2),
    sequence: uintAt(tcp, 4, 4),
    acknowledgment: uintAt(tcp, 8, 4),
    flags: uintAt(tcp, 12, 2) & 0x1ff,
    window: uintAt(tcp, 14, 2),
    checksum: uintAt(tcp, 16, 2),
    urgentPointer: uintAt(tcp, 18, 2),
    ...options,
    mss: numberIn(TCP_OPTION.mss),
    windowScale: numberIn(TCP_OPTION.ws),
    headerBytes: ipBytes + tcp.length,
    hasData: missing > 0,
  };
}

/** Systems start with one of these, and each router takes one off. */
export function initialTtl({ ttl }: Syn): number {
  return [32, 64, 128].find((initial) => ttl <= initial) ?? 255;
}
