// The notations for bytes without an offset column: hex, lists of numbers and base64. Each pattern runs in linear time,
// and only where the notation's start was found.
import { HelloError } from '../../clienthello/errors.js';
import type { Candidate } from '../candidate.js';
import { type DecodedRows, decodeHex, decodeNumbers } from './digits.js';
import type { Dump } from './dump.js';
import { headingOf, MAX_PREFIX_CHARACTERS, prefixOf, signatureOf } from './line-prefix.js';
import { type Block, endOf, endsLine, followRows, type Row, type RowStyle, truncationOf, visibleEnds } from './rows.js';
import type { SourceText } from './source-text.js';

interface Notation {
  /** Where a block may start. */
  starts: RegExp;
  style(input: SourceText, start: RegExpExecArray): RowStyle;
  /** The rows without a last value that may be truncated. If this is not set, all rows are used. */
  whole?(input: SourceText, block: Block): string[];
  decode(rows: string[]): DecodedRows | undefined;
}

const HEX_MARK = String.raw`(?:0x|\\x|[%$])?`;
const NOT_IN_A_WORD = String.raw`(?<![\da-z_])`;
/** Not inside a word, a time, a date or an address. */
const NOT_IN_A_NUMBER = String.raw`${NOT_IN_A_WORD}(?<!\d[:./-])`;
const NOT_A_TIME = String.raw`(?!\d\d:\d\d:\d\d[^:])`;
/** A row may have as many values as the largest hello has bytes. */
const MANY = '{0,66000}';

const patterns = new Map<string, RegExp>();

/** The sources come from a small set, so each is compiled once. */
function matching(input: SourceText, source: string): RowStyle {
  const pattern = patterns.get(source) ?? new RegExp(source, 'iy');
  patterns.set(source, pattern);
  return { rowAt: (at) => input.match(pattern, at)?.[0] ?? '' };
}

/** The first bytes of a record or of a handshake message, with `gap` between them. */
function helloStart(gap: string): string {
  const record = ['16', '03', '0[0-4]', String.raw`[\da-f]{2}`, String.raw`[\da-f]{2}`, '01'];
  const message = ['01', '00', String.raw`[\da-f]{2}`, String.raw`[\da-f]{2}`, '03', '0[0-4]'];
  return `${HEX_MARK}(?:${record.join(gap + HEX_MARK)}|${message.join(gap + HEX_MARK)})`;
}

/**
 * Removes a text column that looks like more hex cells. It is recognized by showing the row's own bytes as characters.
 *
 *     16 03 01 02  ....
 *     61 62 20 00  ab .
 */
function withoutTextColumn(input: SourceText, at: number, row: string): string {
  if (!/^[346]\w ?[346]/.test(row)) return row;
  const column = decodeHex([row.slice(0, 200)]).bytes.toString('latin1');
  const start = row.lastIndexOf(` ${column.slice(0, 2)}`);
  if (start < 0) return row;
  const echo = column.slice(0, decodeHex([row.slice(0, start)]).bytes.length);
  // Tools differ in what they print for the other bytes, and spaces may have been collapsed.
  const visible = (text: string): string => text.replace(/[^!-~]|\./g, '');
  return visible(input.rest(at + start + 1)).startsWith(visible(echo)) ? row.slice(0, start).trimEnd() : row;
}

/** Groups of one length: `16 03 01`, `16:03:01`, `0x16, 0x03`, `1603 0102`. */
function groups(starts: string): Notation {
  return {
    starts: new RegExp(starts, 'gi'),
    style(input, { index }) {
      const [, cell = '', mark = ''] =
        /^(?:0x|\\x|\W)?([\da-f]{8}|[\da-f]{4}|..) ?([,:;.]?)/i.exec(input.rest(index)) ?? [];
      const gap = String.raw`(?:${mark && `[${mark}] {0,2}|`} {1,4}|\t| ?- ?|(?=0x|[\\%]))`;
      const group = String.raw`${HEX_MARK}[\da-f]{${cell.length}}(?:\b|(?=0x))`;
      const short = String.raw`(?:[\da-f]{2}){1,${cell.length / 2}}\b`;
      const { rowAt } = matching(input, `${group}(?:${gap}${group})${MANY}(?:[ ${mark}]${short})?|${short}`);
      return { rowAt: (at) => withoutTextColumn(input, at, rowAt(at)) };
    },
    decode: decodeHex,
  };
}

