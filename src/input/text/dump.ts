// Hex dumps with an offset column. Like Wireshark's text import, this knows no tool by name. Rows belong together if
// each offset equals the previous offset plus the bytes between them.

import { HelloError } from '../../clienthello/errors.js';
import { type Interpretation, MAX_INPUT_BYTES } from '../interpretation.js';
import { decodeHex, decodeNumbers } from './digits.js';
import { headingOf, matchPrefix, prefixOf } from './line-prefix.js';
import { omittedBytes, unknownLength } from './omitted-end.js';
import type { SourceText } from './source-text.js';

/** What may follow an offset: a debugger's symbol, and then a separator such as ":". */
const AFTER_OFFSET = String.raw`h?(?: <[^>\n]{0,80}>)?(?:[ \t]{0,4}([:|\])>]{1,2}|-(?= ))|(?=[ \t]))`;
/** An offset starts a word, and is not the fraction of a timestamp. */
const OFFSET_START = String.raw`\b(?<!\d\.)(?:0x)?`;
/** Four or more digits. Fewer must be zeros with a separator, as in "00:", or any number would do. */
const FIRST_OFFSET = String.raw`(0{1,3}(?= ?[:|\])>-])|[\da-f]{4,16})`;
/** Looks ahead at the first cell, whose length tells how the dump groups its bytes. */
const FIRST_CELL = String.raw`(?=(?:0x)?([\da-f]{2,64})\b)`;
/** Looks ahead for three short cells, or one long one. */
const ENOUGH_CELLS = String.raw`(?=(?:(?:0x)?[\da-f]{2,6}[ \t,]{1,4}){3}|(?:0x)?[\da-f]{8})`;
/** Matches "0000: " in "0000: 16 03 01 02". The groups are the offset, its separator and the first cell. */
const FIRST_ROW = new RegExp(
  String.raw`${OFFSET_START}${FIRST_OFFSET}${AFTER_OFFSET}[ \t|]{0,9}${FIRST_CELL}${ENOUGH_CELLS}`,
  'gi',
);
const OFFSET = new RegExp(String.raw`(?:0x)?([\da-f]{1,16})(?:${AFTER_OFFSET}|(?=[\n"'\x60]|$))`, 'iy');
const ANY_OFFSET = new RegExp(String.raw`\b${OFFSET.source}`, 'gi');
/** A `*` after the first row stands for a run of zeros, which in a hello is shorter than this. */
const MAX_FIRST_GAP_BYTES = 4096;
/** A shorter row is more likely a date or a number. */
const MIN_ROW_BYTES = 4;
const RADIXES = [16, 8, 10];
/** Other threads may write to the same log, so a few foreign lines are allowed between two rows. */
const MAX_LINES_BETWEEN_ROWS = 8;
/**
 * A large hello fills many packets, each with a heading and a dump. The next dump is searched this far on, even outside
 * a search window.
 */
const NEXT_PACKET_CHARACTERS = 512;

/** If the spaces were collapsed, a single one comes before the text column of the last row. */
const MAX_TEXT_COLUMN = 34;

const cellPatterns = new Map<number, RegExp>();

/** Matches a row's cells of `digits` digits each. The last cell may be shorter, and `xxd -e` aligns it to the right. */
function cellPattern(digits: number): RegExp {
  const cell = String.raw`(?:0x)?[\da-f]{${digits}}\b`;
  const short =
    digits % 4 ? '(?!)' : String.raw`(?:[\da-f]{2}){1,${digits / 2 - 1}}(?=[ \t]*$|  |\t| .{1,${MAX_TEXT_COLUMN}}$)`;
  const more = String.raw`(?:(?: {1,4}|\t|, ?| ?[-|] ?)${cell})*(?:(?: | {3}| {5}| {7})${short})?`;
  const pattern = cellPatterns.get(digits) ?? new RegExp(String.raw`[ \t|]*(?:${cell}${more}|${short})`, 'imy');
  cellPatterns.set(digits, pattern);
  return pattern;
}

interface Row {
  at: number;
  offset: string;
  /** The hex cells. The last few may really be the text column, if that looks like hex. */
  cells: string;
  /** A `*` line follows: this row repeats up to the next offset. */
  repeats?: true;
}

/** What the rows of one dump have in common. */
interface Layout {
  prefix: string;
  mark: string | undefined;
  digits: number;
}

