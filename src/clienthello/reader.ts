import { countOf, uintAt } from './bytes.js';
import { HelloError } from './errors.js';
import type { Code } from './names.js';
import { varintAt, varintSizeAt } from './varint.js';

/** A range of the hello's raw bytes. If it crosses records, it includes their headers. */
export interface Span {
  offset: number;
  length: number;
}

export interface Field extends Span {
  /** The RFC's name for it. */
  name: string;
  /** True if this is the length prefix of the field with this name. */
  isLength: boolean;
}

/** What a reader shares with its children. */
export interface Source {
  message: Uint8Array;
  /** Turns an offset in the message into one in the raw bytes, where record headers come between. */
  rawOffset: (offset: number) => number;
  /** Gets every field that is read, if they are wanted. */
  fields: Field[] | undefined;
  maxListItems: number;
}

/** Reads TLS's presentation language (RFC 8446 §3). All of the parser's bounds checks are in `#take`. */
export class Reader {
  readonly #source: Source;
  readonly #name: string;
  readonly #end: number;
  #at: number;

  constructor(source: Source, name: string, start = 0, end = source.message.length) {
    this.#source = source;
    this.#name = name;
    this.#at = start;
    this.#end = end;
  }

  get isEmpty(): boolean {
    return this.#at === this.#end;
  }

  /** The raw offset of the next byte. */
  get offset(): number {
    return this.#source.rawOffset(this.#at);
  }

  /** The raw offset that follows the last byte read. */
  get endOffset(): number {
    return this.#source.rawOffset(this.#at - 1) + 1;
  }

  /** Returns the unread bytes without consuming them. */
  peek(): Uint8Array {
    return this.#source.message.subarray(this.#at, this.#end);
  }

  u8(name: string): number {
    return this.#uint(name, 1, false);
  }

  u16(name: string): number {
    return this.#uint(name, 2, false);
  }

  u32(name: string): number {
    return this.#uint(name, 4, false);
  }

  /** RFC 9000 §16: the first two bits give the size. */
  varint(name: string, isLength = false): Code {
    const { message } = this.#source;
    return varintAt(message, this.#field(name, varintSizeAt(message, this.#at), isLength));
  }

  bytes(name: string, length: number): Uint8Array {
    return this.#source.message.subarray(this.#field(name, length, false), this.#at);
  }

  rest(name: string): Uint8Array {
    return this.bytes(name, this.#end - this.#at);
  }

  /** Bytes after a length of `lengthSize` bytes. */
  opaque(name: string, lengthSize: number): Uint8Array {
    return this.bytes(name, this.#uint(name, lengthSize, true));
  }

  /** A reader of what a length of `lengthSize` bytes covers. */
  vector(name: string, lengthSize: number): Reader {
    const start = this.#take(name, this.#uint(name, lengthSize, true));
    return new Reader(this.#source, name, start, this.#at);
  }

  /** A vector of numbers of `codeSize` bytes each. */
  codes(name: string, lengthSize: number, codeSize: number): number[] {
    const list = this.vector(name, lengthSize);
    const start = list.#at;
    const codes: number[] = [];
    list.#checkCount((list.#end - start) / codeSize);
    while (!list.isEmpty) codes.push(uintAt(this.#source.message, list.#take(name, codeSize), codeSize));
    this.#note(name, start, false);
    return codes;
  }

  /** Reads items until nothing is left. */
  each<Item>(readItem: (reader: Reader) => Item): Item[] {
    const items: Item[] = [];
    while (!this.isEmpty) {
      this.#checkCount(items.length + 1);
      items.push(readItem(this));
    }
    return items;
  }

  expectEnd(): void {
    if (!this.isEmpty) this.#fail(this.#name, `${countOf(this.#end - this.#at, 'byte')} left over`);
  }

  #checkCount(count: number): void {
    const max = this.#source.maxListItems;
    if (count <= max) return;
    const place = { field: this.#name, offset: this.offset };
    throw new HelloError('hello_too_large', `a list has more items than the limit of ${max}`, place);
  }

  #uint(name: string, size: number, isLength: boolean): number {
    return uintAt(this.#source.message, this.#field(name, size, isLength), size);
  }

  #field(name: string, length: number, isLength: boolean): number {
    const start = this.#take(name, length);
    this.#note(name, start, isLength);
    return start;
  }

  #note(name: string, start: number, isLength: boolean): void {
    if (!this.#source.fields || start === this.#at) return;
    const offset = this.#source.rawOffset(start);
    this.#source.fields.push({ name, offset, length: this.endOffset - offset, isLength });
  }

  #take(name: string, length: number): number {
    const start = this.#at;
    const left = this.#end - start;
    if (length > left) this.#fail(name, `expected ${countOf(length, 'byte')}, but ${this.#name} has ${left} left`);
    this.#at += length;
    return start;
  }

  #fail(field: string, problem: string): never {
    throw new HelloError('length_mismatch', `lengths disagree: ${problem}`, { field, offset: this.offset });
  }
}
