// OpenSSL's classic dump, which Apache and Postfix have copied, leaves out the spaces and zeros at the end of a buffer.
// It does not say which they were, so they are restored only where the hello's structure leaves no doubt.
import { countOf } from '../clienthello/bytes.js';
import { HelloError } from '../clienthello/errors.js';
import { EXT } from '../clienthello/extension-types.js';
import type { ClientHello } from '../clienthello/hello.js';
import { fieldsOf } from '../clienthello/parse.js';
import type { Span } from '../clienthello/reader.js';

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
