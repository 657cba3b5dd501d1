// What each part of a fingerprint's string is.
import type { Registry } from '../clienthello/names.js';

export type FingerprintKind = 'ja3' | 'nja3' | 'ja4' | 'akamai' | 'h3';

export interface Part {
  name: string;
  value: string;
  /** For a list of codes: the registry that names them. */
  registry?: Registry;
}

type Layout = [name: string, registry?: Registry][];

const JA3: Layout = [
  ['handshake version', 'version'],
  ['cipher suites', 'cipherSuite'],
  ['extensions', 'extension'],
  ['groups', 'group'],
  ['point formats', 'pointFormat'],
];

const NJA3: Layout = [
  ['record version', 'version'],
  ...JA3,
  ['supported versions', 'version'],
  ['signature algorithms', 'signatureScheme'],
  ['PSK modes', 'pskMode'],
  ['certificate compression', 'certificateCompression'],
];

const JA4_PREFIX: Layout = [
  ['transport (t TCP, q QUIC, d DTLS)'],
  ['highest TLS version'],
  ['SNI (d domain, i none)'],
  ['number of cipher suites'],
  ['number of extensions'],
  ['first ALPN value'],
];

const JA4_RAW: Layout = [
  ...JA4_PREFIX,
  ['cipher suites', 'cipherSuite'],
  ['extensions', 'extension'],
  ['signature algorithms', 'signatureScheme'],
];

const JA4_HASHED: Layout = [...JA4_PREFIX, ['hash of cipher suites'], ['hash of extensions and signature algorithms']];

const AKAMAI: Layout = [['SETTINGS'], ['WINDOW_UPDATE'], ['PRIORITY frames'], ['pseudo-header order']];

const H3: Layout = [['SETTINGS'], ['further control frames'], ['pseudo-header order']];

function laidOut(layout: Layout, values: string[]): Part[] {
  return layout.map(([name, registry], index) => ({ name, registry, value: values[index] ?? '' }));
}

export function isHashedJa4(value: string): boolean {
  return /^\w{10}_[\da-f]{12}_[\da-f]{12}$/.test(value);
}

export function splitH3(text: string): [settings: string, frames: string[], pseudoHeaders: string] {
  const [settings = '', ...rest] = text.split('|');
  return [settings, rest.slice(0, -1), rest.at(-1) ?? ''];
}

/** Splits a fingerprint's text; for JA4, its hashed form too. */
export function partsOf(kind: FingerprintKind, text: string): Part[] {
  if (kind === 'akamai') return laidOut(AKAMAI, text.split('|'));
  if (kind === 'h3')
    return laidOut(
      H3,
      splitH3(text).map((part) => String(part) || 'none'),
    );
  if (kind !== 'ja4') return laidOut(kind === 'ja3' ? JA3 : NJA3, text.split(','));
  const [prefix = '', ...lists] = text.split('_');
  const prefixParts = /^(.?)(.{0,2})(.?)(.{0,2})(.{0,2})(.*)/s.exec(prefix)?.slice(1) ?? [];
  return laidOut(isHashedJa4(text) ? JA4_HASHED : JA4_RAW, [...prefixParts, ...lists]);
}
