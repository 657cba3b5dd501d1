import { withoutGrease } from '../clienthello/grease.js';
import { type ClientHello, listOf } from '../clienthello/hello.js';
import { ascending, codesInList, DECIMAL_LIST, type Fingerprint, joined, wholly, withMd5 } from './digest.js';

function ja3With(hello: ClientHello, extensions: number[]): Fingerprint {
  const lists = [hello.cipherSuites, extensions, listOf.groups(hello), listOf.pointFormats(hello)];
  return withMd5(`${hello.version},${lists.map((codes) => joined(withoutGrease(codes), '-')).join(',')}`);
}

/** JA3, by John Althouse, Jeff Atkinson and Josh Atkins, and its MD5. */
export function ja3(hello: ClientHello): Fingerprint {
  return ja3With(hello, listOf.extensions(hello));
}

/** JA3 with the extensions sorted. */
export function ja3n(hello: ClientHello): Fingerprint {
  return ja3With(hello, ascending(listOf.extensions(hello)));
}

export const JA3_SYNTAX = String.raw`\d{1,5}(?:,${DECIMAL_LIST}){4}`;
const JA3 = wholly(JA3_SYNTAX);

/** The five lists of a JA3 or JA3N string: version, cipher suites, extensions, groups and point formats. */
export function parseJa3(text: string): number[][] | undefined {
  return JA3.test(text) ? text.split(',').map((list) => codesInList(list)) : undefined;
}