function rowAt(input: SourceText, at: number, { mark, digits }: Layout, previous?: Row): Row | undefined {
  const found = input.match(OFFSET, at);
  const [whole = '', offset = '', itsMark] = found ?? [];
  // An offset is never shorter than the one before. This rejects the hour of a timestamp on the next line.
  if (offset.length < (previous?.offset.length ?? 1)) return undefined;
  const cells = input.match(cellPattern(digits), at + whole.length)?.[0] ?? '';
  // hexdump and od end with the length alone. A quote around the whole dump may close right after it.
  const isEnd = (): boolean =>
    offset.length === previous?.offset.length && /^\s*$|^["'`]/.test(input.rest(at + whole.length));
  return (cells ? itsMark === mark : isEnd()) ? { at, offset, cells } : undefined;
}

/** Finds a row whose line prefix has changed. Its offset must have the same length and separator as before. */
function rowWithin(input: SourceText, lineStart: number, layout: Layout, previous: Row): Row | undefined {
  if (!layout.mark || !layout.prefix.trim()) return undefined;
  input.budget.spend('dumpRow');
  for (const { 1: offset, index } of input.rest(lineStart).matchAll(ANY_OFFSET)) {
    const row = offset?.length === previous.offset.length && rowAt(input, lineStart + index, layout);
    if (row) return row;
  }
  return undefined;
}

function* rowsAfter(input: SourceText, first: Row, layout: Layout): Iterable<Row> {
  let [previous, skipped] = [first, 0];
  let lineStart = input.lineEnd(first.at) + 1;
  // A label or an opening quote may be before the first row alone.
  const isLabel = layout.prefix.trim() !== '' && !matchPrefix(input, layout.prefix, lineStart).isWhole;
  const isBare =
    input.rest(lineStart).trim() === '*' ||
    rowAt(input, lineStart, layout, first)?.offset.length === first.offset.length;
  const prefix = isLabel && isBare ? '' : layout.prefix;
  for (; lineStart < input.text.length && skipped <= MAX_LINES_BETWEEN_ROWS; lineStart = input.lineEnd(lineStart) + 1) {
    const { isWhole, ends } = matchPrefix(input, prefix, lineStart);
    const at = ends.at(-1) ?? lineStart;
    const row = isWhole ? rowAt(input, at, layout, previous) : rowWithin(input, lineStart, layout, previous);
    input.budget.spend('character', (row?.cells.length ?? 0) + 3 * layout.prefix.length);
    if (!input.budget.spend(row ? 'dumpRow' : 'row')) return;
    if (input.rest(at).trim() === '*') previous.repeats = true;
    skipped = row ? 0 : skipped + 1;
    if (row) yield row;
    previous = row ?? previous;
  }
}

/** od writes octal unless told otherwise: bytes of three digits, or words of six. */
function bytesOf(cells: string, digits: number): Buffer {
  const decoded = digits === 3 || digits === 6 ? decodeNumbers([cells], 8, digits / 3) : decodeHex([cells]);
  return decoded?.bytes ?? Buffer.alloc(0);
}

/** The distance between two offsets. Their last 12 digits are enough, and fit in a number exactly. */
function distance(from: Row, to: Row, radix: number): number {
  return Number.parseInt(to.offset.slice(-12), radix) - Number.parseInt(from.offset.slice(-12), radix);
}

/**
 * Finds the radix in which the first two offsets are one row apart. Undefined if there is none, so that this is not a
 * dump.
 */
function radixOf(first: Row, second: Row, shown: number): number | undefined {
  const width = (radix: number): number => distance(first, second, radix);
  const startsAtZero = /^0{4,}$/.test(first.offset) && second.offset.length === first.offset.length;
  return (
    RADIXES.find((radix) => width(radix) === shown) ??
    RADIXES.find((radix) => width(radix) > shown / 2 && width(radix) < shown && width(radix) % 4 === 0) ??
    // A `*` or a missing line follows the first row.
    (startsAtZero
      ? RADIXES.find((radix) => width(radix) > 0 && width(radix) < MAX_FIRST_GAP_BYTES && width(radix) % shown === 0)
      : undefined)
  );
}

/** hexdump, `od -x` and `xxd -e` swap the bytes of each cell, and do not say so. */
function withBytesSwapped(bytes: Buffer, size: number, lastCells: string): Buffer {
  const rest = bytes.length % size;
  // A short cell that is not aligned to the right was cut, and has lost its first bytes.
  const copy = Buffer.from(bytes.subarray(0, / {3}\w+$/.test(lastCells) ? undefined : bytes.length - rest));
  const whole = copy.subarray(0, bytes.length - rest);
  if (size === 2) whole.swap16();
  else if (size === 4) whole.swap32();
  else whole.swap64();
  copy.subarray(whole.length).reverse();
  return copy;
}

/**
 * A `*` line repeats the row above it. A hello only repeats zeros or a short pattern, so for any other row a line is
 * missing.
 */
function isRepetitive(row: Buffer): boolean {
  return [1, 2, 4].some((period) => row.length > period && row.subarray(period).equals(row.subarray(0, -period)));
}

export interface Dump {
  interpretations: Interpretation[];
  /** Where each row starts. It takes up the rest of its line. */
  starts: number[];
}

/** `repeatable` is how many bytes `*` lines and omitted ends may still add. It keeps the expanded input within the size limit. */
function readDump(input: SourceText, first: Row, layout: Layout, repeatable: { bytes: number }): Dump | undefined {
  const parts: Buffer[] = [];
  let [last, shown] = [first, bytesOf(first.cells, layout.digits)];
  if (shown.length < MIN_ROW_BYTES) return undefined;
  const rows = [first];
  let radix: number | undefined;
  let width = shown.length;
  let truncatedBy: Interpretation['truncatedBy'];
  for (const row of rowsAfter(input, first, layout)) {
    radix ??= radixOf(first, row, shown.length);
    if (radix === undefined || /^0+$/.test(row.offset)) break;
    const length = distance(last, row, radix);
    if (last === first) width = Math.min(length, width);
    if (length > 0 && length <= shown.length) {
      parts.push(shown.subarray(0, length));
    } else if (last.repeats && length > 0 && isRepetitive(shown)) {
      repeatable.bytes -= length;
      if (repeatable.bytes < 0) {
        const problem = `the * after line ${input.lineNumber(last.at)} stands for more bytes than the limit`;
        throw new HelloError('input_too_large', problem);
      }
      parts.push(Buffer.alloc(length, shown));
    } else {
      const { at } = last;
      const problem = 'a line is missing or damaged';
      truncatedBy = (): HelloError =>
        new HelloError(
          'broken_dump',
          `the dump's offsets do not follow on after line ${input.lineNumber(at)}: ${problem}`,
        );
      break;
    }
    [last, shown] = [row, bytesOf(row.cells, layout.digits).subarray(0, width)];
    if (!row.cells) break;
    rows.push(row);
  }
  const printed = Buffer.concat([...parts, shown]);
  const omitted = truncatedBy ? 0 : omittedBytes(input, first.at, last.at, printed.length);
  if (radix === undefined && omitted === 0) return undefined;
  input.budget.spend('start');
  const isRestorable = omitted > 0 && omitted <= repeatable.bytes;
  if (isRestorable) repeatable.bytes -= omitted;
  else if (omitted !== 0) truncatedBy = unknownLength;
  const bytes = isRestorable ? Buffer.concat([printed], printed.length + omitted) : printed;
  const byteOrders: Buffer[] = [bytes];
  if ([4, 8, 16].includes(layout.digits)) {
    // The length that ends the dump may have cut off the padding of the last cell, which swapping needs.
    const size = layout.digits / 2;
    const lastCells = rows.at(-1)?.cells ?? '';
    const padded = last.cells ? bytes : Buffer.concat([...parts.slice(0, -1), bytesOf(lastCells, layout.digits)]);
    byteOrders.push(withBytesSwapped(bytes.length % size ? padded : bytes, size, lastCells).subarray(0, bytes.length));
  }
  const source = (): string => headingOf(input, first.at);
  return {
    interpretations: byteOrders.map((bytes) => ({
      bytes,
      at: first.at,
      source,
      truncatedBy,
      omitted: isRestorable ? [{ offset: printed.length, length: omitted }] : undefined,
    })),
    starts: rows.map(({ at }) => at),
  };
}

export function dumpsIn(input: SourceText): Dump[] {
  const dumps: Dump[] = [];
  const repeatable = { bytes: MAX_INPUT_BYTES };
  for (let found = input.find(FIRST_ROW, 0); found; ) {
    const { index, 1: offset = '', 2: mark, 3: cell = '' } = found;
    // Without a mark, an offset must look unlike the cells, or any row of digits would have one.
    const layout = (mark || (offset.length >= 4 && offset.length !== cell.length)) && {
      prefix: prefixOf(input, index),
      mark,
      digits: cell.length,
    };
    const first = layout && input.budget.spend('dumpRow') && rowAt(input, index, layout);
    const dump =
      first && input.budget.spend('character', first.cells.length) && readDump(input, first, layout, repeatable);
    if (dump) dumps.push(dump);
    found = dump
      ? input.find(FIRST_ROW, input.lineEnd(dump.starts.at(-1) ?? index), NEXT_PACKET_CHARACTERS)
      : input.find(FIRST_ROW, index + offset.length);
  }
  return dumps;
}
