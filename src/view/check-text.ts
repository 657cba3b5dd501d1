// The text that `check` prints, and that `assertBaseline` throws.
import type { CheckResult, Note } from '../compare/check.js';
import { printable } from '../observation/text.js';

const INDENT = '     ';

export interface Terminal {
  paint(style: 'green' | 'red' | 'yellow', text: string): string;
  /** Wraps a line that starts after `indent` columns. */
  fitted(text: string, indent: number): string[];
}

const PLAIN: Terminal = { paint: (_style, text) => text, fitted: (text) => [text] };

export function checkText(checks: CheckResult[], notes: Note[] = [], { paint, fitted } = PLAIN): string {
  const block = (mark: string, { subject, details }: Note): string => {
    const lines = [subject, ...details].flatMap((line) => fitted(printable(line), INDENT.length));
    return `${mark} ${lines.join(`\n${INDENT}`)}\n`;
  };
  return [
    ...checks.map((check) => block(check.passed ? paint('green', 'ok  ') : paint('red', 'FAIL'), check)),
    ...notes.map((note) => block(paint('yellow', 'note'), note)),
  ].join('');
}