const GROUPS = groups(
  String.raw`${NOT_IN_A_NUMBER}(?:${HEX_MARK}[\da-f]{2}([,:;.-]? {0,2}|\t)(?<![\da-f])(?:${HEX_MARK}[\da-f]{2}\1){3}` +
    String.raw`${HEX_MARK}[\da-f]{2}\b|(?:(?:0x)?[\da-f]{4}(?:[\da-f]{4})?,? ){3}|(?:(?:\\x|%)[\da-f]{2}){5}|` +
    // A short row, padded up to its text column.
    String.raw`(?:[\da-f]{2} ){1,4} {24})`,
);
/** The same notation, for a prefix that ends in something like a hex group: `pid 42 16 03 01 02`. */
const GROUPS_FROM_A_HELLO = groups(String.raw`(?<=[\da-f][ ,:-])(?=..[ ,:-]|....[ ,])${helloStart('[ ,:-]?')}`);

/** One run of digits, which may be wrapped. */
const STREAM: Notation = {
  starts: new RegExp(String.raw`(?:${NOT_IN_A_WORD}(?:0x)?|\\x)(?:[\da-f]{14}|16030[\da-f]{5})`, 'gi'),
  style: (input) => matching(input, String.raw`(?:0x|\\x)?[\da-f]+`),
  decode: decodeHex,
};

/** Groups of any length, as people write a hello field by field. */
const FIELDS: Notation = {
  starts: new RegExp(NOT_IN_A_WORD + NOT_A_TIME + helloStart(String.raw`(?:[^\da-z]{1,8})?`), 'gi'),
  style(input, { index }) {
    const group = String.raw`${HEX_MARK}[\da-f]+(?![\da-z])`;
    const withGaps = (gap: string): RowStyle => matching(input, `${group}(?:${gap}{1,8}${group})${MANY}`);
    const marked = withGaps(String.raw`(?:[ \t,:;_|+="'()[\]{}-]|[./](?![./*]))`);
    const isMarked = /[^\w\s]|_/.test(marked.rowAt(index).slice(0, 24));
    // Groups of any length cannot be told apart from a text column, so a row must reach the end of its line.
    return {
      ...(isMarked ? marked : withGaps('[ \\t]')),
      continues: (row, previous) => endsLine(input, row) && endsLine(input, previous),
    };
  },
  decode: decodeHex,
};

const CAST = String.raw`\((?:byte|char|uint8_t)\) ?`;
const NUMBER = String.raw`(?:${CAST})?(?:0x[\da-f]{1,2}|-?[\da-f]{1,3})(?:_?u8)?\b`;
const COMMENT = String.raw`\/\*[^]{0,200}?\*\/`;

const CLOSES_LIST = /(?:[\]}]|>>);?[ \t]{0,120}$/my;
const START_OF_NUMBER = /[ ,]{1,120}(?:-|0x)$/my;
const OPENS_LIST = /[[{(<]["']?\s*$/;

/**
 * A number after the closing bracket is not part of the list, unless it opens a list of its own.
 *
 *     [22 3 1 2 0 1 0 1 252]
 *     348 bytes
 */
function isAfterList(input: SourceText, row: Row, previous: Row): boolean {
  return input.match(CLOSES_LIST, endOf(previous)) !== null && !OPENS_LIST.test(prefixOf(input, row.at));
}

/**
 * A wrap can leave the sign or the 0x of a number behind.
 *
 *     {22, 3, 1, 0, -
 *     108, 1, 0}
 */
function endsInsideNumber(input: SourceText, row: Row): boolean {
  return input.match(START_OF_NUMBER, endOf(row)) !== null;
}

/**
 * A number that was cut still looks valid. So the list ends before a row's last number, if that may go on elsewhere.
 *
 *     [22, 3, 1, 2, 0, 1, 0, 1, 25
 *     2, 3, 3]
 */
function wholeNumbers(input: SourceText, { rows, next }: Block): string[] {
  const start = rows[0]?.at ?? 0;
  const lineAbove = prefixOf(input, (input.lineStart(start, MAX_PREFIX_CHARACTERS) || 1) - 1);
  const isBracketed = OPENS_LIST.test(prefixOf(input, start)) || OPENS_LIST.test(lineAbove);
  const hasCommas = input.rest(start).includes(',');
  const isPadded = /0x0[\da-f]/i.test(input.rest(start));
  function mayBeCut(row: Row, following: Row | undefined): boolean {
    const rest = input.rest(endOf(row));
    if (/^ *[,\])}>;"']/.test(rest)) return false;
    if (/^(?:\.\.|…)/.test(rest) || (isPadded && !/0x..$/i.test(row.text.slice(-4)))) return true;
    if (following) return hasCommas && !prefixOf(input, following.at).trimEnd().endsWith(',');
    return isBracketed && !/^\s*[\])}>]/.test(input.rest(next));
  }
  const texts: string[] = [];
  for (const [index, row] of rows.entries()) {
    if (mayBeCut(row, rows[index + 1])) {
      const lastSeparator = Math.max(0, ...[...' \t,:'].map((mark) => row.text.lastIndexOf(mark)));
      return [...texts, row.text.slice(0, lastSeparator)];
    }
    texts.push(row.text);
  }
  return texts;
}

