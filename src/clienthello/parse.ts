import { uintAt } from './bytes.js';
import { HelloError } from './errors.js';
import { type Decoded, extensionKind } from './extensions.js';
import type { ClientHello, Extension, Warning } from './hello.js';
import { nameOf } from './names.js';
import { type Field, Reader, type Span } from './reader.js';
import { type Framed, MAX_HELLO_BYTES, RECORD_HEADER_BYTES, unframe } from './records.js';

const MAX_FRAGMENT_BYTES = 2 ** 14;
const MAX_SESSION_ID_BYTES = 32;
/** After the handshake header, the version and the random. */
const SESSION_ID_OFFSET = 4 + 2 + 32;

export interface HelloLimits {
  maxHelloBytes: number;
  maxListItems: number;
}

/** Lists are limited only for strangers, whose small hello could buy a large reply. */
export const HELLO_LIMITS: HelloLimits = { maxHelloBytes: MAX_HELLO_BYTES, maxListItems: Number.POSITIVE_INFINITY };

function extensionLabel(code: number): string {
  return `extension ${code} ${nameOf('extension', code)}`.trimEnd();
}

/** A damaged body costs only its own decoding: the framing around it is whole. */
function decodeBody(code: number, body: Reader, warnings: Warning[]): Decoded | undefined {
  const kind = extensionKind(code);
  if (!kind) {
    body.rest('extension_data');
    return undefined;
  }
  try {
    const data = kind.decode(body);
    body.expectEnd();
    return data;
  } catch (error) {
    if (!(error instanceof HelloError) || error.code === 'hello_too_large') throw error;
    const message = `${extensionLabel(code)} is damaged: ${error.message}`;
    warnings.push({ offset: error.offset ?? body.offset, message });
    return undefined;
  }
}

function readExtensions(list: Reader, warnings: Warning[]): Extension[] {
  const seen = new Set<number>();
  return list.each(() => {
    const offset = list.offset;
    const code = list.u16('extension_type');
    if (seen.has(code)) {
      const message = `${extensionLabel(code)} is repeated`;
      // RFC 8446 §4.2 forbids any repeat, but real clients repeat GREASE, and servers skip what they do not know.
      if (extensionKind(code)) throw new HelloError('duplicate_extension', message, { field: 'extensions', offset });
      warnings.push({ offset, message });
    }
    seen.add(code);
    const body = list.vector('extension_data', 2);
    return { code, offset, length: list.endOffset - offset, body: body.peek(), data: decodeBody(code, body, warnings) };
  });
}

function recordWarnings(fragments: Span[]): Warning[] {
  if (fragments.length === 0) {
    return [{ offset: 0, message: "a bare handshake message has no record version, so NJA3's first group is empty" }];
  }
  return fragments
    .filter(({ length }) => length > MAX_FRAGMENT_BYTES)
    .map(({ offset, length }) => ({
      offset: offset - RECORD_HEADER_BYTES,
      message: `a record has ${length} bytes; TLS allows ${MAX_FRAGMENT_BYTES}`,
    }));
}

function parseFramed(
  { raw, message, fragments, rawOffset }: Framed,
  maxListItems: number,
  fields?: Field[],
): ClientHello {
  const warnings = recordWarnings(fragments);
  const handshake = new Reader({ message, rawOffset, fields, maxListItems }, 'handshake');
  handshake.u8('msg_type');
  const body = handshake.vector('client_hello', 3);
  const hello: ClientHello = {
    raw,
    recordVersion: fragments.length > 0 ? uintAt(raw, 1, 2) : null,
    version: body.u16('legacy_version'),
    random: body.bytes('random', 32),
    sessionId: body.opaque('session_id', 1),
    cipherSuites: body.codes('cipher_suites', 2, 2),
    compressionMethods: body.codes('compression_methods', 1, 1),
    // RFC 5246 §7.4.1.2: the block may be missing altogether.
    extensions: body.isEmpty ? [] : readExtensions(body.vector('extensions', 2), warnings),
    warnings,
  };
  body.expectEnd();

  if (hello.sessionId.length > MAX_SESSION_ID_BYTES) {
    warnings.push({
      offset: rawOffset(SESSION_ID_OFFSET),
      message: `session_id has ${hello.sessionId.length} bytes; TLS allows ${MAX_SESSION_ID_BYTES}`,
    });
  }
  return hello;
}

/** `parseClientHello`, with limits of the caller's choice. */
export function parseWithin(bytes: Uint8Array, { maxHelloBytes, maxListItems }: HelloLimits): ClientHello {
  // A plain view, because slicing one is several times cheaper than slicing a Buffer.
  return parseFramed(
    unframe(new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.length), maxHelloBytes),
    maxListItems,
  );
}

/**
 * Where each field stands: the message's in wire order, then those of the record headers.
 * Only the byte map needs them, so they are noted in a second reading and not on every connection.
 */
export function fieldsOf({ raw }: ClientHello): Field[] {
  const framed = unframe(raw, raw.length);
  const fields: Field[] = [];
  parseFramed(framed, Number.POSITIVE_INFINITY, fields);
  for (const fragment of framed.fragments) {
    const offset = fragment.offset - RECORD_HEADER_BYTES;
    fields.push(
      { name: 'record_type', offset, length: 1, isLength: false },
      { name: 'record_version', offset: offset + 1, length: 2, isLength: false },
      { name: 'record', offset: offset + 3, length: 2, isLength: true },
    );
  }
  return fields;
}

/**
 * Parses a ClientHello from its TLS records, or from a bare handshake message. Bytes after it are ignored.
 * The result holds views of `bytes`, not copies.
 * @throws HelloError if its framing is broken.
 */
export function parseClientHello(bytes: Uint8Array): ClientHello {
  if (!(bytes instanceof Uint8Array)) throw new TypeError('parseClientHello takes bytes; for text, use decode');
  return parseWithin(bytes, HELLO_LIMITS);
}
