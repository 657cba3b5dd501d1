// Each file in this folder computes one fingerprint from a parsed hello or from HTTP frames, and returns a `Fingerprint`.
// This file has their shared helpers. `naming/` guesses the TLS library and the browser.
import { hash } from 'node:crypto';

export function sha256(text: string, hexDigits: number): string {
  return hash('sha256', text).slice(0, hexDigits);
}

export interface Fingerprint {
  /** The string that is hashed. */
  text: string;
  /** Its hash, in lower-case hex. */
  hash: string;
}

export function withMd5(text: string): Fingerprint {
  return { text, hash: hash('md5', text) };
}

/** Far more codes than a real list has. */
const SHORT_LIST = 64;

export function ascending(codes: readonly number[]): number[] {
  if (codes.length > SHORT_LIST) return codes.toSorted((a, b) => a - b);
  // Insertion is quicker here than the built-in sort, which calls back for each pair.
  const sorted = codes.slice();
  for (let next = 1; next < sorted.length; next++) {
    const code = sorted[next] ?? 0;
    let at = next;
    for (; at > 0 && (sorted[at - 1] ?? 0) > code; at--) sorted[at] = sorted[at - 1] ?? 0;
    sorted[at] = code;
  }
  return sorted;
}

/** Does the same as `map` and `join`, which would make JA4 10% slower. */
export function joined(codes: readonly number[], separator: string, write: (code: number) => string = String): string {
  let text = '';
  for (const code of codes) text += text ? separator + write(code) : write(code);
  return text;
}

/** A list of decimal codes in JA3's notation, which may be empty. The bound keeps a search in junk fast. */
export const DECIMAL_LIST = String.raw`(?:\d{1,5}(?:-\d{1,5}){0,32767})?`;

export function codesInList(list: string, radix = 10): number[] {
  return list === '' ? [] : list.split(/[-,]/).map((digits) => Number.parseInt(digits, radix));
}

/** A pattern that matches a text only if all of it has this syntax. */
export function wholly(syntax: string): RegExp {
  return new RegExp(`^(?:${syntax})$`, 'i');
}

/** The hashes of JA3, NJA3, Akamai and h3 all have 128 bits. */
export function isHash(text: string): boolean {
  return /^[\da-f]{32}$/i.test(text);
}
