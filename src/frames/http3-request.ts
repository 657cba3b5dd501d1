import { ReassemblyBuffer } from '../clienthello/reassembly-buffer.js';
import { hasTooManyChunks } from './chunk-limit.js';
import { FrameError, HeaderList } from './fields.js';
import { ERROR, FRAME, type FrameChunk, FrameSplitter, Http3Error } from './http3.js';
import { decodeQpack } from './qpack.js';

/** Huffman coding can make a byte 30 bits long. */
const MAX_CODING_FACTOR = 4;

export interface RequestLimits {
  maxHeaderBytes: number;
  maxBodyBytes: number;
}

/** Reads a request from its stream (RFC 9114 §4.1). Trailers only count for the limit, and unknown frames are skipped. */
export class RequestStream {
  /** Set once HEADERS is whole, or shows that it is too large. */
  head: HeaderList | undefined;
  readonly body: ReassemblyBuffer;
  /** The value of a valid content-length header. */
  declaredLength: number | undefined;
  isBodyTooLarge = false;
  readonly #limits: RequestLimits;
  readonly #splitter = new FrameSplitter();
  #block: ReassemblyBuffer;
  #frames = 0;

  constructor(limits: RequestLimits) {
    this.#limits = limits;
    this.#block = new ReassemblyBuffer(MAX_CODING_FACTOR * limits.maxHeaderBytes);
    this.body = new ReassemblyBuffer(limits.maxBodyBytes);
  }

  /** The memory in use, in bytes. */
  get size(): number {
    return this.#block.size + Math.min(this.head?.size ?? 0, this.#limits.maxHeaderBytes) + this.body.size;
  }

  /** @throws Http3Error */
  push(chunk: Uint8Array, isEnd: boolean): void {
    for (const frame of this.#splitter.push(chunk)) {
      if (frame.isLast && hasTooManyChunks(++this.#frames, this.body.contiguousLength))
        throw new Http3Error(ERROR.excessiveLoad, 'a request has too many small frames');
      if (frame.type === FRAME.headers && !this.head) this.#addToHead(frame);
      else if (frame.type === FRAME.headers && this.head) this.head.size += frame.bytes.length;
      else if (frame.type === FRAME.data) this.#addToBody(frame);
    }
    if (isEnd && this.#splitter.isWithinFrame) throw new Http3Error(ERROR.frame, 'a request ends within a frame');
  }

  #addToHead({ length, offset, bytes, isLast }: FrameChunk): void {
    const { maxHeaderBytes } = this.#limits;
    if (length > MAX_CODING_FACTOR * maxHeaderBytes) {
      this.head = new HeaderList(maxHeaderBytes);
      this.head.size = length;
      return;
    }
    this.#block.add(offset, bytes);
    if (!isLast) return;
    try {
      this.head = decodeQpack(this.#block.contiguous, maxHeaderBytes);
    } catch (error) {
      throw error instanceof FrameError ? new Http3Error(ERROR.qpack, error.message) : error;
    }
    this.#block = new ReassemblyBuffer(0);
    const declared = this.head.headers.find(([name]) => name === 'content-length')?.[1] ?? '';
    if (/^\d+$/.test(declared)) this.declaredLength = Number(declared);
    this.isBodyTooLarge = (this.declaredLength ?? 0) > this.#limits.maxBodyBytes;
  }

  #addToBody({ length, offset, bytes }: FrameChunk): void {
    if (!this.head) throw new Http3Error(ERROR.frameUnexpected, 'a request has DATA before HEADERS');
    this.isBodyTooLarge ||= this.body.contiguousLength + length - offset > this.#limits.maxBodyBytes;
    if (!this.isBodyTooLarge) this.body.add(this.body.contiguousLength, bytes);
  }
}
