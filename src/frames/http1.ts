// Finds where HTTP/1 requests start and end (RFC 9112), which Node's parser does not tell. That parser still reads and
// checks every byte, so this one can be lenient: a request on which the two disagree is refused.
import { METHODS } from 'node:http';

const CR = 0x0d;
const LF = 0x0a;
const SPACE = 0x20;
const TOKEN_CHARACTER = /[\w!#$%&'*+.^`|~-]/;

type Http1Part = 'method' | 'headers' | 'body' | 'chunk size' | 'chunk extension' | 'chunk' | 'trailers' | 'end';

/** Node's parser and Fastify take only the methods that they know. The routes still see the real one. */
export function standInFor(method: string): string {
  return METHODS.includes(method) ? method : 'PUT';
}

/** How many bytes of empty lines come first. RFC 9112 §2.2: they belong to no request. */
export function emptyLineBytes(bytes: Uint8Array): number {
  let count = 0;
  while (bytes[count] === CR || bytes[count] === LF) count++;
  return count;
}

/** Follows one request. */
export class Http1Framing {
  /** As it was sent. */
  method = '';
  /** The request line, headers and trailers so far, with their separators and padding. */
  headerBytes = 0;
  /** The lines so far, including those that give a chunk's size. */
  lines = 0;
  #part: Http1Part = 'method';
  #isLineEmpty = false;
  /** Of the body, or of the current chunk. */
  #bytesLeft = 0;

  get isWhole(): boolean {
    return this.#part === 'end';
  }

  /** Call this when the headers are parsed. `length` is undefined for a chunked body. */
  expectBody(length: number | undefined): void {
    this.#bytesLeft = length ?? 0;
    if (length === undefined) this.#part = 'chunk size';
    else if (length > 0) this.#part = 'body';
  }

  /** Takes bytes up to the end of the headers or of the request. Returns how many, and what Node's parser should get. */
  take(bytes: Buffer): { used: number; passed: Buffer } {
    const hadMethod = this.#part !== 'method';
    let used = hadMethod ? 0 : this.#readMethod(bytes);
    const start = used;
    while (this.#part !== 'end' && used < bytes.length) used += this.#read(bytes, used);
    const rest = bytes.subarray(start, used);
    if (hadMethod || this.#part === 'method') return { used, passed: rest };
    const method = this.method && rest[0] === SPACE ? standInFor(this.method) : this.method;
    return { used, passed: Buffer.concat([Buffer.from(method), rest]) };
  }

  /** A string that grew by one character at a time would take 30 times its length, so this adds them all at once. */
  #readMethod(bytes: Buffer): number {
    let used = 0;
    while (used < bytes.length && TOKEN_CHARACTER.test(String.fromCharCode(bytes[used] as number))) used++;
    if (used < bytes.length) this.#part = 'headers';
    this.method += bytes.toString('latin1', 0, used);
    this.headerBytes += used;
    return used;
  }

  /** Returns how many bytes it used. */
  #read(bytes: Buffer, at: number): number {
    if (this.#part === 'body' || this.#part === 'chunk') return this.#skipData(bytes.length - at);
    const byte = bytes[at] as number;
    if (byte === LF) this.lines++;
    if (this.#part === 'headers' || this.#part === 'trailers') this.#readHeaderByte(byte);
    else this.#readChunkSizeByte(byte);
    return 1;
  }

  #skipData(available: number): number {
    const used = Math.min(this.#bytesLeft, available);
    this.#bytesLeft -= used;
    if (this.#bytesLeft === 0) this.#part = this.#part === 'body' ? 'end' : 'chunk size';
    return used;
  }

  #readHeaderByte(byte: number): void {
    this.headerBytes++;
    if (byte === LF && this.#isLineEmpty) this.#part = 'end';
    if (byte !== CR) this.#isLineEmpty = byte === LF;
  }

  /** RFC 9112 §7.1 */
  #readChunkSizeByte(byte: number): void {
    const digit = Number.parseInt(String.fromCharCode(byte), 16);
    if (this.#part === 'chunk size' && digit >= 0) {
      this.#bytesLeft = 16 * this.#bytesLeft + digit;
    } else if (byte !== LF) {
      this.#part = 'chunk extension';
    } else if (this.#bytesLeft > 0) {
      this.#part = 'chunk';
      this.#bytesLeft += '\r\n'.length;
    } else {
      this.#part = 'trailers';
      this.#isLineEmpty = true;
    }
  }
}
