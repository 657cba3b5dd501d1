import type { WorkBudget } from '../work-budget.js';
import { type SearchWindow, searchWindowsOf } from './search-windows.js';

const ODD = '\u0085\u00a0\u00ad\u2000-\u200b\u2018\u2019\u201c\u201d\u2028\u2029\u202f\u2060\u3000\ufeff';
const ODD_CHARACTER = new RegExp(`[${ODD}]`);
const ODD_LINE = new RegExp(`(?<![^\n])[^\n${ODD}]*[${ODD}][^\n]*`, 'g');
/** A hello of 64 KiB has about 4,000 lines as a dump. */
const MAX_ODD_LINES = 5000;
/** A line with an escaped string is left unchanged, because there those characters stand for bytes. */
const ESCAPED_STRING = /["'][^"'\\]{0,200}\\+[xu\d]|\\u00[01]/;
/** Enough for a text column or a comment after a row, and it keeps each step cheap on a very long line. */
const LOOKAHEAD_CHARACTERS = 120;

function withPlainCharacters(text: string): string {
  return text
    .replace(/[\u00ad\u200b\u2060\ufeff]+/g, '')
    .replace(/[\u0085\u2028\u2029]+/g, '\n')
    .replace(/[\u00a0\u2000-\u200a\u202f\u3000]/g, ' ')
    .replace(/[\u2018\u2019]+/g, "'")
    .replace(/[\u201c\u201d]+/g, '"');
}

/** Undoes what terminals, editors and chat programs add: colours, CRs, odd spaces, curly quotes, invisible marks. */
export function normalize(text: string): string {
  // biome-ignore lint/suspicious/noControlCharactersInRegex: ESC starts a terminal's colour code
  const lines = text.replace(/\x1b\[[\d;]*[mK]/g, '').replace(/\r+\n?/g, '\n');
  if (!ODD_CHARACTER.test(lines)) return lines;
  const parts: string[] = [];
  let done = 0;
  for (const { 0: line, index } of lines.matchAll(ODD_LINE)) {
    const count = parts.push(lines.slice(done, index), ESCAPED_STRING.test(line) ? line : withPlainCharacters(line));
    done = index + line.length;
    if (count === 2 * MAX_ODD_LINES) break;
  }
  return parts.join('') + lines.slice(done);
}

/** Pasted text, read by position so that no line has to be copied. */
export class SourceText {
  readonly text: string;
  readonly budget: WorkBudget;
  /** The parts of the text in which bytes may start. The bytes can continue past the end of a window. */
  readonly windows: SearchWindow[];
  readonly #before: string;

  /** `before` is what the input has before this piece of it. It only counts for line numbers. */
  constructor(text: string, budget: WorkBudget, before = '') {
    this.#before = before;
    this.text = normalize(text);
    this.budget = budget;
    this.windows = searchWindowsOf(this.text);
  }

  /** Undefined if the line starts more than `within` characters before. */
  lineStart(at: number, within: number): number | undefined {
    const from = Math.max(at - within, 0);
    const index = this.text.slice(from, at).lastIndexOf('\n');
    return index >= 0 || from === 0 ? from + index + 1 : undefined;
  }

  lineEnd(at: number): number {
    const index = this.text.indexOf('\n', at);
    const end = index < 0 ? this.text.length : index;
    // Finding a line's end is about 100 times cheaper than reading it, but many searches on one long line add up.
    this.budget.spend('character', (end - at) / 100);
    return end;
  }

  /** The rest of the line from `at`, up to `LOOKAHEAD_CHARACTERS`. */
  rest(at: number): string {
    const start = this.text.slice(at, at + LOOKAHEAD_CHARACTERS);
    const end = start.indexOf('\n');
    return end < 0 ? start : start.slice(0, end);
  }

  lineNumber(at: number): number {
    let number = 1;
    for (const text of [this.#before, this.text.slice(0, at)]) {
      for (let index = text.indexOf('\n'); index >= 0; index = text.indexOf('\n', index + 1)) number++;
      this.budget.spend('character', text.length / 100);
    }
    return number;
  }

  /** The next match of a global pattern inside a search window, or within `reach` characters of `from`. */
  find(pattern: RegExp, from: number, reach = 0): RegExpExecArray | null {
    for (const { start, end } of [{ start: from, end: from + reach }, ...this.windows]) {
      if (from >= end || !this.budget.spend('search')) continue;
      pattern.lastIndex = Math.max(from, start);
      const found = pattern.exec(this.text.slice(0, end));
      if (found) return found;
    }
    return null;
  }

  /** The match of a sticky pattern at exactly this position. */
  match(pattern: RegExp, at: number): RegExpExecArray | null {
    pattern.lastIndex = at;
    return pattern.exec(this.text);
  }
}
