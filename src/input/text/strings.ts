// Strings with escapes, as programs hold them and as strace, servers' logs and debuggers print them.
import { HelloError } from '../../clienthello/errors.js';
import type { Interpretation } from '../interpretation.js';
import { continuesString, dialectsOf, withoutEscapes } from './escapes.js';
import { prefixOf, signatureOf } from './line-prefix.js';
import { endOf, followRows, type Row } from './rows.js';
import type { SourceText } from './source-text.js';

const BYTE_ESCAPE = /\\(?:[0-7]|[xu]\{?[\da-f])|%16%03%0/gi;
/** The last quote that opens a string, unlike the one in "Bob's". */
const OPENING = /^.*(?<=^|[\s([{=,:+>`*])(?:b|u8?|L|\$)?["']/s;
const BODY = String.raw`(?:"([^"\\\n]*(?:\\[^][^"\\\n]*){0,66000})("?)|'([^'\\\n]*(?:\\[^][^'\\\n]*){0,66000})('?))`;
const LITERAL = new RegExp(String.raw`(?:b|u8?|L|\$)?${BODY}`, 'y');
const CONCATENATION = /[ \t]*(?:[+.][ \t]*)?(?=b?["'])/y;
/** What may follow a string that continues on the next line. */
const OPEN_END = /^[ \t+.\\]{0,40}(?:$|\/[/*]|#)/;
const CUT_WITHIN = /(?:\.{3}|…)[^\\]{0,40}$/;
/** The most that `CUT_WITHIN` can match: three dots, and a remark such as "(400 more bytes)". */
const CUT_MARK_CHARACTERS = 43;
/** Enough for a call with its first argument, such as `sendto(3<TCP>, `. */
const CALL_CHARACTERS = 60;
const CUT_AFTER = /^(?:\.{3}|…|, '\\000' <repeats)/;
/** How much plain text may come before a string's first escape. A CONNECT preamble fits in this. */
const MAX_PLAIN_START = 400;
const MAX_UNQUOTED_CHARACTERS = 4 * 66_000;

interface Literal {
  body: string;
  end: number;
  isClosed: boolean;
}

/** The string literals from `start` on that a program would concatenate. */
function literalsAt(input: SourceText, start: number): Literal[] {
  const literals: Literal[] = [];
  for (let found = input.match(LITERAL, start); found && input.budget.spend('probe', 2); ) {
    const end = found.index + found[0].length;
    const isClosed = !!(found[2] || found[4]);
    // A single quote after a string closes something that surrounds it.
    if (!isClosed && literals.length > 0) break;
    const body = found[1] ?? found[3] ?? '';
    // A backslash at the end of a line continues a string only if that is then properly closed.
    const lineBreak = isClosed && /^[\s;,)]?$/.test(input.text[end] ?? '') ? -1 : body.indexOf('\\\n');
    if (lineBreak >= 0) return [...literals, { body: body.slice(0, lineBreak), end, isClosed: false }];
    literals.push({ body, end, isClosed });
    const concatenation = input.match(CONCATENATION, end);
    found = concatenation && input.match(LITERAL, end + concatenation[0].length);
  }
  return literals;
}

function cutString(input: SourceText, at: number): HelloError {
  const problem = `the string on line ${input.lineNumber(at)} is cut short by the tool that printed it`;
  return new HelloError('truncated', `${problem}; make it print more (for strace: -s 70000)`);
}

/** For a string that its line's end cuts, if the next line goes on with escapes. */
function wrappedString(input: SourceText, end: number): HelloError | undefined {
  if (!continuesString(input.rest(input.lineEnd(end) + 1))) return undefined;
  const problem = `cut short: the string is wrapped after line ${input.lineNumber(end)}, and its lines do not join to a hello`;
  return new HelloError(
    'truncated',
    `${problem}; a terminal drops the spaces at a wrap, so write the output to a file`,
  );
}

export function replacedBytes(): HelloError {
  const problem = 'the bytes were read as UTF-8 text, which replaced some of them with U+FFFD';
  return new HelloError('bad_character', `${problem}; log them as hex or base64`);
}

/**
 * Returns one interpretation for each possible dialect. Literals are unescaped one by one, because an escape ends with
 * its literal.
 */
function interpretationsOf(
  { budget }: SourceText,
  bodies: string[],
  base: Omit<Interpretation, 'bytes'>,
  isQuoted: boolean,
): Interpretation[] {
  const whole = bodies.join('');
  const fault = /\ufffd|\\ufffd/i.test(whole) ? replacedBytes : undefined;
  const dialects = dialectsOf(whole);
  return dialects.flatMap((dialect) => {
    if (!budget.spend('character', whole.length * (dialects.length > 1 ? 2 : 1))) return [];
    const parts = bodies.map((body) => withoutEscapes(body, dialect));
    if (!parts.every((part) => part !== undefined)) return [];
    const bytes = Buffer.concat(parts.map((part) => part.bytes));
    // Without quotes, the data certainly reaches only to the last escape. With several dialects, the hello must end at
    // a boundary to show which is right.
    const sure = isQuoted ? (parts[0]?.bytes.length ?? 0) : (parts[0]?.escapedLength ?? 0);
    const boundaries = dialects.length > 1 ? [0, sure] : [sure];
    return { ...base, bytes, fault, isString: true, boundaries: fault || whole.includes('\\\n') ? [0] : boundaries };
  });
}

function quotedAt(input: SourceText, at: number): { interpretations: Interpretation[]; end: number } {
  const literalsByRow = new Map<number, Literal[]>();
  const rowAt = (start: number): string => {
    const literals = literalsByRow.get(start) ?? literalsAt(input, start);
    literalsByRow.set(start, literals);
    return input.text.slice(start, literals.at(-1)?.end ?? start);
  };
  const words = (row: Row): string => signatureOf(prefixOf(input, row.at)).replace(/\W/g, '');
  const continues = (row: Row, previous: Row): boolean => {
    const rest = input.rest(endOf(previous));
    const areClosed = [previous, row].every(({ at }) => literalsByRow.get(at)?.at(-1)?.isClosed);
    const isOpen = areClosed && OPEN_END.test(rest) && !CUT_AFTER.test(rest);
    // Sent and received data can have prefixes of the same shape, so the words of the prefix must match too.
    return isOpen && words(previous).startsWith(words(row));
  };
  const { rows } = followRows(input, { at, text: rowAt(at) }, { rowAt, continues });
  const literals = rows.flatMap((row) => literalsByRow.get(row.at) ?? []);
  const last = literals.at(-1) ?? { body: '', end: at + 1, isClosed: false };
  const mark = CUT_WITHIN.exec(last.body.slice(-CUT_MARK_CHARACTERS))?.[0] ?? '';
  const isCut = mark !== '' || CUT_AFTER.test(input.rest(last.end));
  // A string without its closing quote may end in half an escape.
  const shown = last.body.slice(0, last.body.length - mark.length);
  const lastBody = last.isClosed && !mark ? shown : withoutHalfEscape(shown);
  const base = {
    at,
    // The call before the string, such as strace's `write(3, `.
    source: (): string => /[a-z_]+\W{1,3}\d{0,9}(?=\W*$)/i.exec(prefixOf(input, at).slice(-CALL_CHARACTERS))?.[0] ?? '',
    truncatedBy: (): HelloError | undefined =>
      isCut ? cutString(input, last.end) : last.isClosed ? undefined : wrappedString(input, last.end),
  };
  const bodies = [...literals.slice(0, -1).map(({ body }) => body), lastBody];
  return { interpretations: interpretationsOf(input, bodies, base, last.isClosed), end: last.end };
}

function withoutHalfEscape(body: string): string {
  const half = /\\(?:[0-7]{0,2}|x[\da-f]?|u[\da-f]{0,3})$/i.exec(body.slice(-5))?.[0] ?? '';
  return half === '\\0' && body.includes('\\x') ? body : body.slice(0, body.length - half.length);
}

function unquotedAt(input: SourceText, at: number): { interpretations: Interpretation[]; end: number } {
  const end = input.lineEnd(at);
  const line = input.text.slice(at, Math.min(end, at + MAX_UNQUOTED_CHARACTERS));
  const body = line.startsWith('%') ? (line.split(/[\s"&]/, 1)[0] ?? '').split('%').join('\\x') : line;
  const mark = CUT_WITHIN.exec(body.slice(-CUT_MARK_CHARACTERS))?.[0] ?? '';
  const base = {
    at,
    truncatedBy: (): HelloError | undefined => (mark ? cutString(input, at) : wrappedString(input, at)),
  };
  return {
    interpretations: interpretationsOf(
      input,
      [withoutHalfEscape(body.slice(0, body.length - mark.length))],
      base,
      false,
    ),
    end,
  };
}

export function stringsIn(input: SourceText): Interpretation[] {
  const all: Interpretation[] = [];
  let done = 0;
  for (let found = input.find(BYTE_ESCAPE, 0); found && input.budget.spend('start'); ) {
    const { index } = found;
    const from = Math.max(done, input.lineStart(index, MAX_PLAIN_START) ?? index - MAX_PLAIN_START);
    const opening = found[0].startsWith('%') ? null : OPENING.exec(input.text.slice(from, index));
    const quote = opening && from + opening[0].replace(/(?<!\w)(?:b|u8?|L|\$)?.$/, '').length;
    const { interpretations, end } = quote === null ? unquotedAt(input, index) : quotedAt(input, quote);
    all.push(...interpretations);
    done = Math.max(end, from + 1);
    found = input.find(BYTE_ESCAPE, done);
  }
  return all;
}
