import { withoutGrease } from '../clienthello/grease.js';
import { type ClientHello, listOf } from '../clienthello/hello.js';
import { ascending, codesInList, DECIMAL_LIST, type Fingerprint, joined, wholly, withMd5 } from './digest.js';

/** The two differ only in the order of extensions, so a report computes the rest once. */
function ja3Writer(hello: ClientHello): (isSorted: boolean) => Fingerprint {
  const list = (codes: number[]): string => joined(withoutGrease(codes), '-');
  const extensions = listOf.extensions(hello);
  const head = `${hello.version},${list(hello.cipherSuites)}`;
  const tail = `${list(listOf.groups(hello))},${list(listOf.pointFormats(hello))}`;
  return (isSorted) => withMd5(`${head},${list(isSorted ? ascending(extensions) : extensions)},${tail}`);
}

/** JA3, by John Althouse, Jeff Atkinson and Josh Atkins, and its MD5. */
export function ja3(hello: ClientHello): Fingerprint {
  return ja3Writer(hello)(false);
}

/** JA3, and JA3N, which has the extensions sorted. */
export function ja3Pair(hello: ClientHello): [ja3: Fingerprint, ja3n: Fingerprint] {
  const write = ja3Writer(hello);
  return [write(false), write(true)];
}

export const JA3_SYNTAX = String.raw`\d{1,5}(?:,${DECIMAL_LIST}){4}`;
const JA3 = wholly(JA3_SYNTAX);

/** The five lists of a JA3 or JA3N string: version, cipher suites, extensions, groups and point formats. */
export function parseJa3(text: string): number[][] | undefined {
  return JA3.test(text) ? text.split(',').map((list) => codesInList(list)) : undefined;
}
