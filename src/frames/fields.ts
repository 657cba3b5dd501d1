// The frames and header compression of HTTP/2 and HTTP/3, and WebSocket framing. These parsers are fed bytes and know
// no sockets. `http2-opening.ts` and `http3-control.ts` record what the fingerprints need. This file has what HPACK and
// QPACK share: integers, strings, and a header list with a size limit.
import { isUtf8 } from 'node:buffer';
import { asBuffer } from '../clienthello/bytes.js';
import { decodeHuffman, huffmanLength } from './huffman.js';

/** A header's bytes, as Latin-1 strings. */
export type Header = [name: string, value: string];

/** A connection error in HTTP/2, or in a header block of HTTP/2 or HTTP/3. */
export class FrameError extends Error {
  override readonly name = 'FrameError';
  /** HTTP/2's name for this kind of error (RFC 9113 §7). */
  readonly kind: 'compression' | 'frameSize' | 'protocol';

  constructor(message: string, kind: FrameError['kind'] = 'compression') {
    super(message);
    this.kind = kind;
  }
}

/** RFC 9113 §6.5.2, RFC 9114 §4.2.2: a header counts 32 bytes beside its text. */
export function sizeOf([name, value]: Header): number {
  return name.length + value.length + 32;
}

/** The value of a pseudo-header, or "" if it is missing. */
export function pseudoValue(headers: Header[], name: ':method' | ':path'): string {
  return headers.find(([its]) => its === name)?.[1] ?? '';
}

/** RFC 9110 §10.1.1: the client waits for a 100 before it sends the body. */
export function expectsContinue(headers: Header[]): boolean {
  return listsToken(headers, 'expect', '100-continue');
}

/** RFC 9110 §5.6.1: whether a header's comma-separated list has this item. Give the name and item in lower case. */
export function listsToken(headers: Header[], name: string, token: string): boolean {
  for (const [headerName, value] of headers) {
    if (headerName.toLowerCase() !== name) continue;
    if (value.split(',').some((item) => item.trim().toLowerCase() === token)) return true;
  }
  return false;
}

/** Stops keeping headers at the size limit, because a few compressed bytes can repeat a large header many times. */
export class HeaderList {
  readonly headers: Header[] = [];
  size = 0;
  readonly #maxSize: number;

  constructor(maxSize: number) {
    this.#maxSize = maxSize;
  }

  get isTooLarge(): boolean {
    return this.size > this.#maxSize;
  }

  add(header: Header): void {
    this.size += sizeOf(header);
    if (!this.isTooLarge) this.headers.push(header);
  }
}

/** How one string was sent, and its length with and without Huffman coding. */
export interface StringEncoding {
  isHuffman: boolean;
  plainBytes: number;
  huffmanBytes: number;
}

export class FieldReader {
  /** If this is set, each string that is read is added to it. */
  strings: StringEncoding[] | undefined;
  readonly #block: Buffer;
  #at = 0;

  constructor(block: Uint8Array) {
    this.#block = asBuffer(block);
  }

  /** The next byte, whose high bits give the field's type. Undefined at the end of the block. */
  peek(): number | undefined {
    return this.#block[this.#at];
  }

  /** RFC 7541 §5.1 */
  integer(prefixBits: number): number {
    const full = (1 << prefixBits) - 1;
    let value = this.#byte() & full;
    if (value < full) return value;
    for (let scale = 1; scale <= 2 ** 28; scale *= 128) {
      const byte = this.#byte();
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return value;
    }
    throw new FrameError('a header block has an integer that is too long');
  }

  /** RFC 7541 §5.2: the bit above the length marks Huffman coding. */
  string(prefixBits = 7): string {
    const isHuffman = ((this.peek() ?? 0) & (1 << prefixBits)) !== 0;
    const length = this.integer(prefixBits);
    const start = this.#at;
    this.#at += length;
    if (this.#at > this.#block.length) throw new FrameError('a header block ends within a string');
    const text = isHuffman
      ? decodeHuffman(this.#block.subarray(start, this.#at))
      : this.#block.toString('latin1', start, this.#at);
    if (text === undefined) throw new FrameError('a header block has a string that is not valid Huffman code');
    this.strings?.push({ isHuffman, plainBytes: text.length, huffmanBytes: isHuffman ? length : huffmanLength(text) });
    return text;
  }

  #byte(): number {
    const byte = this.#block[this.#at++];
    if (byte === undefined) throw new FrameError('a header block ends within a field');
    return byte;
  }
}

/** A string without Huffman coding, as Latin-1. `pattern` has the first byte's high bits. */
export function encodeString(text: string, prefixBits = 7, pattern = 0): string {
  const full = (1 << prefixBits) - 1;
  let head = String.fromCharCode(pattern | Math.min(text.length, full));
  for (let rest = text.length - full; rest >= 0; rest = rest < 0x80 ? -1 : rest >> 7) {
    head += String.fromCharCode(rest < 0x80 ? rest : 0x80 | (rest & 0x7f));
  }
  return head + text;
}

/** A static table from its rows: a name, and each of its values. */
export function staticTable(rows: (string | string[])[]): Header[] {
  return rows.flatMap((row): Header[] =>
    typeof row === 'string' ? [[row, '']] : row.slice(1).map((value) => [row[0] ?? '', value]),
  );
}

/** Reads each header value as UTF-8 if it is valid UTF-8. Otherwise it stays Latin-1. */
export function asText(headers: Header[]): Header[] {
  return headers.map((header) => {
    const bytes = /[\x80-\xff]/.test(header[1]) && Buffer.from(header[1], 'latin1');
    return bytes && isUtf8(bytes) ? [header[0], bytes.toString()] : header;
  });
}
