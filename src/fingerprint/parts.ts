// What each part of a fingerprint's string is.

import type { Registry } from '../clienthello/names.js';
import { parseAkamai } from './akamai.js';
import { isHash } from './digest.js';
import { parseH3, splitH3 } from './h3.js';
import { parseJa3 } from './ja3.js';
import { parseJa4 } from './ja4.js';
import { parseNja3 } from './nja3.js';

export const FINGERPRINT_KINDS = ['ja3', 'nja3', 'ja4', 'akamai', 'h3'] as const;
export type FingerprintKind = (typeof FINGERPRINT_KINDS)[number];

export interface Part {
  name: string;
  value: string;
  /** For a list of codes: the registry that names them. */
  registry?: Registry;
}

type PartList = [name: string, registry?: Registry][];

const JA3: PartList = [
  ['handshake version', 'version'],
  ['cipher suites', 'cipherSuite'],
  ['extensions', 'extension'],
  ['groups', 'group'],
  ['point formats', 'pointFormat'],
];

const NJA3: PartList = [
  ['record version', 'version'],
  ...JA3,
  ['supported versions', 'version'],
  ['signature algorithms', 'signatureScheme'],
  ['PSK modes', 'pskMode'],
  ['certificate compression', 'certificateCompression'],
];

const JA4_PREFIX: PartList = [
  ['transport (t TCP, q QUIC, d DTLS)'],
  ['highest TLS version'],
  ['SNI (d domain, i none)'],
  ['number of cipher suites'],
  ['number of extensions'],
  ['first ALPN value'],
];

const JA4_RAW: PartList = [
  ...JA4_PREFIX,
  ['cipher suites', 'cipherSuite'],
  ['extensions', 'extension'],
  ['signature algorithms', 'signatureScheme'],
];

const JA4_HASHED: PartList = [
  ...JA4_PREFIX,
  ['hash of cipher suites'],
  ['hash of extensions and signature algorithms'],
];

const AKAMAI: PartList = [['SETTINGS'], ['WINDOW_UPDATE'], ['PRIORITY frames'], ['pseudo-header order']];

const H3: PartList = [['SETTINGS'], ['further control frames'], ['pseudo-header order']];

function laidOut(layout: PartList, values: string[]): Part[] {
  return layout.map(([name, registry], index) => ({ name, registry, value: values[index] ?? '' }));
}

const SYNTAXES: Record<FingerprintKind, [parse: (text: string) => unknown, example: string]> = {
  ja3: [parseJa3, 'a hash of 32 hex digits, or a JA3 string such as 771,4865-4866,0-10,29,0'],
  nja3: [parseNja3, 'a hash of 32 hex digits, or an NJA3v1 string with its ten groups'],
  ja4: [parseJa4, 'a JA4 such as t13d1517h2_8daaf6152771_cb7bf5808d99, or a JA4_r string'],
  akamai: [parseAkamai, 'a hash of 32 hex digits, or a string such as 1:65536;2:0|15663105|0|m,a,s,p'],
  h3: [parseH3, 'a hash of 32 hex digits, or a string such as 1:65536;7:100|GREASE|m,a,s,p'],
};

/** If the value is neither the text nor the hash of such a fingerprint, says what one looks like. */
export function expectedShape(kind: FingerprintKind, value: string): string | undefined {
  const [parse, example] = SYNTAXES[kind];
  return parse(value) || (kind !== 'ja4' && isHash(value)) ? undefined : example;
}

export function isHashedJa4(value: string): boolean {
  return 'hashes' in (parseJa4(value) ?? {});
}

function ja4Parts(text: string): Part[] {
  const parsed = parseJa4(text);
  if (!parsed) return [];
  const { transport, version, destination, suiteCount, extensionCount, alpn } = parsed;
  const values = [transport, version, destination, suiteCount, extensionCount, alpn, ...text.split('_').slice(1)];
  return laidOut('hashes' in parsed ? JA4_HASHED : JA4_RAW, values);
}

/** Splits a fingerprint's text; for JA4, its hashed form too. */
export function partsOf(kind: FingerprintKind, text: string): Part[] {
  if (kind === 'ja4') return ja4Parts(text);
  if (kind === 'akamai') return laidOut(AKAMAI, text.split('|'));
  if (kind !== 'h3') return laidOut(kind === 'ja3' ? JA3 : NJA3, text.split(','));
  const { settings, frames, pseudoHeaders } = splitH3(text);
  return laidOut(
    H3,
    [settings.join(';'), frames.join(), pseudoHeaders.join()].map((part) => part || 'none'),
  );
}
