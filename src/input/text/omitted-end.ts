// The line with which a dump says that it left out the spaces and zeros at its end. `../omitted-zeros.ts` judges them.
import { HelloError } from '../../clienthello/errors.js';
import { MAX_PREFIX_CHARACTERS } from './line-prefix.js';
import type { SourceText } from './source-text.js';

const MARKER = new RegExp(String.raw`\n.{0,${MAX_PREFIX_CHARACTERS}}?\b([\da-f]{4,8}) - <SPACES/NULL?S>`, 'iy');
/** As in "read 512/512 bytes" or "(600 bytes => 512 (0x200))": the number of bytes that were moved. */
const LENGTH = /(?<![\d/])(\d{1,6})(?:\/\d+)? bytes(?: => (\d{1,6}))?/g;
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
  const heading = input.text.slice(Math.max(firstRow - HEADING_CHARACTERS, 0), firstRow);
  const [, asked, moved = asked] = [...heading.matchAll(LENGTH)].at(-1) ?? [];
  const length = Number(moved);
  // Without a heading, only a decimal length is certain: it is too large to be the printed length in hex.
  if (!moved) return /^\d+$/.test(digits) && Number(digits) > printed ? Number(digits) - printed : -1;
  // The marker must confirm the heading. Apache's has the whole length in decimal, and Postfix's the printed one in hex.
  const isConfirmed = Number(digits) === length || [length, printed].includes(Number.parseInt(digits, 16));
  return isConfirmed && length > printed ? length - printed : -1;
}
