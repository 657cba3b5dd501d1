import { countOf, toHex } from '../clienthello/bytes.js';
import type { ClientHello } from '../clienthello/hello.js';
import { nameOf } from '../clienthello/names.js';
import { fieldsOf } from '../clienthello/parse.js';
import { faultsOf } from '../report/faults.js';

/**
 * A browser's hello has about 100 fields, but a hostile one can have 100,000. After this many, the rest is one segment.
 */
const MAX_SEGMENTS = 750;
const TONES = 5;
const FOLDED_FROM_BYTES = 96;

/** The bytes of one field. A field that crosses records has several segments. */
export interface FieldBytes {
  field: number;
  description: string;
  /** CSS classes: a colour, which changes with each extension or top-level field, `length` for a length prefix, and `fault`. */
  style: string;
  hex: string;
  /** The rest of a long run that has no structure, which the page shows on request. */
  folded?: { count: number; hex: string } | undefined;
}

/** For each byte, the index of the last of `spans` that covers it, or -1. */
function owners(size: number, spans: { offset: number; length: number }[]): Int32Array {
  const owner = new Int32Array(size).fill(-1);
  for (const [index, { offset, length }] of spans.entries()) owner.fill(index, offset, offset + length);
  return owner;
}

/** Each byte as two digits and a space. */
function spacedHex(bytes: Uint8Array): string {
  const digits = Buffer.from(toHex(bytes), 'latin1');
  const spaced = Buffer.alloc(3 * bytes.length, ' ');
  for (let at = 0; at < bytes.length; at++) {
    spaced[3 * at] = digits[2 * at] ?? 0;
    spaced[3 * at + 1] = digits[2 * at + 1] ?? 0;
  }
  return spaced.toString('latin1');
}

/**
 * How many bytes of a long field to hide. The fold marker is 8 bytes wide and a row has up to 32, so hiding 8 + 32n
 * bytes keeps the columns aligned.
 */
function foldedCount(name: string, length: number): number {
  const isList = name === 'cipher_suites' || name.startsWith('supported_');
  return isList || length < FOLDED_FROM_BYTES ? 0 : 8 + 32 * Math.floor((length - 16) / 32);
}

export function byteMap(hello: ClientHello): FieldBytes[] {
  const { raw, extensions } = hello;
  const fields = fieldsOf(hello, MAX_SEGMENTS);
  const fieldAt = owners(raw.length, fields);
  const extensionAt = owners(raw.length, extensions);
  const hex = spacedHex(raw);
  const faults = new Map(faultsOf(hello).map(({ place, rule }) => [place, rule.spec]));
  const tones = new Map<string, number>();
  const segments: FieldBytes[] = [];
  const add = (field: number, description: string, style: string, start: number, end: number, count: number): void => {
    const folded = count > 0 ? { count, hex: hex.slice(3 * (end - count), 3 * end - 1) } : undefined;
    segments.push({ field, description, style, hex: hex.slice(3 * start, 3 * (end - count) - 1), folded });
  };
  for (let start = 0, end = 0; start < raw.length; start = end) {
    if (segments.length === MAX_SEGMENTS) {
      const description = `the remaining fields: ${countOf(raw.length - start, 'byte')} at offset ${start}`;
      add(-1, description, 'record', start, raw.length, foldedCount('', raw.length - start));
      break;
    }
    const index = fieldAt[start] ?? -1;
    while (fieldAt[end] === index && extensionAt[end] === extensionAt[start]) end++;
    // What follows the fault in a damaged extension belongs to no field.
    const { name, offset, length, isLength } = fields[index] ?? {
      name: 'undecoded',
      offset: start,
      length: end - start,
      isLength: false,
    };
    const isRecordHeader = /^record(_(?!size)|$)/.test(name);
    const code = isRecordHeader ? undefined : extensions[extensionAt[start] ?? -1]?.code;
    const extension = code === undefined ? '' : `${nameOf('extension', code) || 'extension'} (${code}) » `;
    const group = extension || name;
    if (!isRecordHeader && !tones.has(group)) tones.set(group, tones.size % TONES);
    const colour = isRecordHeader ? 'record' : `tone-${tones.get(group)}`;
    const brokenSpec = faults.get(code ?? name);
    const style = `${colour}${isLength ? ' length' : ''}${brokenSpec ? ' fault' : ''}`;
    const description = `${extension}${name}${isLength ? ' length' : ''}: ${countOf(length, 'byte')} at offset ${offset}${brokenSpec ? `; see ${brokenSpec}` : ''}`;
    add(index < 0 ? fields.length + start : index, description, style, start, end, foldedCount(name, end - start));
  }
  return segments;
}
