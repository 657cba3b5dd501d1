import { ReassemblyBuffer } from '../../clienthello/reassembly-buffer.js';

/** Enough for a paste or a small capture, which then never allocates the full size. */
const SMALL_BYTES = 256 * 1024;

/** Keeps the bytes that were written last. Writing allocates nothing once the buffer has grown to its full size. */
export class RingBuffer {
  readonly #maxBytes: number;
  #bytes = Buffer.alloc(0);
  /** Positions count from the first write, and never wrap. */
  #end = 0;

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes;
  }

  /** Returns the position of the copy. `part` must fit into the buffer. */
  write(part: Uint8Array): number {
    const room = this.#maxBytes - (this.#end % this.#maxBytes);
    // A part is never split, so that it can be read as a view.
    const position = part.length > room ? this.#end + room : this.#end;
    this.#end = position + part.length;
    if (this.#bytes.length < Math.min(this.#end, this.#maxBytes)) {
      const grown = Buffer.allocUnsafe(
        this.#end > SMALL_BYTES ? this.#maxBytes : Math.min(SMALL_BYTES, this.#maxBytes),
      );
      grown.set(this.#bytes);
      this.#bytes = grown;
    }
    this.#bytes.set(part, position % this.#maxBytes);
    return position;
  }

  /** A view that is valid until the next write, or undefined if the bytes were overwritten. */
  read(position: number, length: number): Uint8Array | undefined {
    const start = position % this.#maxBytes;
    return this.#end - position <= this.#maxBytes ? this.#bytes.subarray(start, start + length) : undefined;
  }
}

/** The bytes that are needed to recognize a hello's first record in the middle of other data. */
export const SIGNATURE_BYTES = 11;
/** Only the start of a stream is kept. Later, a hello is still found, but only if its segments are in order. */
const MAX_KEPT_BYTES = 32 * 1024;
const MAX_SEGMENTS = 32;
/** The memory that a segment takes outside the ring buffer. */
const SEGMENT_BYTES = 100;

export interface Segment {
  sequence: number;
  bytes: Uint8Array;
}

interface KeptSegment {
  sequence: number;
  /** In the ring buffer. */
  position: number;
  length: number;
}

/**
 * The TCP segments that came before the start of any hello, and that may turn out to be parts of one. Nearly all of
 * them never do, so their bytes go to a ring buffer that all flows share.
 */
export class EarlySegments {
  readonly #ring: RingBuffer;
  #kept: KeptSegment[] = [];
  #hasShortSegment = false;
  #seenBytes = 0;
  #lowestSequence: number | undefined;
  /** The next sequence number, while every byte since the SYN has come in order. */
  #next: number | undefined;

  constructor(ring: RingBuffer, synSequence: number | undefined) {
    this.#ring = ring;
    this.#next = synSequence === undefined ? undefined : (synSequence + 1) | 0;
  }

  /** The memory in use, in bytes. */
  get size(): number {
    return this.#kept.length * SEGMENT_BYTES;
  }

  add({ sequence, bytes }: Segment): void {
    if (!this.hasBytesBefore(sequence)) this.#lowestSequence = sequence;
    this.#seenBytes += bytes.length;
    const isInOrder = this.#next === (sequence | 0);
    if (isInOrder) this.#next = (sequence + bytes.length) | 0;
    if (this.#seenBytes > MAX_KEPT_BYTES) {
      this.clear();
      return;
    }
    // Nothing before this segment is missing, so it is not a later part of a hello. A very short one may be its start.
    if (isInOrder && bytes.length >= SIGNATURE_BYTES) return;
    this.#hasShortSegment ||= bytes.length < SIGNATURE_BYTES;
    this.#kept.push({ sequence, position: this.#ring.write(bytes), length: bytes.length });
    if (this.#kept.length > MAX_SEGMENTS) this.#kept.shift();
  }

  clear(): void {
    this.#kept.length = 0;
    this.#hasShortSegment = false;
  }

  hasBytesBefore(sequence: number): boolean {
    return this.#lowestSequence !== undefined && ((sequence - this.#lowestSequence) | 0) > 0;
  }

  /** The segments that the ring buffer still has. They are valid until the next `add` of any flow. */
  get segments(): Segment[] {
    return this.#kept.flatMap(({ sequence, position, length }) => {
      const bytes = this.#ring.read(position, length);
      return bytes ? [{ sequence, bytes }] : [];
    });
  }

  /** Joins the segment with any very short segments just before it, and with the first bytes after it. */
  withNeighbours(segment: Segment): Segment {
    const isShort = ({ bytes }: Segment): boolean => bytes.length < SIGNATURE_BYTES;
    if (!isShort(segment) && !this.#hasShortSegment) return segment;
    const { segments } = this;
    const shorts = segments.filter(isShort);
    let first = segment;
    for (let before: Segment | undefined = segment; before; ) {
      first = before;
      before = shorts.find(({ sequence, bytes }) => ((sequence + bytes.length - first.sequence) | 0) === 0);
    }
    const joined = new ReassemblyBuffer(
      ((segment.sequence - first.sequence) | 0) + segment.bytes.length + SIGNATURE_BYTES,
    );
    for (const { sequence, bytes } of [...segments, segment]) joined.add((sequence - first.sequence) | 0, bytes);
    return { sequence: first.sequence, bytes: joined.contiguous };
  }
}
