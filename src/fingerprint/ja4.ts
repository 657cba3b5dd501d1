import { hex8, hex16 } from '../clienthello/bytes.js';
import { EXT } from '../clienthello/extension-types.js';
import { isGreaseProtocol, withoutGrease } from '../clienthello/grease.js';
import { type ClientHello, isDtls, isQuic, listOf } from '../clienthello/hello.js';
import { DTLS_VERSION, VERSION } from '../clienthello/names.js';
import { ascending, codesInList, type Fingerprint, joined, sha256, wholly } from './digest.js';

const VERSION_LABELS = new Map([
  [VERSION.tls13, '13'],
  [VERSION.tls12, '12'],
  [VERSION.tls11, '11'],
  [VERSION.tls10, '10'],
  [VERSION.ssl3, 's3'],
  [VERSION.ssl2, 's2'],
  [DTLS_VERSION.dtls10, 'd1'],
  [DTLS_VERSION.dtls12, 'd2'],
  [DTLS_VERSION.dtls13, 'd3'],
]);

/** JA4's label for the highest version. DTLS version numbers count downwards. */
export function versionLabelOf(versions: number[], ofDtls = versions.every((code) => code >> 8 === 0xfe)): string {
  return VERSION_LABELS.get((ofDtls ? Math.min : Math.max)(...versions)) ?? '00';
}

function versionLabel(hello: ClientHello): string {
  const listed = withoutGrease(listOf.versions(hello));
  return versionLabelOf(listed.length > 0 ? listed : [hello.version], isDtls(hello));
}

/** Follows FoxIO's document. FoxIO's code differs: it gives "99" for a value that is not ASCII. */
function alpnLabel(hello: ClientHello): string {
  const protocol = listOf.protocols(hello).find((offered) => !isGreaseProtocol(offered));
  const first = protocol?.[0];
  const last = protocol?.[protocol.length - 1];
  if (first === undefined || last === undefined) return '00';
  const ends = String.fromCharCode(first, last);
  return /^[0-9A-Za-z]{2}$/.test(ends) ? ends : hex8((first & 0xf0) | (last & 0x0f));
}

function countLabel(codes: number[]): string {
  return String(Math.min(codes.length, 99)).padStart(2, '0');
}

function hexList(codes: number[]): string {
  return joined(codes, ',', hex16);
}

function digest(part: string): string {
  return part === '' ? '000000000000' : sha256(part, 12);
}

function sortedExtensions(extensions: number[]): number[] {
  return ascending(extensions.filter((code) => code !== EXT.serverName && code !== EXT.alpn));
}

function thirdPart(extensions: number[], schemes: number[]): string {
  return hexList(extensions) + (schemes.length > 0 ? `_${hexList(schemes)}` : '');
}

/** JA4's second part, from a list without GREASE. */
export function suitesHash(suites: number[]): string {
  return digest(hexList(ascending(suites)));
}

/** JA4's third part, from lists without GREASE. */
export function extensionsHash(extensions: number[], schemes: number[]): string {
  return digest(thirdPart(sortedExtensions(extensions), schemes));
}

function transportLetter(hello: ClientHello): string {
  if (isDtls(hello)) return 'd';
  return isQuic(hello) ? 'q' : 't';
}

/** The two orders share all else, so a report computes that once. */
function ja4Writer(hello: ClientHello): (order: 'sorted' | 'wire') => Fingerprint {
  const suites = withoutGrease(hello.cipherSuites);
  const extensions = withoutGrease(listOf.extensions(hello));
  const schemes = withoutGrease(listOf.signatureSchemes(hello));
  const transport = transportLetter(hello);
  const destination = extensions.includes(EXT.serverName) ? 'd' : 'i';

  const a =
    transport + versionLabel(hello) + destination + countLabel(suites) + countLabel(extensions) + alpnLabel(hello);
  return (order) => {
    const b = hexList(order === 'wire' ? suites : ascending(suites));
    const c = thirdPart(order === 'wire' ? extensions : sortedExtensions(extensions), schemes);
    return { text: `${a}_${b}_${c}`, hash: `${a}_${digest(b)}_${digest(c)}` };
  };
}

/** JA4, by FoxIO: `hash` is JA4 itself, and `text` its raw form, JA4_r. */
export function ja4(hello: ClientHello): Fingerprint {
  return ja4Writer(hello)('sorted');
}

/** JA4, and the same in the original order, whose `hash` is JA4_o and whose `text` is JA4_ro. */
export function ja4Pair(hello: ClientHello): [ja4: Fingerprint, original: Fingerprint] {
  const write = ja4Writer(hello);
  return [write('sorted'), write('wire')];
}

const HEX_LIST = String.raw`(?:[\da-f]{4}(?:,[\da-f]{4}){0,32767})?`;
/** Some tools write a count below 10 with one digit. */
export const JA4_PREFIX_SYNTAX = String.raw`[tqd]\w\w[di]\d{2,4}\w\w`;
export const JA4_SYNTAX = String.raw`${JA4_PREFIX_SYNTAX}(?:(?:_[\da-f]{12}){2}|(?:_${HEX_LIST}){2,3})`;
const JA4 = wholly(JA4_SYNTAX);

/** The first part of a JA4, and then its two hashes or the three lists of a JA4_r. */
export type ParsedJa4 = Record<
  'transport' | 'version' | 'destination' | 'suiteCount' | 'extensionCount' | 'alpn',
  string
> &
  (
    | { hashes: [suites: string, extensions: string] }
    | { lists: [suites: number[], extensions: number[], schemes: number[]] }
  );

export function parseJa4(text: string): ParsedJa4 | undefined {
  if (!JA4.test(text)) return undefined;
  const [a = '', b = '', c = '', schemes = ''] = text.split('_');
  const prefix = {
    transport: a.slice(0, 1),
    version: a.slice(1, 3),
    destination: a.slice(3, 4),
    suiteCount: a.slice(4, 6),
    extensionCount: a.slice(6, -2),
    alpn: a.slice(-2),
  };
  if (b.length === 12) return { ...prefix, hashes: [b.toLowerCase(), c.toLowerCase()] };
  return { ...prefix, lists: [codesInList(b, 16), codesInList(c, 16), codesInList(schemes, 16)] };
}
