import { nibbleAt } from './digits.js';

/** The rules on which programming languages disagree when they unescape a string. */
export interface Dialect {
  /** `\03` is 3 in C and in Lua, which counts in tens; in Rust it is a zero and then the character 3. */
  digits: 'octal' | 'decimal' | 'zero';
  /** `é` and `\u00e9` are two bytes in Go, and one in JSON or a JavaScript string. */
  characters: 'utf8' | 'latin1';
}

const BACKSLASH = 0x5c;
const LETTERS: Record<string, number> = { a: 7, b: 8, t: 9, n: 10, v: 11, f: 12, r: 13, e: 27 };
const HEX_DIGITS: Record<string, number> = { x: 2, u: 4, U: 8 };

/** Returns only the dialects that would give different bytes for this string. */
export function dialectsOf(literal: string): Dialect[] {
  const digits: Dialect['digits'][] = [/\\0?22\\0{0,2}3\\/.test(literal) ? 'decimal' : 'octal'];
  if (/\\0\d/.test(literal) && /\\[xu]/.test(literal)) digits.push('zero');
  const characters: Dialect['characters'][] = /[^\0-\x7f]|\\u/i.test(literal) ? ['utf8', 'latin1'] : ['utf8'];
  return digits.flatMap((one) => characters.map((other) => ({ digits: one, characters: other })));
}

export interface Unescaped {
  bytes: Buffer;
  /** The byte count at the end of the last escape. */
  escapedLength: number;
}

/** Undefined if a character does not fit the dialect. */
export function withoutEscapes(text: string, { digits, characters }: Dialect): Unescaped | undefined {
  const bytes = Buffer.allocUnsafe(3 * text.length);
  let length = 0;
  let escapedLength = 0;
  let at = 0;

  const number = (radix: number, maxDigits: number): number => {
    let value = 0;
    for (const end = at + maxDigits; at < end && nibbleAt(text, at) >= 0 && nibbleAt(text, at) < radix; at++) {
      value = value * radix + nibbleAt(text, at);
    }
    return value;
  };
  const putCharacter = (code: number): boolean => {
    if (code < 0x80 || characters === 'latin1') {
      bytes[length++] = code;
      return code <= 0xff;
    }
    let more = 1;
    if (code >= 0x800) more++;
    if (code >= 0x10000) more++;
    bytes[length++] = (0xff80 >> more) | (code >> (6 * more));
    for (let left = more - 1; left >= 0; left--) bytes[length++] = 0x80 | ((code >> (6 * left)) & 0x3f);
    return true;
  };

  while (at < text.length) {
    const code = text.codePointAt(at) ?? 0;
    at += code > 0xffff ? 2 : 1;
    if (code !== BACKSLASH) {
      if (!putCharacter(code)) return undefined;
      continue;
    }
    const letter = text[at] ?? '';
    const hexDigits = HEX_DIGITS[letter];
    if (letter >= '0' && letter <= (digits === 'decimal' ? '9' : '7')) {
      bytes[length++] = number(digits === 'decimal' ? 10 : 8, digits === 'zero' ? 1 : 3);
    } else if (hexDigits) {
      const braces = Number(text[++at] === '{');
      at += braces;
      const value = number(16, braces ? 6 : hexDigits);
      at += braces;
      if (letter === 'x') bytes[length++] = value;
      else if (!putCharacter(value)) return undefined;
    } else {
      at++;
      if (letter !== '\n' && letter !== '') bytes[length++] = LETTERS[letter] ?? letter.charCodeAt(0);
    }
    escapedLength = length;
  }
  return { bytes: bytes.subarray(0, length), escapedLength };
}

/** Whether a line seems to start in the middle of a string with escaped bytes, and not to open one of its own. */
export function continuesString(line: string): boolean {
  return /^(?:(?!["']\\).){0,40}?(?:\\[0-7xu]|%[\da-f]{2}%)/i.test(line);
}
