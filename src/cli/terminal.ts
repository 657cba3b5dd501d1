// How the commands talk to a terminal and a shell: colour, wrapping, quoting and the exit status.
import { styleText } from 'node:util';

export const EXIT = { fine: 0, mismatch: 1, error: 2 };

export type Style = 'bold' | 'dim' | 'red' | 'green' | 'yellow' | 'cyan';

/** Colours text for a terminal only, and never under NO_COLOR (no-color.org). */
export function paint(style: Style | undefined, text: string): string {
  const isWanted = process.stdout.isTTY && !process.env.NO_COLOR && process.env.TERM !== 'dumb';
  return style && isWanted ? styleText(style, text, { validateStream: false }) : text;
}

/** Narrower than this, wrapping does more harm than good. */
const MIN_WIDTH = 20;

/** Breaks text at spaces into lines of at most `width` characters. A longer word, such as a URL, stays whole. */
export function wrap(text: string, width: number): string[] {
  if (text.length <= width) return [text];
  return text.match(new RegExp(`\\S.{0,${Math.max(width, MIN_WIDTH) - 1}}(?= |$)|\\S+`, 'g')) ?? [];
}

/** Wraps text to fit the terminal, after `indent` columns. Piped output keeps whole lines, so that it can be searched. */
export function fitted(text: string, indent: number): string[] {
  // A command must stay on one line, so that it can be copied.
  return process.stdout.isTTY && !text.startsWith('hello-mirror ')
    ? wrap(text, (process.stdout.columns || 80) - indent)
    : [text];
}

/** Quotes a word for the shell. Both Windows shells accept double quotes, and a Windows path cannot contain one. */
export function shellWord(word: string, isWindows = process.platform === 'win32'): string {
  if (/^[\w@+=:./-]+$/.test(word)) return word;
  if (isWindows) return `"${word}"`;
  // A script of several lines must stay on one.
  if (word.includes('\n')) return `$'${word.replace(/['\\]/g, '\\$&').replaceAll('\n', '\\n')}'`;
  return `'${word.replaceAll("'", "'\\''")}'`;
}
