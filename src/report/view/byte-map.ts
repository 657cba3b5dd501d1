import { countOf, toHex } from '../../clienthello/bytes.js';
import type { ClientHello } from '../../clienthello/hello.js';
import { nameOf } from '../../clienthello/names.js';
import { fieldsOf } from '../../clienthello/parse.js';

/** A browser's hello has about 100 fields, and a hostile one 100,000. Past this many, the rest is one piece. */
const MAX_PIECES = 1500;
const TONES = 5;

/** Bytes that belong to one field. A field that crosses records has several pieces. */
export interface Piece {
  field: number;
  description: string;
  /** Which colour: one for each extension and each field before them, by turns. */
  tone: number | 'record';
  isLength: boolean;
  hex: string;
}

/** For each byte, the index of the last of `spans` that covers it, or -1. */
function owners(size: number, spans: { offset: number; length: number }[]): Int32Array {
  const owner = new Int32Array(size).fill(-1);
  for (const [index, { offset, length }] of spans.entries()) owner.fill(index, offset, offset + length);
  return owner;
}

function spacedHex(bytes: Uint8Array): string {
  return toHex(bytes).replace(/..(?!$)/g, '$& ');
}

export function byteMap(hello: ClientHello): Piece[] {
  const { raw, extensions } = hello;
  const fields = fieldsOf(hello);
  const fieldAt = owners(raw.length, fields);
  const extensionAt = owners(raw.length, extensions);
  const tones = new Map<string, number>();
  const pieces: Piece[] = [];
  for (let start = 0, end = 0; start < raw.length; start = end) {
    if (pieces.length === MAX_PIECES) {
      const description = `the remaining fields: ${countOf(raw.length - start, 'byte')} at offset ${start}`;
      return [
        ...pieces,
        { field: -1, description, tone: 'record', isLength: false, hex: spacedHex(raw.subarray(start)) },
      ];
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
    const extension = code === undefined ? '' : `${nameOf('extension', code) || 'extension'} (${code}) › `;
    const group = extension || name;
    const tone = isRecordHeader ? 'record' : (tones.get(group) ?? tones.size % TONES);
    if (tone !== 'record') tones.set(group, tone);
    pieces.push({
      field: index < 0 ? fields.length + start : index,
      description: `${extension}${name}${isLength ? ' length' : ''}: ${countOf(length, 'byte')} at offset ${offset}`,
      tone,
      isLength,
      hex: spacedHex(raw.subarray(start, end)),
    });
  }
  return pieces;
}
