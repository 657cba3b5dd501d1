// A comparison with every row of the table costs as much as a whole connection. Most visitors send one of a few hellos,
// so verdicts are cached under this key, which is much cheaper to make than a profile.
import { asBuffer } from '../../clienthello/bytes.js';
import { EXT } from '../../clienthello/extension-types.js';
import { extensionKind, type Value } from '../../clienthello/extensions.js';
import { isGrease } from '../../clienthello/grease.js';
import { offeredTicket } from '../../clienthello/hello.js';
import type { Observation } from '../../observation/observation.js';

/** The lists that NJA3 already has, each with one code for all GREASE. */
const IN_NJA3 = new Set<number>([
  EXT.supportedGroups,
  EXT.pointFormats,
  EXT.signatureAlgorithms,
  EXT.compressCertificate,
  EXT.supportedVersions,
  EXT.pskModes,
]);

function textOf(value: Value): string {
  if (typeof value !== 'object') return isGrease(Number(value)) ? 'G' : String(value);
  if (value instanceof Uint8Array) return `${value.length}:${asBuffer(value).toString('latin1')}`;
  return `[${Object.values(value).map(textOf).join()}]`;
}

/** Two hellos with the same key have the same profile. It holds no name, key or ticket. */
export function helloKeyOf({ hello, highlights }: Observation): string {
  const parts: string[] = [];
  for (const { code, body, data } of hello.extensions) {
    const kind = extensionKind(code);
    if (kind?.occasional || isGrease(code) || (data && IN_NJA3.has(code))) continue;
    parts.push(`${code}=${textOf(data && kind?.stable ? kind.stable(data) : body)}`);
  }
  const session = offeredTicket(hello) ? 'resumed' : hello.sessionId.length;
  return `${highlights.nja3v1} ${hello.compressionMethods} ${session} ${parts.sort().join()}`;
}
