import { IANA_CSV } from '../generated/iana.js';
import { EXT } from './extension-types.js';
import { isGrease, isGreaseHttp2Setting, isGreaseHttp3, isGreasePskMode, isGreaseQuicParameter } from './grease.js';

/** A code point. Only QUIC has some that a number cannot hold. */
export type Code = number | bigint;

export const GREASE = 'GREASE';

export const VERSION = { ssl2: 0x0002, ssl3: 0x0300, tls10: 0x0301, tls11: 0x0302, tls12: 0x0303, tls13: 0x0304 };
/** They count downwards (RFC 6347 §4.1). */
export const DTLS_VERSION = { dtls10: 0xfeff, dtls12: 0xfefd, dtls13: 0xfefc };

interface RegistryEntry {
  name: string;
  recommended?: string | undefined;
}

type RegistryTable = Map<Code, RegistryEntry>;

export function toCode(value: bigint): Code {
  return value <= Number.MAX_SAFE_INTEGER ? Number(value) : value;
}

function listed(names: Record<number, string>): RegistryTable {
  return new Map(Object.entries(names).map(([code, name]) => [Number(code), { name }]));
}

/** Reads one of the CSV files in data/iana. They have no quoted cells, so no CSV library is needed. */
function iana(file: keyof typeof IANA_CSV): RegistryTable {
  const rows = IANA_CSV[file]
    .trimEnd()
    .split('\n')
    .slice(1)
    .map((row) => row.split(','));
  return new Map(rows.map(([code = '', name = '', recommended]) => [toCode(BigInt(code)), { name, recommended }]));
}

/** RFC 5246 §7.4.1.4.1: before TLS 1.3, a scheme was a hash byte and a signature byte. */
function signaturePairs(): RegistryTable {
  const signatures = iana('signature-algorithms');
  const pairs: RegistryTable = new Map();
  for (const [hashCode, hash] of iana('hash-algorithms')) {
    for (const [signatureCode, signature] of signatures) {
      pairs.set(Number(hashCode) * 256 + Number(signatureCode), { name: `${hash.name},${signature.name}` });
    }
  }
  return pairs;
}

const UNREGISTERED_EXTENSIONS = listed({
  [EXT.nextProtocolNegotiation]: 'next_protocol_negotiation',
  [EXT.applicationSettingsOld]: 'application_settings',
  [EXT.applicationSettings]: 'application_settings',
  [EXT.channelIdOld]: 'channel_id_old',
  [EXT.channelId]: 'channel_id',
});

/** RFC 9114 §11.2.2, RFC 9204 §8.1, RFC 9220 §5 and RFC 9297 §5.1; the last three are drafts' that clients still send. */
const HTTP3_SETTINGS = listed({
  1: 'SETTINGS_QPACK_MAX_TABLE_CAPACITY',
  6: 'SETTINGS_MAX_FIELD_SECTION_SIZE',
  7: 'SETTINGS_QPACK_BLOCKED_STREAMS',
  8: 'SETTINGS_ENABLE_CONNECT_PROTOCOL',
  51: 'SETTINGS_H3_DATAGRAM',
  16765559: 'SETTINGS_H3_DATAGRAM_DRAFT04',
  727725890: 'SETTINGS_ENABLE_WEBTRANSPORT',
  727725891: 'SETTINGS_WEBTRANSPORT_MAX_SESSIONS',
});

/** The frame types of a client's control stream: RFC 9114 §11.2.1, RFC 9218 §16. */
const HTTP3_FRAMES = listed({
  3: 'CANCEL_PUSH',
  4: 'SETTINGS',
  7: 'GOAWAY',
  13: 'MAX_PUSH_ID',
  984832: 'PRIORITY_UPDATE',
  984833: 'PRIORITY_UPDATE',
});

const isGrease16 = (code: Code): boolean => isGrease(Number(code));

const REGISTRIES = {
  version: {
    table: listed({
      [VERSION.ssl3]: 'SSLv3',
      [VERSION.tls10]: 'TLSv1.0',
      [VERSION.tls11]: 'TLSv1.1',
      [VERSION.tls12]: 'TLSv1.2',
      [VERSION.tls13]: 'TLSv1.3',
      [DTLS_VERSION.dtls10]: 'DTLSv1.0',
      [DTLS_VERSION.dtls12]: 'DTLSv1.2',
      [DTLS_VERSION.dtls13]: 'DTLSv1.3',
    }),
    isGrease: isGrease16,
  },
  cipherSuite: { table: iana('cipher-suites'), isGrease: isGrease16 },
  extension: { table: new Map([...UNREGISTERED_EXTENSIONS, ...iana('extensions')]), isGrease: isGrease16 },
  group: { table: iana('groups'), isGrease: isGrease16 },
  signatureScheme: { table: new Map([...signaturePairs(), ...iana('signature-schemes')]), isGrease: isGrease16 },
  pointFormat: { table: iana('point-formats') },
  // RFC 3749 §2 and RFC 3943 §2; TLS 1.3 has no compression, so this registry does not grow.
  compressionMethod: { table: listed({ 0: 'NULL', 1: 'DEFLATE', 64: 'LZS' }) },
  pskMode: { table: iana('psk-modes'), isGrease: (code: Code): boolean => isGreasePskMode(Number(code)) },
  certificateCompression: { table: iana('certificate-compression'), isGrease: isGrease16 },
  hpkeKdf: { table: iana('hpke-kdfs') },
  hpkeAead: { table: iana('hpke-aeads') },
  quicParameter: { table: iana('quic-parameters'), isGrease: isGreaseQuicParameter },
  http2Setting: { table: iana('http2-settings'), isGrease: (id: Code): boolean => isGreaseHttp2Setting(Number(id)) },
  http2Frame: { table: iana('http2-frames') },
  http3Setting: { table: HTTP3_SETTINGS, isGrease: isGreaseHttp3 },
  http3Frame: { table: HTTP3_FRAMES, isGrease: isGreaseHttp3 },
};

export type Registry = keyof typeof REGISTRIES;

/** IANA's name, "GREASE", or "" for an unknown code. */
export function nameOf(registry: Registry, code: Code): string {
  const entry: { table: RegistryTable; isGrease?: (code: Code) => boolean } = REGISTRIES[registry];
  return entry.table.get(code)?.name ?? (entry.isGrease?.(code) ? GREASE : '');
}

/** The assigned codes whose name matches. */
export function codesNamed(registry: Registry, pattern: RegExp): Set<Code> {
  return new Set([...REGISTRIES[registry].table].filter(([, { name }]) => pattern.test(name)).map(([code]) => code));
}

export function isRecommended(registry: Registry, code: Code): boolean {
  return REGISTRIES[registry].table.get(code)?.recommended === 'Y';
}