/** A number for each byte, decimal or hex without its zeros: `[22, 3, 1]`, `{0x16, 0x3}`, `16:3:1`. */
const NUMBERS: Notation = {
  starts: new RegExp(
    String.raw`${NOT_IN_A_NUMBER}(?:(?:22|16|0x16)(?:_?u8)?[\s,:"']{1,20}(?:${CAST})?(?:3|0x3)[\s,:"']|1[\s,]{1,20}0[\s,]{1,20}\d|` +
      String.raw`0x(?:16|0?1)["']?,)|(?<=[[{(<]\s{0,20})(?:${NUMBER}[ ,]{1,4}){8}`,
    'gi',
  ),
  style: (input) => ({
    ...matching(input, String.raw`${NUMBER}(?:(?:[ \t,:"']|${COMMENT}){1,40}${NUMBER})${MANY}`),
    continues: (row, previous) => !isAfterList(input, row, previous) && !endsInsideNumber(input, previous),
  }),
  whole: wholeNumbers,
  decode(rows) {
    const noise = new RegExp(`${COMMENT}|${CAST}|_?u8`, 'g');
    const bare = rows.map((row) => (/[(/u]/.test(row) ? row.replace(noise, ' ') : row));
    // The first number shows the radix: a record starts with 22 in decimal, or 16 in hex.
    if (/^16\b/.test(bare[0] ?? '')) return decodeNumbers(bare, 16);
    return decodeNumbers(bare, 10) ?? decodeNumbers(bare, 16);
  },
};

function base64(starts: RegExp): Notation {
  return {
    starts,
    style: (input) => ({
      ...matching(input, String.raw`[\w+/-]+={0,2}`),
      // Wrapped lines are equally long, except the last. A label can shorten the first.
      continues: ({ text }, previous, first) =>
        !previous.text.endsWith('=') && !text.startsWith('---') && previous.text.length >= first.text.length,
    }),
    decode(rows) {
      let count = 0;
      const ends = rows.map((row) => {
        count += row.replace(/={1,2}$/, '').length;
        return Math.floor((count * 3) / 4);
      });
      return { bytes: Buffer.from(rows.join(''), 'base64'), ends };
    },
  };
}

/** The strictest come first. */
const NOTATIONS = [
  STREAM,
  NUMBERS,
  GROUPS,
  GROUPS_FROM_A_HELLO,
  FIELDS,
  base64(/(?<![A-Za-z\d])(?:FgM|AQA)[\w+/-]{5}/g),
  // A packet, or a hello behind a preamble.
  base64(/(?<![\w+/-])(?!FgM|AQA|(?:0x)?[\da-fA-F]{16})[A-Za-z\d][\w+/-]{55}/g),
];

function candidateOf(input: SourceText, block: Block, { bytes, ends }: DecodedRows, kind: number): Candidate {
  const at = block.rows[0]?.at ?? 0;
  const digits = 2 * (ends.at(-1) ?? 0);
  const problem = `an odd number of hex digits (${digits}): one is missing, or one too many`;
  return {
    bytes,
    at,
    positionOf: (offset) => block.rows[ends.findIndex((end) => end > offset)]?.at ?? at,
    ends: visibleEnds(ends),
    unbrokenBytes: ends[0],
    source: () => `${kind} ${signatureOf(prefixOf(input, at)) || headingOf(input, at)}`,
    fault: digits % 2 ? (): HelloError => new HelloError('odd_hex_digits', problem) : undefined,
    truncatedBy: () => truncationOf(input, block),
  };
}

/** Finds all rows of digits. Lines that belong to `dumps` are skipped, because their offsets are more reliable. */
export function digitsIn(input: SourceText, dumps: Dump[]): Candidate[] {
  const candidates: Candidate[] = [];
  const inDumps = new Uint8Array(input.text.length + 1);
  for (const at of dumps.flatMap(({ starts }) => starts)) inDumps.fill(1, at, input.lineEnd(at));
  for (const [kind, { starts, style, whole, decode }] of NOTATIONS.entries()) {
    let start = input.find(starts, 0);
    if (!start) continue;
    const taken = inDumps.slice();
    for (; start; start = input.find(starts, taken.indexOf(0, start.index + 1))) {
      if (taken[start.index]) continue;
      const rowStyle = style(input, start);
      const first = { at: start.index, text: rowStyle.rowAt(start.index) };
      if (!input.budget.spend('start') || !input.budget.spend('character', first.text.length)) break;
      const block = followRows(input, first, rowStyle);
      const decoded = decode(whole?.(input, block) ?? block.rows.map(({ text }) => text));
      if (decoded) candidates.push(candidateOf(input, block, decoded, kind));
      for (const row of block.rows) taken.fill(1, row.at, endOf(row));
    }
  }
  return candidates;
}
