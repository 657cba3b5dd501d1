// HTTP/3's frames (RFC 9114 §7).
import type { Code } from '../clienthello/names.js';
import { Cursor, encodeVarints } from '../quic/varint.js';

export const FRAME = { data: 0, headers: 1, settings: 4, goaway: 7, priorityUpdate: 0xf0700 };
export const CONTROL_STREAM = 0;
/** The control stream and QPACK's two streams must stay open (§6.2.1, RFC 9204 §4.2). */
export const CRITICAL_STREAMS: Code[] = [CONTROL_STREAM, 2, 3];

/** §8.1, and RFC 9204 §6 */
export const ERROR = {
  none: 0x100,
  internal: 0x102,
  streamCreation: 0x103,
  closedCriticalStream: 0x104,
  frameUnexpected: 0x105,
  frame: 0x106,
  excessiveLoad: 0x107,
  missingSettings: 0x10a,
  requestCancelled: 0x10c,
  requestIncomplete: 0x10d,
  qpack: 0x200,
};

/** A connection error in HTTP/3 (§8). */
export class Http3Error extends Error {
  override readonly name = 'Http3Error';
  readonly code: number;

  constructor(code: number, message: string) {
    super(message);
    this.code = code;
  }
}

export function encodeFrame(type: number, payload: Uint8Array): Buffer {
  return Buffer.concat([encodeVarints(type, payload.length), payload]);
}

const MAX_VARINT_BYTES = 8;

/** Reads a given number of variable-length integers from the start of a stream, however its bytes are split. */
export class VarintPrefix {
  /** Set when all the integers have been read. */
  values: Code[] | undefined;
  readonly #count: number;
  #held: Uint8Array = new Uint8Array();

  constructor(count: number) {
    this.#count = count;
  }

  get isBegun(): boolean {
    return this.#held.length > 0;
  }

  /** Returns the bytes of the chunk that come after the integers. */
  push(chunk: Uint8Array): Uint8Array {
    if (this.values) return chunk;
    const before = this.#held.length;
    const cursor = new Cursor(
      before ? Buffer.concat([this.#held, chunk.subarray(0, this.#count * MAX_VARINT_BYTES)]) : chunk,
    );
    const values: Code[] = [];
    while (values.length < this.#count) values.push(cursor.code());
    if (cursor.isOverrun) this.#held = Uint8Array.from(cursor.bytes);
    else this.values = values;
    return chunk.subarray(cursor.at - before);
  }
}

/** The part of a frame that was in one chunk of the stream. A frame with no payload gives one empty chunk. */
export interface FrameChunk {
  type: Code;
  /** The length of the whole payload. */
  length: number;
  /** Where in the payload `bytes` start. */
  offset: number;
  bytes: Uint8Array;
  isLast: boolean;
}

/** Splits a stream into frames, without buffering their payload. */
export class FrameSplitter {
  #header = new VarintPrefix(2);
  #offset = 0;

  get isWithinFrame(): boolean {
    return this.#header.isBegun || this.#header.values !== undefined;
  }

  *push(chunk: Uint8Array): Iterable<FrameChunk> {
    for (let rest = chunk; rest.length > 0; ) {
      rest = this.#header.push(rest);
      const [type, declared] = this.#header.values ?? [];
      if (type === undefined) return;
      const length = Number(declared);
      const offset = this.#offset;
      const bytes = rest.subarray(0, length - offset);
      const isLast = offset + bytes.length === length;
      rest = rest.subarray(bytes.length);
      this.#offset = isLast ? 0 : offset + bytes.length;
      if (isLast) this.#header = new VarintPrefix(2);
      yield { type, length, offset, bytes, isLast };
    }
  }
}
