import { EXT } from '../clienthello/extension-types.js';
import { isGrease, isGreasePskMode } from '../clienthello/grease.js';
import { type ClientHello, listOf } from '../clienthello/hello.js';
import { ascending, codesInList, DECIMAL_LIST, type Fingerprint, joined, sha256, wholly } from './digest.js';

/** Extensions that a client sends only some of the time. */
const CONDITIONAL = new Set<number>([
  EXT.serverName,
  EXT.alpn,
  EXT.padding,
  EXT.tokenBinding,
  EXT.sessionTicket,
  EXT.preSharedKey,
  EXT.nextProtocolNegotiation,
  EXT.channelIdOld,
  EXT.channelId,
]);

function withOneGrease(codes: number[]): number[] {
  return codes.map((code) => (isGrease(code) ? 0x0a0a : code));
}

/** NJA3v1, by nervuri, and the first 128 bits of its SHA-256. */
export function nja3(hello: ClientHello): Fingerprint {
  const groups = [
    hello.recordVersion === null ? [] : [hello.recordVersion],
    [hello.version],
    withOneGrease(hello.cipherSuites),
    ascending(withOneGrease(listOf.extensions(hello).filter((code) => !CONDITIONAL.has(code)))),
    withOneGrease(listOf.groups(hello)),
    listOf.pointFormats(hello),
    withOneGrease(listOf.versions(hello)),
    withOneGrease(listOf.signatureSchemes(hello)),
    listOf.pskModes(hello).map((mode) => (isGreasePskMode(mode) ? 0x0b : mode)),
    withOneGrease(listOf.certificateCompression(hello)),
  ];
  const text = groups.map((codes) => joined(codes, '-')).join(',');
  return { text, hash: sha256(text, 32) };
}

const NJA3 = wholly(`${DECIMAL_LIST}(?:,${DECIMAL_LIST}){9}`);

/** The ten lists of an NJA3v1 string. */
export function parseNja3(text: string): number[][] | undefined {
  return NJA3.test(text) ? text.split(',').map((list) => codesInList(list)) : undefined;
}
