// Hex dumps with an offset column. Like Wireshark's text import, this knows no tool by name. Rows belong together if
// each offset equals the previous offset plus the bytes between them.

import { HelloError } from '../../clienthello/errors.js';
import { type Candidate, MAX_INPUT_BYTES } from '../candidate.js';
import { decodeHex, decodeNumbers } from './digits.js';
import { headingOf, matchPrefix, prefixOf } from './line-prefix.js';
import { omittedBytes, unknownLength } from './omitted-zeros.js';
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

interface DumpRow {
  at: number;
  offset: string;
  /** The hex cells. The last few may really be the text column, if that looks like hex. */
  cells: string;
  /** A `*` line comes before it: the row above repeats up to this offset. */
  followsStar?: boolean;
}

/** What the rows of one dump have in common. */
interface DumpLayout {
  prefix: string;
  /** What separates the offset from the cells, such as ":". */
  mark: string | undefined;
  cellDigits: number;
}

/**
 * hexdump and od end with the length alone. A quote around the whole dump may close right after it.
 *
 *     00000200  00 00 00 00 00
 *     00000205
 */
function isFinalOffset(offset: string, rest: string, previous: DumpRow | undefined): boolean {
  return offset.length === previous?.offset.length && /^\s*$|^["'`]/.test(rest);
}

function rowAt(input: SourceText, at: number, layout: DumpLayout, previous?: DumpRow): DumpRow | undefined {
  const [whole = '', offset = '', mark] = input.match(OFFSET, at) ?? [];
  // An offset is never shorter than the one before. This rejects the hour of a timestamp on the next line.
  if (offset.length < (previous?.offset.length ?? 1)) return undefined;
  const cells = input.match(cellPattern(layout.cellDigits), at + whole.length)?.[0] ?? '';
  const isRow = cells ? mark === layout.mark : isFinalOffset(offset, input.rest(at + whole.length), previous);
  return isRow ? { at, offset, cells } : undefined;
}

/**
 * Finds a row whose prefix has changed its shape. Its offset must have the same length and mark as before.
 *
 *     [main] 0000: 16 03 01 02
 *     [pool-1] 0004: 00 01 00 01
 */
function rowWithin(input: SourceText, lineStart: number, layout: DumpLayout, previous: DumpRow): DumpRow | undefined {
  if (!layout.mark || !layout.prefix.trim()) return undefined;
  input.budget.spend('dumpRow');
  for (const { 1: offset, index } of input.rest(lineStart).matchAll(ANY_OFFSET)) {
    const row = offset?.length === previous.offset.length && rowAt(input, lineStart + index, layout);
    if (row) return row;
  }
  return undefined;
}

/**
 * Whether the text before the first row is a label or an opening quote, which the other rows lack.
 *
 *     data="0000  16 03 01 02
 *     0004  00 01 00 01
 */
function hasLabel(input: SourceText, first: DumpRow, layout: DumpLayout, secondLine: number): boolean {
  if (matchPrefix(input, layout.prefix, secondLine).isWhole) return false;
  const second = rowAt(input, secondLine, layout, first);
  return second?.offset.length === first.offset.length || input.rest(secondLine).trim() === '*';
}

/**
 * Another dump starts on a line with another prefix. The rows after it have the next offsets, but belong to that one.
 *
 *     0000  16 03 01 02
 *     {"log":"0000  16 03 03 00
 */
function startsAgain(input: SourceText, lineStart: number, first: DumpRow, layout: DumpLayout): boolean {
  const index = input.rest(lineStart).indexOf(first.offset);
  return index >= 0 && rowAt(input, lineStart + index, layout)?.cells.length === first.cells.length;
}

function* rowsAfter(input: SourceText, first: DumpRow, layout: DumpLayout): Iterable<DumpRow> {
  let lineStart = input.lineEnd(first.at) + 1;
  const prefix = hasLabel(input, first, layout, lineStart) ? '' : layout.prefix;
  let previous = first;
  let skipped = 0;
  let followsStar = false;
  for (; lineStart < input.text.length && skipped <= MAX_LINES_BETWEEN_ROWS; lineStart = input.lineEnd(lineStart) + 1) {
    const { isWhole, end } = matchPrefix(input, prefix, lineStart);
    const row = isWhole ? rowAt(input, end, layout, previous) : rowWithin(input, lineStart, layout, previous);
    input.budget.spend('character', (row?.cells.length ?? 0) + 3 * prefix.length);
    if (!input.budget.spend(row ? 'dumpRow' : 'row')) return;
    if (row) {
      row.followsStar = followsStar;
      yield row;
      previous = row;
      skipped = 0;
      followsStar = false;
    } else {
      if (startsAgain(input, lineStart, first, layout)) return;
      skipped++;
      if (input.rest(end).trim() === '*') followsStar = true;
    }
  }
}

/** od writes octal unless told otherwise: bytes of three digits, or words of six. */
function bytesOf({ cells }: DumpRow, { cellDigits }: DumpLayout): Buffer {
  const isOctal = cellDigits === 3 || cellDigits === 6;
  const decoded = isOctal ? decodeNumbers([cells], 8, cellDigits / 3) : decodeHex([cells]);
  return decoded?.bytes ?? Buffer.alloc(0);
}

/** The distance between two offsets. Their last 12 digits are enough, and fit in a number exactly. */
function distance(from: DumpRow, to: DumpRow, radix: number): number {
  return Number.parseInt(to.offset.slice(-12), radix) - Number.parseInt(from.offset.slice(-12), radix);
}

/** The radix in which the first two offsets fit the `shown` bytes of the first row. Without one, this is no dump. */
function radixOf(first: DumpRow, second: DumpRow, shown: number): number | undefined {
  const startsAtZero = /^0{4,}$/.test(first.offset) && second.offset.length === first.offset.length;
  const ways: ((width: number) => boolean)[] = [
    (width) => width === shown,
    // The text column looks like more cells: `0000  61 62 20 63  ab c`.
    (width) => width > shown / 2 && width < shown && width % 4 === 0,
    // A `*` or a missing line follows the first row.
    (width) => startsAtZero && width > 0 && width < MAX_FIRST_GAP_BYTES && width % shown === 0,
  ];
  for (const fits of ways) {
    const radix = RADIXES.find((one) => fits(distance(first, second, one)));
    if (radix) return radix;
  }
  return undefined;
}

/** A hello only repeats zeros or a short pattern. A `*` after any other row means that the repeated row is missing. */
function isRepetitive(row: Buffer): boolean {
  return [1, 2, 4].some((period) => row.length > period && row.subarray(period).equals(row.subarray(0, -period)));
}

/** The bytes that a row and the `*` line after it stand for. */
function repeated(input: SourceText, row: DumpRow, bytes: Buffer, length: number): Buffer {
  if (length > MAX_INPUT_BYTES) {
    const problem = `the * after line ${input.lineNumber(row.at)} stands for more bytes than the limit`;
    throw new HelloError('input_too_large', problem);
  }
  input.budget.spend('character', length / 2);
  return Buffer.alloc(length, bytes);
}

function brokenOffsets(input: SourceText, after: number): HelloError {
  const problem = `the dump's offsets do not follow on after line ${input.lineNumber(after)}`;
  return new HelloError('broken_dump', `${problem}: a line is missing or damaged`);
}

interface JoinedRows {
  rows: DumpRow[];
  bytes: Buffer;
  /** What the last row shows beyond the dump's final offset. od fills up its last word with zeros. */
  padding: Buffer;
  /** Why the rows end: no second row follows the first, the next offset does not fit, or the dump is over. */
  ending: 'alone' | 'gap' | 'end';
}

/**
 * A row may show more than its bytes, if its text column looks like hex. So a row's bytes wait in `shown` until the next
 * offset says how many of them count. The first two offsets give the radix and the width of all rows.
 */
function joinRows(input: SourceText, first: DumpRow, layout: DumpLayout): JoinedRows {
  const rows = [first];
  const parts: Buffer[] = [];
  let previous = first;
  let shown = bytesOf(first, layout);
  let width = shown.length;
  let radix: number | undefined;
  const joined = (ending: JoinedRows['ending'], length = shown.length): JoinedRows => {
    const bytes = Buffer.concat([...parts, shown.subarray(0, length)]);
    return { rows, bytes, padding: shown.subarray(length), ending };
  };
  for (const row of rowsAfter(input, first, layout)) {
    radix ??= radixOf(first, row, shown.length);
    const startsNextDump = /^0+$/.test(row.offset);
    if (radix === undefined || startsNextDump) break;
    const length = distance(previous, row, radix);
    if (previous === first) width = Math.min(length, width);
    if (length > shown.length && row.followsStar && isRepetitive(shown))
      shown = repeated(input, previous, shown, length);
    if (length <= 0 || length > shown.length) return joined('gap');
    if (!row.cells) return joined('end', length);
    parts.push(shown.subarray(0, length));
    rows.push(row);
    previous = row;
    shown = bytesOf(row, layout).subarray(0, width);
  }
  return joined(radix === undefined ? 'alone' : 'end');
}

/**
 * hexdump, `od -x` and `xxd -e` swap the bytes of each cell, and do not say so.
 *
 *     0000000 0316 0201 0100 0100
 *     0000008 03fc 0003
 */
function withBytesSwapped({ rows, bytes, padding }: JoinedRows, cellBytes: number): Buffer {
  const copy = Buffer.concat([bytes, padding]);
  const cells = copy.subarray(0, copy.length - (copy.length % cellBytes));
  if (cellBytes === 2) cells.swap16();
  else if (cellBytes === 4) cells.swap32();
  else cells.swap64();
  copy.subarray(cells.length).reverse();
  // A short last cell that is not aligned to the right was cut, and has lost its first bytes.
  const isAligned = / {3}\w+$/.test(rows.at(-1)?.cells ?? '');
  return (isAligned ? copy : cells).subarray(0, bytes.length);
}

export interface Dump {
  candidates: Candidate[];
  /** Where each row starts. It takes up the rest of its line. */
  starts: number[];
}

function readDump(input: SourceText, first: DumpRow, layout: DumpLayout): Dump | undefined {
  const joined = joinRows(input, first, layout);
  const { rows, bytes, ending } = joined;
  const { at } = first;
  const lastRow = rows.at(-1)?.at ?? at;
  const omitted = ending === 'gap' ? 0 : omittedBytes(input, at, lastRow, bytes.length);
  if (ending === 'alone' && omitted === 0) return undefined;
  input.budget.spend('start');
  const candidate: Candidate = { bytes, at, source: () => headingOf(input, at) };
  if (ending === 'gap') {
    candidate.truncatedBy = () => brokenOffsets(input, lastRow);
  } else if (omitted === 'unclear') {
    candidate.truncatedBy = unknownLength;
  } else if (omitted > 0) {
    input.budget.spend('character', omitted / 2);
    candidate.bytes = Buffer.concat([bytes], bytes.length + omitted);
    candidate.omitted = [{ offset: bytes.length, length: omitted }];
  }
  const candidates = [candidate];
  if ([4, 8, 16].includes(layout.cellDigits))
    candidates.push({ ...candidate, bytes: withBytesSwapped(joined, layout.cellDigits / 2) });
  return { candidates, starts: rows.map((row) => row.at) };
}

function dumpAt(
  input: SourceText,
  { index, 1: offset = '', 2: mark, 3: cell = '' }: RegExpExecArray,
): Dump | undefined {
  // Without a mark, an offset must look unlike the cells, or any row of digits would have one.
  const looksLikeOffset = mark !== undefined || (offset.length >= 4 && offset.length !== cell.length);
  if (!looksLikeOffset || !input.budget.spend('dumpRow')) return undefined;
  const layout = { prefix: prefixOf(input, index), mark, cellDigits: cell.length };
  const first = rowAt(input, index, layout);
  if (!first || !input.budget.spend('character', first.cells.length)) return undefined;
  return bytesOf(first, layout).length >= MIN_ROW_BYTES ? readDump(input, first, layout) : undefined;
}

export function dumpsIn(input: SourceText): Dump[] {
  const dumps: Dump[] = [];
  let found = input.find(FIRST_ROW, 0);
  while (found) {
    const dump = dumpAt(input, found);
    if (dump) {
      dumps.push(dump);
      found = input.find(FIRST_ROW, input.lineEnd(dump.starts.at(-1) ?? found.index), NEXT_PACKET_CHARACTERS);
    } else {
      found = input.find(FIRST_ROW, found.index + (found[1]?.length ?? 1));
    }
  }
  return dumps;
}
