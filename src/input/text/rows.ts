// Rows without an offset column. Only their layout shows that they belong together.
import { HelloError } from '../../clienthello/errors.js';
import { matchPrefix, pastBlanks, prefixOf } from './line-prefix.js';
import type { SourceText } from './source-text.js';

/** A row of this length is too long to be an ordinary word or number, so it needs no other evidence. */
const MIN_UNAMBIGUOUS_CHARACTERS = 16;
/** A real block has a few short rows. Junk can have thousands. */
const MAX_SUSPECT_ROWS = 100;
const OPENING_MARKS = /[ \t"'`+=,.([{]*/y;
const BLANK_OR_COMMENT = /^[ \t]*(?:$|\/[/*]|[#%;]|--)/;
/** The end of the line, a closing quote or bracket, a comment, or a count such as "(5 bytes)". */
const ROW_END = /^[ \t,]*(?:$|["'`](?![a-z])|[\])}>;#+\\]|\/[/*]|\(\d+ b)/;
const DATE = /^\d{4}-\d\d-\d\d$/;
const ELLIPSIS = /^[,:-]? ?[[<(\w]?(\.{2,3}(?!\.)|…)/;
/** A foreign character directly after the digits, or in a group that more groups follow. */
const FOREIGN = /^(?:(?:, |[ ,:-])[\da-f]*(?=\S{1,2}[ ,:-]+(?:0x)?[\da-f]{2}\b))?([^\P{L}a-f]|[^\P{N}\d]|[\ufffd?])/iu;

export interface Row {
  at: number;
  text: string;
}

/** How the rows of one block are written. */
export interface RowStyle {
  /** The row that starts right there. It is empty if there is none. */
  rowAt(at: number): string;
  /** A further condition for a row to continue the one before. */
  continues?(row: Row, previous: Row, first: Row): boolean;
}

export interface Block {
  rows: Row[];
  /** Where the text starts on the first line after the block. */
  next: number;
}

export function endOf({ at, text }: Row): number {
  return at + text.length;
}

export function endsLine(input: SourceText, row: Row): boolean {
  return ROW_END.test(input.rest(endOf(row)));
}

/**
 * Dots directly after a row mean that bytes were left out. After a space, they may be a text column.
 *
 *     16 03 01 02 00 01 00 01...
 *     00 00 00 00 00 00 00 00
 */
function isCut(input: SourceText, row: Row): boolean {
  return /^[,:-]?\w?(?:\.\.|…)/.test(input.text.slice(endOf(row), endOf(row) + 4));
}

/**
 * Whether the rest of a line is short enough to be the row's bytes as characters.
 *
 *     68 32 08 68 74 74 70 2f   h2.http/
 *     31 2e 31                  1.1
 */
function isTextColumn(rest: string, row: Row): boolean {
  return /^\s/.test(rest) && rest.replace(/^[\s|:>]+|[\s|<]+$/g, '').length <= (row.text.length + 1) / 2;
}

/**
 * Whether the rest of a line starts like that of the first row.
 *
 *     16 03 01 02 00 01 00 01 module=tls
 *     fc 03 module=tls
 */
function isSameSuffix(rest: string, firstRest: string): boolean {
  return /^\W{1,3}[a-z]/i.test(rest) && firstRest.startsWith(rest.slice(0, 4));
}

/**
 * A short row needs evidence that it is data, because words and dates can start like one.
 *
 *     00 00 00 00 00 00 00 00
 *     12 packets captured
 */
function isData(input: SourceText, row: Row, first: Row): boolean {
  if (row.text.length >= MIN_UNAMBIGUOUS_CHARACTERS) return true;
  if (row.text === '' || DATE.test(row.text)) return false;
  if (endsLine(input, row)) return true;
  const rest = input.rest(endOf(row));
  const firstRest = input.rest(endOf(first));
  return firstRest.trim() !== '' && (isTextColumn(rest, row) || isSameSuffix(rest, firstRest));
}

/**
 * The row at a position, or behind the marks with which a program continues a literal.
 *
 *     hello = "16030102"
 *           + "00010001"
 */
function rowFrom(input: SourceText, from: number, style: RowStyle): Row {
  const text = style.rowAt(from);
  if (text) return { at: from, text };
  let at = from + (input.match(OPENING_MARKS, from)?.[0].length ?? 0);
  // The last mark may be a string's own quote.
  if (at > from && /["']/.test(input.text[at - 1] ?? '') && style.rowAt(at - 1)) at--;
  return { at, text: style.rowAt(at) };
}

/**
 * Only the first row may have a label, and that can look like data. So the second row may start after any field.
 *
 *     12:00:01 buf0 16 03 01 02
 *     12:00:01 00 01 00 01
 */
function secondRow(options: Row[], first: Row, prefixEnd: number): Row | undefined {
  return options.find(({ text }) => text.length === first.text.length) ?? options.find(({ at }) => at >= prefixEnd);
}

/**
 * A row of full length is accepted even if its prefix has changed its shape.
 *
 *     [main] 16 03 01 02 00 01 00 01
 *     [pool-1] fc 03 03 5e 9a 11 07 c2
 */
function fullRowWithin(input: SourceText, lineStart: number, style: RowStyle, first: Row): Row | undefined {
  if (first.text.length < MIN_UNAMBIGUOUS_CHARACTERS) return undefined;
  for (const { index } of input.rest(lineStart).matchAll(/(?<=\S\s+)\w/g)) {
    const text = style.rowAt(lineStart + index);
    if (!input.budget.spend('probe') || !input.budget.spend('character', text.length)) break;
    if (text.length === first.text.length) return { at: lineStart + index, text };
  }
  return undefined;
}

/**
 * Collects the rows from `first` on. Only blank lines and comments may come between them. A row is found in one of
 * three ways:
 * 1. The second row may start after any field of the first one's prefix (`secondRow`). It sets the prefix for the rest.
 * 2. A later row starts after a prefix of that shape.
 * 3. If the prefix has changed, a row of full length anywhere in the line sets a new one (`fullRowWithin`).
 */
export function followRows(input: SourceText, first: Row, style: RowStyle): Block {
  const rows = [first];
  let previous = first;
  let prefix = prefixOf(input, first.at);
  const fits = (row: Row): boolean => isData(input, row, first) && (style.continues?.(row, previous, first) ?? true);

  let lineStart = input.lineEnd(endOf(first)) + 1;
  while (lineStart < input.text.length && !isCut(input, previous) && input.budget.spend('row')) {
    const { isWhole, end, fieldEnds } = matchPrefix(input, prefix, lineStart);
    let row: Row | undefined;
    if (previous === first) {
      input.budget.spend('probe', fieldEnds.length);
      const options = fieldEnds.toReversed().map((at) => rowFrom(input, at, style));
      row = secondRow(options.filter(fits), first, end);
    } else if (isWhole) {
      row = [rowFrom(input, end, style)].find(fits);
    }
    input.budget.spend('character', 3 * prefix.length + (row?.text.length ?? 0));
    if (!row && !BLANK_OR_COMMENT.test(input.rest(end))) {
      const mayGoOn = !isWhole && prefix.trim() !== '' && previous.text.length === first.text.length;
      if (mayGoOn) row = fullRowWithin(input, lineStart, style, first);
      if (!row || !fits(row)) return { rows, next: end };
    }
    if (row) {
      if (previous === first || !isWhole) prefix = input.text.slice(lineStart, row.at);
      rows.push(row);
      previous = row;
    }
    lineStart = input.lineEnd(row ? endOf(row) : lineStart) + 1;
  }
  return { rows, next: input.text.length };
}

/**
 * Takes the byte count after each row. The data may end after the first row, after a short row, and before a short last
 * row, which can be a word of the next line. Rows of 16, 16, 16, 5 and 16 bytes give 16 and 53.
 */
export function visibleEnds(rowEnds: number[]): number[] {
  const sizes = rowEnds.map((end, index) => end - (rowEnds[index - 1] ?? 0));
  const [first = 0, second = 0] = sizes;
  // A label can shorten the first row, so the second must be full too.
  const isShort = sizes.map((size, index) => size < first && (index === 1 || size < second));
  const last = sizes.length - 1;
  return rowEnds.filter((_, index) => index === 0 || isShort[index] || (index === last - 1 && isShort[last]));
}

/** What at the start of this text keeps a row from going on. */
function obstacleIn(rest: string): string | undefined {
  const dots = ELLIPSIS.exec(rest)?.[1];
  if (dots) return `"${dots}", so the tool that printed it left bytes out; make it print all of them`;
  const foreign = FOREIGN.exec(rest)?.[1];
  if (foreign) return `"${foreign}", which is not a hex digit`;
  return rest.trim() === '*' ? 'a * with no offsets to say what it stands for; give od the -v flag' : undefined;
}

/** Looks for the reason why a block has too few bytes: after its first, last and short rows, and on the next line. */
export function truncationOf(input: SourceText, { rows, next }: Block): HelloError | undefined {
  const full = rows[0]?.text.length ?? 0;
  const suspects = rows.filter((row, index) => row.text.length < full || index === 0 || index === rows.length - 1);
  const positions = suspects.slice(0, MAX_SUSPECT_ROWS).map(endOf);
  const nextLine = pastBlanks(input.text, next);
  if (/^\W/.test(input.rest(nextLine))) positions.push(nextLine);
  for (const at of positions) {
    const obstacle = obstacleIn(input.rest(at));
    if (!obstacle) continue;
    const problem = `the bytes stop before the hello does: line ${input.lineNumber(at)} has ${obstacle}`;
    return new HelloError('bad_character', problem);
  }
  return undefined;
}
