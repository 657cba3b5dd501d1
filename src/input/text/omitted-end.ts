// The line with which a dump says that it left out the spaces and zeros at its end. `../omitted-zeros.ts` judges them.
import { HelloError } from '../../clienthello/errors.js';
import { MAX_PREFIX_CHARACTERS } from './line-prefix.js';
import type { SourceText } from './source-text.js';

/** The number is the length of the whole buffer. */
const MARKER = new RegExp(String.raw`\n.{0,${MAX_PREFIX_CHARACTERS}}?\b([\da-f]{4,8}) - <SPACES/NULL?S>`, 'iy');
/** The heading may be a few lines above the first row. */
const HEADING_CHARACTERS = 3 * MAX_PREFIX_CHARACTERS;

export function unknownLength(): HelloError {
  const problem = 'the dump leaves out its last bytes as <SPACES/NULS>, and their number is not clear';
  return new HelloError('truncated', `${problem}; include the line above the dump, which gives its length`);
}

/**
 * How many bytes the dump from `firstRow` to `lastRow` says that it left out, after the `printed` ones. It is -1 if that
 * is not clear.
 */
export function omittedBytes(input: SourceText, firstRow: number, lastRow: number, printed: number): number {
  const digits = input.match(MARKER, input.lineEnd(lastRow))?.[1];
  if (!digits) return 0;
  // Apache writes the length in decimal, and Postfix in hex. The heading gives it in decimal.
  const lengths = [...new Set([Number(digits), Number.parseInt(digits, 16)])].filter((length) => length > printed);
  const heading = input.text.slice(Math.max(firstRow - HEADING_CHARACTERS, 0), firstRow);
  const isNamed = (length: number): boolean => new RegExp(String.raw`\b${length}(?:/| bytes| \(0x)`).test(heading);
  const [length, other] = lengths.some(isNamed) ? lengths.filter(isNamed) : lengths;
  return length !== undefined && other === undefined ? length - printed : -1;
}
