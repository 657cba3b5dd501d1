// The raw_sig of p0f 3, by Michal Zalewski. Section 5 of its README has the format.
import { uintAt } from '../clienthello/bytes.js';
import { initialTtl, optionValue, type Syn, TCP_OPTION, type TcpOption } from './syn.js';

/** With more hops than this, p0f does not trust its guess of the initial TTL. */
const MAX_DISTANCE = 35;
/** p0f reads no more options than this. */
const MAX_OPTIONS = 24;
const ETHERNET_MTU = 1500;
const TIMESTAMP_BYTES = 12;
/** The shortest IP and TCP headers. */
const MIN_IPV4_BYTES = 40;
const MIN_IPV6_BYTES = 60;
const FLAG = { push: 0x08, urgent: 0x20, ecn: 0x1c0 };
const IPV4_FLAG = { dontFragment: 2, reserved: 4 };

export function optionName({ kind, value }: TcpOption): string {
  if (kind === TCP_OPTION.eol) return `eol+${value?.length}`;
  return Object.entries(TCP_OPTION).find(([, known]) => known === kind)?.[0] ?? `?${kind}`;
}

/** Many systems choose a multiple of a segment's or a packet's size, so the window is written as one where it can be. */
function windowText(syn: Syn): string {
  const { window, headerBytes, ipVersion } = syn;
  const mss = syn.mss ?? 0;
  if (window === 0 || mss < 100) return String(window);
  const hasTimestamp = uintAt(optionValue(syn, TCP_OPTION.ts) ?? Uint8Array.of(), 0, 4) !== 0;
  const ofIpv6 = (sizes: number[]): number[] => (ipVersion === 6 ? sizes : []);
  const ofEthernet = (headers: number): number[] => [ETHERNET_MTU - headers, ETHERNET_MTU - headers - TIMESTAMP_BYTES];
  const segments = [
    ...(hasTimestamp ? [mss, mss - TIMESTAMP_BYTES] : [mss]),
    ...ofEthernet(MIN_IPV4_BYTES),
    ...ofIpv6(ofEthernet(MIN_IPV6_BYTES)),
  ];
  const packets = [mss + MIN_IPV4_BYTES, mss + headerBytes, ...ofIpv6([mss + MIN_IPV6_BYTES]), ETHERNET_MTU];
  const segment = segments.find((size) => window % size === 0);
  const packet = packets.find((size) => window % size === 0);
  if (segment) return `mss*${window / segment}`;
  return packet ? `mtu*${window / packet}` : String(window);
}

function quirksOf(syn: Syn): string[] {
  const { ipv4, flags, options } = syn;
  const valuesOf = (kind: number): Uint8Array[] =>
    options.flatMap((option) => (option.kind === kind && option.value ? [option.value] : []));
  const mayNotFragment = ipv4 !== undefined && (ipv4.flags & IPV4_FLAG.dontFragment) !== 0;
  const quirks = {
    df: mayNotFragment,
    'id+': mayNotFragment && ipv4.id !== 0,
    'id-': !mayNotFragment && ipv4?.id === 0,
    ecn: syn.tos & 3 || flags & FLAG.ecn,
    '0+': (ipv4?.flags ?? 0) & IPV4_FLAG.reserved,
    flow: syn.flowLabel,
    'seq-': syn.sequence === 0,
    // As the README defines it. p0f 3.09b tests only one bit of the number.
    'ack+': syn.acknowledgment,
    'uptr+': !(flags & FLAG.urgent) && syn.urgentPointer,
    'urgf+': flags & FLAG.urgent,
    'pushf+': flags & FLAG.push,
    'ts1-': valuesOf(TCP_OPTION.ts).some((value) => uintAt(value, 0, 4) === 0),
    'ts2+': valuesOf(TCP_OPTION.ts).some((value) => uintAt(value, 4, 4) !== 0),
    // p0f does not see the last byte of the padding.
    'opt+': valuesOf(TCP_OPTION.eol).some((padding) => padding.subarray(0, -1).some(Boolean)),
    exws: valuesOf(TCP_OPTION.ws).some(([shift = 0]) => shift > 14),
    bad: syn.isMalformed,
  };
  return Object.entries(quirks).flatMap(([name, isSet]) => (isSet ? name : []));
}

export function p0fSignature(whole: Syn): string {
  const options = whole.options.slice(0, MAX_OPTIONS);
  const syn = { ...whole, options, isMalformed: whole.isMalformed || whole.options.length > MAX_OPTIONS };
  const distance = initialTtl(syn) - syn.ttl;
  return [
    syn.ipVersion,
    `${syn.ttl}+${distance > MAX_DISTANCE ? '?' : distance}`,
    syn.ipv4?.optionBytes ?? 0,
    syn.mss ?? 0,
    `${windowText(syn)},${syn.windowScale ?? 0}`,
    options.map(optionName).join(','),
    quirksOf(syn).join(','),
    syn.hasData ? '+' : '0',
  ].join(':');
}
