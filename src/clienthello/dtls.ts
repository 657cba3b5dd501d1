// A hello in DTLS (RFC 6347 §4.1, §4.2.2), where each fragment of the message has a header of its own.
import { indexOfBytes, uintAt } from './bytes.js';
import { HelloError } from './errors.js';
import type { Span } from './reader.js';
import { ReassemblyBuffer } from './reassembly-buffer.js';
import { CLIENT_HELLO, type Framed, HANDSHAKE_HEADER_BYTES, HANDSHAKE_RECORD, messageLength } from './records.js';

export const DTLS_RECORD_HEADER_BYTES = 13;
const FRAGMENT_HEADER_BYTES = 12;
const RECORD_START = Uint8Array.of(HANDSHAKE_RECORD, 0xfe);

/** A fragment of a ClientHello. `offset` and `length` are those of its content. */
export interface Fragment extends Span {
  record: Span;
  /** Where its header starts. */
  header: number;
  messageLength: number;
  sequence: number;
  /** Where its content belongs in the message's body. */
  position: number;
}

function isDtlsVersionAt(bytes: Uint8Array, at: number): boolean {
  return bytes[at] === 0xfe && (bytes[at + 1] ?? 0) >= 0xfc;
}

export function isDtlsRecord(bytes: Uint8Array): boolean {
  return bytes[0] === HANDSHAKE_RECORD && isDtlsVersionAt(bytes, 1);
}

/** Whether a record of epoch 0 starts here with a hello's fragment, and their lengths agree. */
function hasHelloShapeAt(bytes: Uint8Array, at: number): boolean {
  const header = at + DTLS_RECORD_HEADER_BYTES;
  const length = uintAt(bytes, header + 9, 3);
  return (
    uintAt(bytes, at + 3, 2) === 0 &&
    uintAt(bytes, header, 2) === CLIENT_HELLO << 8 &&
    length > 0 &&
    FRAGMENT_HEADER_BYTES + length <= uintAt(bytes, header - 2, 2) &&
    uintAt(bytes, header + 6, 3) + length <= uintAt(bytes, header + 1, 3)
  );
}

/** The offset of a record with a hello's fragment among other bytes, or -1. */
export function findDtlsHello(bytes: Uint8Array, from: number): number {
  for (let at = indexOfBytes(bytes, RECORD_START, from); at >= 0; at = indexOfBytes(bytes, RECORD_START, at + 1)) {
    if (isDtlsVersionAt(bytes, at + 1) && hasHelloShapeAt(bytes, at)) return at;
  }
  return -1;
}

/** AnyConnect uses a DTLS from before the RFC, with version 0x0100. We do not read it. */
export function isCiscoDtlsHello(bytes: Uint8Array): boolean {
  return uintAt(bytes, 0, 3) === 0x160100 && hasHelloShapeAt(bytes, 0);
}

/** A whole message without its record, as OpenSSL logs it. */
export function isBareDtls(bytes: Uint8Array): boolean {
  return (
    bytes[0] === CLIENT_HELLO &&
    uintAt(bytes, 6, 3) === 0 &&
    isDtlsVersionAt(bytes, 12) &&
    uintAt(bytes, 1, 3) === uintAt(bytes, 9, 3)
  );
}

function* fragmentsWithin(bytes: Uint8Array, record: Span, start: number): Iterable<Fragment> {
  for (let header = start; header + FRAGMENT_HEADER_BYTES <= record.offset + record.length; ) {
    const offset = header + FRAGMENT_HEADER_BYTES;
    const length = uintAt(bytes, header + 9, 3);
    if (header >= bytes.length || offset + length > record.offset + record.length) return;
    if (bytes[header] === CLIENT_HELLO) {
      const total = uintAt(bytes, header + 1, 3);
      const sequence = uintAt(bytes, header + 4, 2);
      const position = uintAt(bytes, header + 6, 3);
      yield { record, header, offset, length, messageLength: total, sequence, position };
    }
    header = offset + length;
  }
}

/** The hello fragments in records of epoch 0, which are not encrypted. The last one may be truncated. */
export function* helloFragments(bytes: Uint8Array): Iterable<Fragment> {
  if (isBareDtls(bytes))
    return yield* fragmentsWithin(bytes, { offset: 0, length: FRAGMENT_HEADER_BYTES + uintAt(bytes, 1, 3) }, 0);
  for (let offset = 0; isDtlsVersionAt(bytes, offset + 1); ) {
    const record = { offset, length: DTLS_RECORD_HEADER_BYTES + uintAt(bytes, offset + 11, 2) };
    const isPlain = bytes[offset] === HANDSHAKE_RECORD && uintAt(bytes, offset + 3, 2) === 0;
    if (isPlain) yield* fragmentsWithin(bytes, record, offset + DTLS_RECORD_HEADER_BYTES);
    offset += record.length;
  }
}

/** Reassembles the first hello, and gives it a TLS handshake header. Bytes after it are ignored. */
export function unframeDtls(bytes: Uint8Array, maxBytes: number): Framed {
  const fragments: Fragment[] = [];
  const body = new ReassemblyBuffer(maxBytes);
  let length = Number.POSITIVE_INFINITY;
  for (const fragment of helloFragments(bytes)) {
    const [first = fragment] = fragments;
    if (fragment.sequence !== first.sequence) continue;
    if (fragment === first)
      length = messageLength(bytes.subarray(first.header), maxBytes, first.header) - HANDSHAKE_HEADER_BYTES;
    if (fragment.messageLength !== length || fragment.position + fragment.length > length) {
      const place = { field: 'fragment', offset: fragment.header };
      throw new HelloError('length_mismatch', 'lengths disagree: a fragment does not fit its message', place);
    }
    fragments.push(fragment);
    body.add(fragment.position, bytes.subarray(fragment.offset, fragment.offset + fragment.length));
    if (body.contiguousLength === length) break;
  }
  const first = fragments[0];
  const last = fragments.at(-1);
  if (!first || !last) throw new HelloError('not_client_hello', 'not a ClientHello: this is another DTLS message');
  if (body.contiguousLength < length) {
    const place = { field: 'fragment', offset: bytes.length };
    throw new HelloError('truncated', `cut short: ${body.contiguousLength} of the DTLS hello's ${length} bytes`, place);
  }
  const message = new Uint8Array(HANDSHAKE_HEADER_BYTES + length);
  message.set(bytes.subarray(first.header, first.header + HANDSHAKE_HEADER_BYTES));
  message.set(body.contiguous, HANDSHAKE_HEADER_BYTES);
  const rawOffsets = Uint32Array.from(message, (_, at) => first.header + at);
  for (const { offset, length: count, position } of fragments.toReversed()) {
    for (let at = 0; at < count; at++) rawOffsets[HANDSHAKE_HEADER_BYTES + position + at] = offset + at;
  }
  const raw = bytes.subarray(0, last.record.offset + last.record.length);
  return {
    raw,
    message,
    fragments: isBareDtls(bytes) ? [] : fragments,
    isDtls: true,
    rawOffset: (offset) => rawOffsets[offset] ?? raw.length,
  };
}
