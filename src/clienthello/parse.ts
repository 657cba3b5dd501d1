// The ClientHello parser. `records.ts` and `dtls.ts` take the handshake message out of its records. This file reads the
// message's fields with a `Reader`, and `extensions.ts` decodes each extension. The result (`hello.ts`) holds numbers and
// views of the input. `names.ts` has IANA's names for the codes.
import { uintAt } from './bytes.js';
import { DTLS_RECORD_HEADER_BYTES, helloFragments, isBareDtls, isDtlsRecord, unframeDtls } from './dtls.js';
import { HelloError } from './errors.js';
import { type Decoded, extensionKind } from './extensions.js';
import type { ClientHello, Extension, Warning } from './hello.js';
import { nameOf } from './names.js';
import { type Field, Reader, type Span } from './reader.js';
import { type Framed, MAX_HELLO_BYTES, RECORD_HEADER_BYTES, SESSION_ID_OFFSET, unframe } from './records.js';

const MAX_FRAGMENT_BYTES = 2 ** 14;
export const MAX_SESSION_ID_BYTES = 32;

type HeaderLayout = [name: string, length: number][];

// biome-ignore format: a table
const TLS_HEADER: HeaderLayout = [['record_type', 1], ['record_version', 2], ['record', 2]];
// biome-ignore format: a table
const DTLS_HEADER: HeaderLayout = [
  ['record_type', 1], ['record_version', 2], ['record_epoch', 2], ['record_sequence', 6], ['record', 2],
];
// biome-ignore format: a table
const DTLS_FRAGMENT_HEADER: HeaderLayout = [
  ['msg_type', 1], ['client_hello', 3], ['message_seq', 2], ['fragment_offset', 3], ['fragment', 3],
];

export interface HelloLimits {
  maxHelloBytes: number;
  maxListItems: number;
}

/** Only `serve` limits the length of lists, because a small hello with long lists would get a very large reply. */
export const HELLO_LIMITS: HelloLimits = { maxHelloBytes: MAX_HELLO_BYTES, maxListItems: Number.POSITIVE_INFINITY };

function extensionLabel(code: number): string {
  return `extension ${code} ${nameOf('extension', code)}`.trimEnd();
}

/** Decodes an extension's body. If the body is damaged, it adds a warning, and the rest of the hello still decodes. */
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
  { raw, message, fragments, rawOffset, isDtls }: Framed,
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
    ...(isDtls && { dtlsCookie: body.opaque('cookie', 1) }),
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

function unframeAny(bytes: Uint8Array, maxBytes: number): Framed {
  return (isDtlsRecord(bytes) || isBareDtls(bytes) ? unframeDtls : unframe)(bytes, maxBytes);
}

/** The handshake message of a hello, without its records. */
export function messageOf({ raw }: ClientHello): Uint8Array {
  return unframeAny(raw, raw.length).message;
}

/** `parseClientHello`, with limits of the caller's choice. */
export function parseWithin(bytes: Uint8Array, { maxHelloBytes, maxListItems }: HelloLimits): ClientHello {
  // A plain view, because slicing one is several times cheaper than slicing a Buffer.
  return parseFramed(
    unframeAny(new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.length), maxHelloBytes),
    maxListItems,
  );
}

/**
 * The position of each field: first those of the message, in wire order, and then those of the record headers. Only the
 * byte map needs them, so they come from a second parse and do not slow down every connection.
 */
export function fieldsOf({ raw }: ClientHello, maxRecords = Number.POSITIVE_INFINITY): Field[] {
  const framed = unframeAny(raw, raw.length);
  const fields: Field[] = [];
  parseFramed(framed, Number.POSITIVE_INFINITY, fields);
  const addHeader = (start: number, layout: HeaderLayout): void => {
    let offset = start;
    for (const [name, length] of layout) {
      fields.push({ name, offset, length, isLength: ['record', 'client_hello', 'fragment'].includes(name) });
      offset += length;
    }
  };
  if (!framed.isDtls)
    for (const { offset } of framed.fragments.slice(0, maxRecords)) addHeader(offset - RECORD_HEADER_BYTES, TLS_HEADER);
  for (const { record, header } of framed.isDtls ? helloFragments(raw) : []) {
    if (header - record.offset === DTLS_RECORD_HEADER_BYTES) addHeader(record.offset, DTLS_HEADER);
    addHeader(header, DTLS_FRAGMENT_HEADER);
  }
  return fields;
}

/**
 * Parses a ClientHello from its TLS or DTLS records, or from a bare handshake message. Bytes after it are ignored.
 * The result holds views of `bytes`, not copies.
 * @throws HelloError if its framing is broken.
 */
export function parseClientHello(bytes: Uint8Array): ClientHello {
  if (!(bytes instanceof Uint8Array)) throw new TypeError('parseClientHello takes bytes; for text, use decode');
  return parseWithin(bytes, HELLO_LIMITS);
}
