// A comparison with every row of the table costs as much as a whole connection. Most visitors send one of a few hellos,
// so verdicts are cached under this key, which is much cheaper to make than a profile.
import { EXT } from '../../clienthello/extension-types.js';
import { extensionKind, type Value } from '../../clienthello/extensions.js';
import { ANY_GREASE, isGrease } from '../../clienthello/grease.js';
import { type Extension, offeredTicket } from '../../clienthello/hello.js';
import type { Observation } from '../../observation/observation.js';

/** A browser's key has a few hundred numbers. */
const MAX_KEY_LENGTH = 4096;

/** The lists that NJA3 already has, each with one code for all GREASE. */
const IN_NJA3 = new Set<number>([
  EXT.supportedGroups,
  EXT.pointFormats,
  EXT.signatureAlgorithms,
  EXT.compressCertificate,
  EXT.supportedVersions,
  EXT.pskModes,
]);

/** Writes a value as 16-bit numbers. Every list starts with its length, so no two values are written alike. */
function write(numbers: number[], value: Value): void {
  if (value instanceof Uint8Array) {
    numbers.push(value.length);
    for (let at = 0; at < value.length; at++) numbers.push(value[at] ?? 0);
  } else if (typeof value === 'object') {
    const items = Array.isArray(value) ? value : Object.values(value);
    numbers.push(items.length);
    for (const item of items) write(numbers, item);
  } else {
    numbers.push(isGrease(Number(value)) ? ANY_GREASE : Number(value));
  }
}

function addsToKey({ code, data }: Extension): boolean {
  return !(data && IN_NJA3.has(code)) && !isGrease(code) && !extensionKind(code)?.occasional;
}

/**
 * Two hellos over TCP with the same key have the same profile. It holds no name, key or ticket. Undefined for a hello
 * that is too large to be worth caching.
 */
export function helloKeyOf({ hello, highlights }: Observation): string | undefined {
  const numbers: number[] = [];
  write(numbers, hello.compressionMethods);
  for (const { code, body, data } of hello.extensions.filter(addsToKey).sort((a, b) => a.code - b.code)) {
    const stable = data && extensionKind(code)?.stable?.(data);
    numbers.push(code, stable ? 1 : 0);
    write(numbers, stable ?? body);
  }
  if (numbers.length > MAX_KEY_LENGTH) return undefined;
  const session = offeredTicket(hello) ? 'resumed' : hello.sessionId.length;
  return `${highlights.nja3v1_sha256_128} ${session} ${String.fromCharCode(...numbers)}`;
}
