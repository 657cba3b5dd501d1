// The prefix of a line: whatever comes before its bytes, such as a timestamp, a log level, a quote mark or a label.
import type { SourceText } from './source-text.js';

/** Longer than the prefix of any log that we know, including JSON logs with many fields. */
export const MAX_PREFIX_CHARACTERS = 400;

const DATA_WORD = /^(?:\d|(?:0x)?[\da-f]{2,}|0x[\da-f])$/i;
const LOG_LEVEL = /^(?:trace|debug|verbose|info|notice|warn(?:ing)?|error|fatal)$/i;

function isWordCharacter(code: number): boolean {
  const letter = code | 0x20;
  return (code >= 0x30 && code <= 0x39) || (letter >= 0x61 && letter <= 0x7a) || code === 0x5f || code >= 0xc0;
}

function pastWord(text: string, from: number): number {
  let at = from;
  while (isWordCharacter(text.charCodeAt(at))) at++;
  return at;
}

export function pastBlanks(text: string, from: number): number {
  let at = from;
  while (text[at] === ' ' || text[at] === '\t') at++;
  return at;
}

/** The text from the start of the line up to `at`. Empty if that is too long to be a prefix. */
export function prefixOf(input: SourceText, at: number): string {
  return input.text.slice(input.lineStart(at, MAX_PREFIX_CHARACTERS) ?? at, at);
}

interface PrefixMatch {
  /** Whether the line has the whole prefix. */
  isWhole: boolean;
  /** The start of the line, and then the end of each field of the prefix that the line has too. */
  fieldEnds: number[];
  /** The last of those. */
  end: number;
}

/**
 * Whether a line has data where the first line has a label.
 *
 *     hello 16 03 01 02 00 01
 *     00 01
 */
function isDataForLabel(word: string, label: string): boolean {
  return word !== label && DATA_WORD.test(word) && !/^(?:[\da-f]+|\w*\d\w*)$/i.test(label);
}

/**
 * Matches a prefix against a later line by its shape. Punctuation must be the same, but words and padding may differ.
 *
 *     9:59:59 [INFO ] 16 03 01 02
 *     10:00:00 [DEBUG] 00 01 00 01
 */
export function matchPrefix({ text }: SourceText, prefix: string, lineStart: number): PrefixMatch {
  let at = pastBlanks(text, lineStart);
  let index = pastBlanks(prefix, 0);
  const fieldEnds = [at];
  while (index < prefix.length) {
    let nextIndex = pastWord(prefix, index);
    let next = pastWord(text, at);
    if (nextIndex > index && next > at) {
      if (isDataForLabel(text.slice(at, next), prefix.slice(index, nextIndex))) break;
    } else {
      if (prefix[index] !== text[at]) break;
      nextIndex = index + 1;
      next = at + 1;
    }
    index = pastBlanks(prefix, nextIndex);
    at = pastBlanks(text, next);
    const isFieldEnd = index > nextIndex && (at > next || !isWordCharacter(prefix.charCodeAt(nextIndex - 1)));
    if (isFieldEnd || index === prefix.length) fieldEnds.push(at);
  }
  return { isWhole: index === prefix.length, fieldEnds, end: fieldEnds.at(-1) ?? at };
}

/** A prefix or heading without the parts that change from line to line, such as times, counts and log levels. */
export function signatureOf(text: string): string {
  return text.replace(/\w+|\s+/g, (word) => (/^.$|[\d\s]/.test(word) || LOG_LEVEL.test(word) ? '' : word));
}

/** The signature of the line above. Tools use that line to say where the bytes come from. */
export function headingOf(input: SourceText, at: number): string {
  const lineStart = input.lineStart(at, MAX_PREFIX_CHARACTERS);
  return lineStart ? signatureOf(prefixOf(input, lineStart - 1)) : '';
}
