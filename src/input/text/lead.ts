// What stands before the bytes on a line: a timestamp, a log level, a quote mark, a label.
import type { Page } from './page.js';

export const MAX_LEAD_CHARACTERS = 400;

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

/** The text from the start of a line up to `at`; none of a line that is too long to have a prefix. */
export function leadOf(page: Page, at: number): string {
  return page.text.slice(page.lineStart(at, MAX_LEAD_CHARACTERS) ?? at, at);
}

export interface LeadMatch {
  /** Whether the line has all of the lead. */
  isWhole: boolean;
  /** The line's start, and where each of the lead's fields ends in it as far as the two agree. */
  ends: number[];
}

/** Follows a lead through a later line by its shape: punctuation repeats, while words and their padding may change. */
export function matchLead({ text }: Page, lead: string, lineStart: number): LeadMatch {
  let at = pastBlanks(text, lineStart);
  const ends = [at];
  for (let index = pastBlanks(lead, 0); index < lead.length; ) {
    let [nextIndex, next] = [pastWord(lead, index), pastWord(text, at)];
    if (nextIndex > index && next > at) {
      const [old, word] = [lead.slice(index, nextIndex), text.slice(at, next)];
      // A label on the first line alone has bytes below it.
      if (old !== word && DATA_WORD.test(word) && !/^(?:[\da-f]+|\w*\d\w*)$/i.test(old))
        return { isWhole: false, ends };
    } else if (lead[index] === text[at]) {
      [nextIndex, next] = [index + 1, at + 1];
    } else {
      return { isWhole: false, ends };
    }
    index = pastBlanks(lead, nextIndex);
    at = pastBlanks(text, next);
    const isFieldEnd = index > nextIndex && (at > next || !isWordCharacter(lead.charCodeAt(nextIndex - 1)));
    if (isFieldEnd || index === lead.length) ends.push(at);
  }
  return { isWhole: true, ends };
}

/** A lead or heading without what changes from line to line, such as times, counts and log levels. */
export function gist(text: string): string {
  return text.replace(/\w+|\s+/g, (word) => (/^.$|[\d\s]/.test(word) || LOG_LEVEL.test(word) ? '' : word));
}

/** The gist of the line above, which is where tools say whose bytes follow. */
export function headingOf(page: Page, at: number): string {
  const lineStart = page.lineStart(at, MAX_LEAD_CHARACTERS);
  return lineStart ? gist(leadOf(page, lineStart - 1)) : '';
}
