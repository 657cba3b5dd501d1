// Readers for the wire traits of HTTP/2 and of a request's headers. `table.ts` says what each one means.
import type { Header } from '../../frames/fields.js';
import type { FieldEncoding } from '../../frames/hpack.js';
import {
  FLAG,
  FRAME,
  FRAME_HEADER_BYTES,
  type Frame,
  PREFACE_BYTES,
  type Priority,
} from '../../frames/http2-opening.js';

/** The types that may come first. Not IANA's table: a baseline must not change when that gets a new name. */
const FRAME_NAMES: Partial<Record<number, string>> = {
  [FRAME.headers]: 'HEADERS',
  [FRAME.priority]: 'PRIORITY',
  [FRAME.settings]: 'SETTINGS',
  [FRAME.windowUpdate]: 'WINDOW_UPDATE',
  [FRAME.priorityUpdate]: 'PRIORITY_UPDATE',
};
/** Encoders do not index a header that would take much of their table of 4096 bytes. Firefox's limit is a half. */
const MAX_INDEXED_BYTES = 1024;
/** No real value of these headers is longer. It bounds the size of a report. */
const MAX_VALUE_CHARACTERS = 512;

/** Leaves out the frames that depend on timing. Other types count as one, because GREASE picks them at random. */
function frameNames(frames: Frame[]): string[] {
  return frames
    .filter(({ type, flags }) => type !== FRAME.ping && !(type === FRAME.settings && flags & FLAG.ack))
    .map(({ type }) => FRAME_NAMES[type] ?? 'another type');
}

export function frameOrder(frames: Frame[]): string {
  return frameNames(frames.slice(0, -1)).join(', ') || 'none';
}

export function firstRecord(frames: Frame[], recordBytes: number): string {
  if (recordBytes < PREFACE_BYTES) return 'a part of the preface';
  let end = PREFACE_BYTES;
  const started = frames.filter(({ length }) => {
    const start = end;
    end += FRAME_HEADER_BYTES + length;
    return start < recordBytes;
  });
  return ['preface', ...frameNames(started)].join(', ');
}

export function priority(sent: Priority | undefined): string {
  if (!sent) return 'none';
  const { exclusive, parent, weight } = sent;
  return `${exclusive ? 'exclusive, ' : ''}weight ${weight}${parent ? `, parent ${parent}` : ''}`;
}

/** Clients treat a cookie by its length, and a referer has the length of a URL. */
function isStable({ name, size }: FieldEncoding): boolean {
  return name !== 'cookie' && size <= MAX_INDEXED_BYTES;
}

/** A header that is in the static table with its value, such as `:path: /`, is a case of its own. */
function keyOf({ name, staticValue }: FieldEncoding): string {
  return staticValue === undefined ? name : `${name}: ${staticValue}`;
}

function byKey(fields: FieldEncoding[], words: (field: FieldEncoding) => string): Record<string, string> | undefined {
  const entries = new Map<string, string>();
  // A repeated header may refer to its first copy, so only the first counts.
  for (const field of fields)
    if (isStable(field) && !entries.has(keyOf(field))) entries.set(keyOf(field), words(field));
  return entries.size > 0 ? Object.fromEntries(entries) : undefined;
}

export function indexing(fields: FieldEncoding[]): Record<string, string> | undefined {
  return byKey(fields, ({ representation }) => representation);
}

export function pathName(fields: FieldEncoding[]): Record<string, string> | undefined {
  const paths = fields.filter(({ name }) => name === ':path');
  return byKey(paths, ({ index }) => (index ? `index ${index}` : 'a literal'));
}

/**
 * Whether a string is coded depends on its text if the client codes only what gets shorter. So strings are grouped by
 * what coding does to their length. A group that has both coded and plain strings follows another rule, and is left out.
 */
export function huffmanCoding(fields: FieldEncoding[]): Record<string, string> | undefined {
  const groups = new Map<string, string | undefined>();
  for (const field of fields) {
    for (const { isHuffman, plainBytes, huffmanBytes } of isStable(field) ? field.strings : []) {
      if (plainBytes === 0) continue;
      let key = 'when equal';
      if (huffmanBytes < plainBytes) key = 'when shorter';
      if (huffmanBytes > plainBytes) key = 'when longer';
      const words = isHuffman ? 'used' : 'not used';
      groups.set(key, groups.has(key) && groups.get(key) !== words ? undefined : words);
    }
  }
  const entries = [...groups].filter((entry): entry is [string, string] => entry[1] !== undefined);
  return entries.length > 0 ? Object.fromEntries(entries) : undefined;
}

export function quotedValue(headers: Header[], lowerCaseName: string): string {
  const sent = headers.filter(([name]) => name.length === lowerCaseName.length && name.toLowerCase() === lowerCaseName);
  const quoted = sent.map(([, value]) => `"${value}"`).join(', ');
  return quoted.slice(0, MAX_VALUE_CHARACTERS) || 'not sent';
}
