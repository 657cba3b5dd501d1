import { toText } from './bytes.js';
import { EXT } from './extension-types.js';
import type { Decoded, EXTENSIONS, ExtensionData } from './extensions.js';
import { withoutGrease } from './grease.js';
import { VERSION } from './names.js';
import type { Span } from './reader.js';

export interface Extension extends Span {
  code: number;
  body: Uint8Array;
  /** Undefined if the extension is unknown, or its body damaged. */
  data: Decoded | undefined;
}

export interface Warning {
  offset: number;
  message: string;
}

/** A ClientHello (RFC 8446 §4.1.2). Lists are in wire order, GREASE included; offsets count from the start of `raw`. */
export interface ClientHello {
  /** Every record of the hello, and nothing after it. */
  raw: Uint8Array;
  /** The first record's version; null for a bare handshake message. */
  recordVersion: number | null;
  version: number;
  random: Uint8Array;
  sessionId: Uint8Array;
  /** Only a DTLS hello has this field (RFC 6347 §4.2.1). It is empty in a client's first. */
  dtlsCookie?: Uint8Array;
  cipherSuites: number[];
  compressionMethods: number[];
  extensions: Extension[];
  warnings: Warning[];
}

export function hasExtension(hello: ClientHello, code: number): boolean {
  return hello.extensions.some((extension) => extension.code === code);
}

export function extensionData<Known extends keyof typeof EXTENSIONS>(
  hello: ClientHello,
  code: Known,
): ExtensionData<Known> | undefined {
  return hello.extensions.find((extension) => extension.code === code)?.data as ExtensionData<Known> | undefined;
}

/** The lists that fingerprints and findings use. A list is empty if its extension is missing or damaged. */
export const listOf = {
  extensions: (hello: ClientHello): number[] => hello.extensions.map((extension) => extension.code),
  groups: (hello: ClientHello): number[] => extensionData(hello, EXT.supportedGroups)?.supported_groups ?? [],
  pointFormats: (hello: ClientHello): number[] => extensionData(hello, EXT.pointFormats)?.supported_point_formats ?? [],
  signatureSchemes: (hello: ClientHello): number[] =>
    extensionData(hello, EXT.signatureAlgorithms)?.supported_signature_algorithms ?? [],
  versions: (hello: ClientHello): number[] => extensionData(hello, EXT.supportedVersions)?.supported_tls_versions ?? [],
  keyShares: (hello: ClientHello): { group: number; data: Uint8Array }[] =>
    extensionData(hello, EXT.keyShare)?.key_shares ?? [],
  pskModes: (hello: ClientHello): number[] => extensionData(hello, EXT.pskModes)?.psk_modes ?? [],
  certificateCompression: (hello: ClientHello): number[] =>
    extensionData(hello, EXT.compressCertificate)?.compression_algorithms ?? [],
  protocols: (hello: ClientHello): Uint8Array[] => extensionData(hello, EXT.alpn)?.alpn_protocols ?? [],
};

/** RFC 8446 §4.2.1: without supported_versions, a hello names only its highest version, and that is at most 1.2. */
export function offeredVersions(hello: ClientHello): number[] {
  const listed = withoutGrease(listOf.versions(hello));
  return listed.length > 0 ? listed : [isDtls(hello) ? hello.version : Math.min(hello.version, VERSION.tls12)];
}

export function isDtls(hello: ClientHello): boolean {
  return hello.dtlsCookie !== undefined;
}

/** Drafts of QUIC had another number for its extension. */
export function isQuic(hello: ClientHello): boolean {
  return hasExtension(hello, EXT.quicTransportParameters) || hasExtension(hello, EXT.draftQuicTransportParameters);
}

export function serverNameOf(hello: ClientHello): string | undefined {
  const name = extensionData(hello, EXT.serverName)?.server_name;
  return name && toText(name);
}

/** The ticket with which the client asks to resume a session, if any. */
export function offeredTicket(hello: ClientHello): Uint8Array | undefined {
  const ticket =
    extensionData(hello, EXT.preSharedKey)?.psk_identities[0]?.identity ??
    extensionData(hello, EXT.sessionTicket)?.ticket;
  return ticket?.length ? ticket : undefined;
}

/** RFC 5746 §3.3: TLS_EMPTY_RENEGOTIATION_INFO_SCSV stands for the extension. */
export function supportsSecureRenegotiation(hello: ClientHello): boolean {
  return hasExtension(hello, EXT.renegotiationInfo) || hello.cipherSuites.includes(0x00ff);
}
