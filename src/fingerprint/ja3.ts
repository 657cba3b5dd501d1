import { withoutGrease } from '../clienthello/grease.js';
import { type ClientHello, listOf } from '../clienthello/hello.js';
import { ascending, type Fingerprint, joined, withMd5 } from './digest.js';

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
