// OpenSSL's classic dump, which Apache and Postfix have copied, leaves out the spaces and zeros at the end of a buffer.
// It does not say which they were, so they are restored only where the hello's structure leaves no doubt.
import { countOf } from '../../clienthello/bytes.js';
import { HelloError } from '../../clienthello/errors.js';
import { EXT } from '../../clienthello/extension-types.js';
import type { ClientHello } from '../../clienthello/hello.js';
import { fieldsOf } from '../../clienthello/parse.js';
import type { Span } from '../../clienthello/reader.js';
import { MAX_INPUT_BYTES } from '../candidate.js';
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
 * How many bytes the dump from `firstRow` to `lastRow` says that it left out, after the `printed` ones.
 *
 *     read 512/512 bytes
 *     0000: 01 00 01 fc 03 03 …
 *     0512 - <SPACES/NULS>
 */
export function omittedBytes(
  input: SourceText,
  firstRow: number,
  lastRow: number,
  printed: number,
): number | 'unclear' {
  const digits = input.match(MARKER, input.lineEnd(lastRow))?.[1];
  if (!digits) return 0;
  const heading = input.text.slice(Math.max(firstRow - HEADING_CHARACTERS, 0), firstRow);
  const [, asked, moved = asked] = [...heading.matchAll(LENGTH)].at(-1) ?? [];
  // Without a heading, only a decimal length is certain: it is too large to be the printed length in hex.
  const length = Number(moved ?? /^\d+$/.exec(digits)?.[0]);
  // The marker must confirm the heading. Apache's has the whole length in decimal, and Postfix's the printed one in hex.
  const isConfirmed = Number(digits) === length || [length, printed].includes(Number.parseInt(digits, 16));
  return isConfirmed && length > printed && length <= MAX_INPUT_BYTES ? length - printed : 'unclear';
}

export function movedBy(spans: Span[], by: number): Span[] {
  return spans.map(({ offset, length }) => ({ offset: offset + by, length }));
}

function spacesOrZeros(count: number): HelloError {
  const problem = `the dump leaves out ${countOf(count, 'byte')} as <SPACES/NULS>, and does not say which is 20 and which 00`;
  return new HelloError('truncated', `${problem}; take the hello from a packet capture`);
}

/**
 * Takes a hello that parsed with zeros in place of the omitted bytes. Padding must be zeros (RFC 7685 §3), and a length
 * would not have fitted with a space in it. Returns an error if any other byte was omitted.
 */
export function checkOmittedZeros(hello: ClientHello, omitted: Span[] = []): HelloError | undefined {
  if (omitted.length === 0) return undefined;
  const isUnknown = new Uint8Array(hello.raw.length);
  for (const { offset, length } of omitted) isUnknown.fill(1, Math.max(offset, 0), Math.max(offset + length, 0));
  const restored = isUnknown.reduce((sum, flag) => sum + flag, 0);
  if (restored === 0) return undefined;
  const start = isUnknown.indexOf(1);
  const paddings = hello.extensions
    .filter(({ code }) => code === EXT.padding)
    .map(({ offset, length, body }) => ({ offset: offset + length - body.length, length: body.length }));
  for (const { offset, length } of [...fieldsOf(hello).filter(({ isLength }) => isLength), ...paddings])
    isUnknown.fill(0, offset, offset + length);
  if (isUnknown.includes(1)) return spacesOrZeros(restored);
  const message = `the dump left out ${countOf(restored, 'byte')} as <SPACES/NULS>; they can only be zeros, and were restored`;
  hello.warnings.push({ offset: start, message });
  return undefined;
}
