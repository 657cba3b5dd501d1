// Strings with escapes, as programs hold them and as strace, servers' logs and debuggers print them.
import { HelloError } from '../../clienthello/errors.js';
import type { Candidate } from '../candidate.js';
import { continuesString, dialectsOf, withoutEscapes } from './escapes.js';
import { prefixOf, signatureOf } from './line-prefix.js';
import { endOf, followRows, type Row } from './rows.js';
import type { SourceText } from './source-text.js';

const BYTE_ESCAPE = /\\(?:[0-7]|[xu]\{?[\da-f])|%16%03%0/gi;
/** All up to the last quote that opens a string, unlike the one in "Bob's". The group is the quote with its letter. */
const OPENING = /^.*(?<=^|[\s([{=,:+>`*])((?:b|u8?|L|\$)?["'])/s;
const BODY = String.raw`(?:"([^"\\\n]*(?:\\[^][^"\\\n]*){0,66000})("?)|'([^'\\\n]*(?:\\[^][^'\\\n]*){0,66000})('?))`;
const LITERAL = new RegExp(String.raw`(?:b|u8?|L|\$)?${BODY}`, 'y');
const CONCATENATION = /[ \t]*(?:[+.][ \t]*)?(?=b?["'])/y;
/** What may follow a string that continues on the next line. */
const OPEN_END = /^[ \t+.\\]{0,40}(?:$|\/[/*]|#)/;
/** Three dots at a string's end, and perhaps a remark such as "(400 more bytes)". */
const CUT_WITHIN = /(?:\.{3}|…)[^\\]{0,40}$/;
const CUT_WITHIN_CHARACTERS = 43;
/** What strace and gdb write after a string that they cut. */
const CUT_AFTER = /^(?:\.{3}|…|, '\\000' <repeats)/;
/** Enough for a call with its first argument, such as `sendto(3<TCP>, `. */
const CALL_CHARACTERS = 60;
/** How much plain text may come before a string's first escape. A CONNECT preamble fits in this. */
const MAX_PLAIN_START = 400;
const MAX_UNQUOTED_CHARACTERS = 4 * 66_000;

interface Literal {
  /** What is between the quotes. */
  body: string;
  end: number;
  isClosed: boolean;
}

/** One string, as the literals that a program would concatenate. An unquoted string is one literal that is not closed. */
interface EscapedString {
  at: number;
  literals: Literal[];
  source?: Candidate['source'];
}

/**
 * A backslash at the end of a line continues a string only if that is then properly closed. Here it is half an escape.
 *
 *     write(3, "\26\3\1\
 *     read(3, "\26\3\3", 3)
 */
function literalAt(input: SourceText, at: number): Literal | undefined {
  const found = input.match(LITERAL, at);
  if (!found) return undefined;
  const body = found[1] ?? found[3] ?? '';
  const end = at + found[0].length;
  const isClosed = Boolean(found[2] || found[4]);
  const lineBreak = body.indexOf('\\\n');
  if (lineBreak < 0 || (isClosed && /^[\s;,)]?$/.test(input.text[end] ?? ''))) return { body, end, isClosed };
  return { body: body.slice(0, lineBreak), end, isClosed: false };
}

/** The adjacent literals on one line: `"\x16\x03" "\x01"`, or `"\x16\x03" + "\x01"`. */
function literalsAt(input: SourceText, start: number): Literal[] {
  const literals: Literal[] = [];
  let literal = literalAt(input, start);
  while (literal && input.budget.spend('probe', 2)) {
    literals.push(literal);
    const gap = literal.isClosed && input.match(CONCATENATION, literal.end);
    literal = gap ? literalAt(input, literal.end + gap[0].length) : undefined;
    // A lone quote after a string closes something that surrounds it.
    if (!literal?.isClosed) break;
  }
  return literals;
}

/**
 * Sent and received data can have prefixes of the same shape, so the words must match too.
 *
 *     send: b'\x16\x03\x01\x02'
 *     recv: b'\x16\x03\x03\x00'
 */
function hasSameLabel(input: SourceText, row: Row, previous: Row): boolean {
  const wordsBefore = ({ at }: Row): string => signatureOf(prefixOf(input, at)).replace(/\W/g, '');
  return wordsBefore(previous).startsWith(wordsBefore(row));
}

/** The call before a string, such as `write(3` in strace's `write(3, "\26\3\1"`. */
function callBefore(input: SourceText, at: number): string {
  const before = input.text.slice(input.lineStart(at, CALL_CHARACTERS) ?? at - CALL_CHARACTERS, at);
  return /[a-z_]+\W{1,3}\d{0,9}(?=\W*$)/i.exec(before)?.[0] ?? '';
}

/**
 * A string goes on in the next line if nothing but an operator or a comment follows it.
 *
 *     hello = (b'\x16\x03\x01'  # the record
 *              b'\x02\x00')
 */
function quotedAt(input: SourceText, at: number): EscapedString {
  const literalsByRow = new Map<number, Literal[]>();
  function rowAt(start: number): string {
    const literals = literalsByRow.get(start) ?? literalsAt(input, start);
    literalsByRow.set(start, literals);
    return input.text.slice(start, literals.at(-1)?.end ?? start);
  }
  function continues(row: Row, previous: Row): boolean {
    const rest = input.rest(endOf(previous));
    const areClosed = [previous, row].every((one) => literalsByRow.get(one.at)?.at(-1)?.isClosed);
    return areClosed && OPEN_END.test(rest) && !CUT_AFTER.test(rest) && hasSameLabel(input, row, previous);
  }
  const { rows } = followRows(input, { at, text: rowAt(at) }, { rowAt, continues });
  return { at, literals: rows.flatMap((row) => literalsByRow.get(row.at) ?? []), source: () => callBefore(input, at) };
}

/** The rest of the line, or the rest of a URL's parameter: `GET /?a=%16%03%01&b=1`. */
function unquotedAt(input: SourceText, at: number): EscapedString {
  const end = input.lineEnd(at);
  const line = input.text.slice(at, Math.min(end, at + MAX_UNQUOTED_CHARACTERS));
  const body = line.startsWith('%') ? (line.split(/[\s"&]/, 1)[0] ?? '').replaceAll('%', '\\x') : line;
  return { at, literals: [{ body, end, isClosed: false }] };
}

/** A cut string may end in half an escape, such as `\x1` of `\x16`. Among hex escapes, `\0` is a whole one. */
function withoutHalfEscape(body: string): string {
  const half = /\\(?:[0-7]{0,2}|x[\da-f]?|u[\da-f]{0,3})$/i.exec(body.slice(-5))?.[0] ?? '';
  return half === '\\0' && body.includes('\\x') ? body : body.slice(0, body.length - half.length);
}

function cutString(input: SourceText, end: number): HelloError {
  const problem = `the string on line ${input.lineNumber(end)} is cut short by the tool that printed it`;
  return new HelloError('truncated', `${problem}; make it print more (for strace: -s 70000)`);
}

/** For a string that its line's end cuts, if the next line goes on with escapes. */
function wrappedString(input: SourceText, end: number): HelloError | undefined {
  if (!continuesString(input.rest(input.lineEnd(end) + 1))) return undefined;
  const problem = `the string is wrapped after line ${input.lineNumber(end)}, and its lines do not join to a hello`;
  const advice = 'a terminal drops the spaces at a wrap, so write the output to a file';
  return new HelloError('truncated', `cut short: ${problem}; ${advice}`);
}

export function replacedBytes(): HelloError {
  const problem = 'the bytes were read as UTF-8 text, which replaced some of them with U+FFFD';
  return new HelloError('bad_character', `${problem}; log them as hex or base64`);
}

/** One candidate for each language whose rules may apply. An escape ends with its literal, so each is unescaped alone. */
function candidatesOf(input: SourceText, { at, literals, source }: EscapedString): Candidate[] {
  const last = literals.at(-1);
  if (!last) return [];
  const cutMark = CUT_WITHIN.exec(last.body.slice(-CUT_WITHIN_CHARACTERS))?.[0] ?? '';
  const shown = last.body.slice(0, last.body.length - cutMark.length);
  const bodies = literals
    .map(({ body }) => body)
    .with(-1, last.isClosed && !cutMark ? shown : withoutHalfEscape(shown));
  const truncatedBy = (): HelloError | undefined => {
    if (cutMark || CUT_AFTER.test(input.rest(last.end))) return cutString(input, last.end);
    return last.isClosed ? undefined : wrappedString(input, last.end);
  };
  const whole = bodies.join('');
  const fault = /\ufffd|\\ufffd/i.test(whole) ? replacedBytes : undefined;
  const dialects = dialectsOf(whole);
  const isCertain = dialects.length === 1;
  const candidates: Candidate[] = [];
  for (const dialect of dialects) {
    if (!input.budget.spend('character', whole.length * (isCertain ? 1 : 2))) break;
    const parts = bodies.map((body) => withoutEscapes(body, dialect));
    if (!parts.every((part) => part !== undefined)) continue;
    const bytes = Buffer.concat(parts.map((part) => part.bytes));
    // A hello may end with the first literal, if the next is another message. Without a closing quote, words may follow
    // the data, which certainly reaches only to the last escape.
    const end = (last.isClosed ? parts[0]?.bytes.length : parts[0]?.escapedLength) ?? 0;
    // In a damaged or continued string no place inside is trusted, so the hello must take up all of it.
    const ends = fault || whole.includes('\\\n') ? [] : [end];
    // With several dialects, only a hello that ends with the string shows which one is right.
    const unbrokenBytes = isCertain ? ends[0] : 0;
    candidates.push({ bytes, at, source, truncatedBy, fault, ends, unbrokenBytes, isString: true });
  }
  return candidates;
}

/** The string that has an escape at `at`. Its opening quote, if it has one, is after `from`. */
function stringAround(input: SourceText, at: number, from: number): EscapedString {
  const [before, quote] = OPENING.exec(input.text.slice(from, at)) ?? [];
  if (!before || !quote || input.text[at] === '%') return unquotedAt(input, at);
  return quotedAt(input, from + before.length - quote.length);
}

export function stringsIn(input: SourceText): Candidate[] {
  const candidates: Candidate[] = [];
  let done = 0;
  let found = input.find(BYTE_ESCAPE, 0);
  while (found && input.budget.spend('start')) {
    const from = Math.max(done, input.lineStart(found.index, MAX_PLAIN_START) ?? found.index - MAX_PLAIN_START);
    const string = stringAround(input, found.index, from);
    candidates.push(...candidatesOf(input, string));
    done = Math.max(string.literals.at(-1)?.end ?? 0, from + 1);
    found = input.find(BYTE_ESCAPE, done);
  }
  return candidates;
}
