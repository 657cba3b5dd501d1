import { METHODS } from 'node:http';
import { uintAt } from '../../clienthello/bytes.js';
import { FrameError, type Header, type HeaderList, pseudoValue } from '../../frames/fields.js';
import { encodeHpack, type FieldEncoding, HpackDecoder } from '../../frames/hpack.js';
import { FLAG, FRAME, FRAME_HEADER_BYTES, PREFACE_BYTES } from '../../frames/http2-opening.js';
import type { Limits } from '../limits/table.js';
import { refusalOf } from '../routes/refusals.js';
import type { Reply } from '../routes/reply.js';

/** RFC 9113 §4.2 */
const MAX_FRAME_BYTES = 16384;
/** RFC 9113 §5.5: a frame of an unknown type is skipped. */
const IGNORED_TYPE = 0xfe;
const MAX_FRAMES_PER_BLOCK = 1024;
/** RFC 9113 §6.8 */
const MIN_GOAWAY_BYTES = 8;
/** What a request counts for beside its headers and body, so that an empty one is not free. */
const REQUEST_OVERHEAD_BYTES = 256;

const ALWAYS: Header[] = [
  [':scheme', 'https'],
  [':authority', 'mirror'],
];

/** A request's headers as the client sent them. */
export interface RequestHead {
  list: HeaderList;
  refusal: Reply | undefined;
  /** The size of the headers, and of the body so far. */
  bufferedBytes: number;
  /** The rest of its body is dropped, and so does not count. */
  isAnswered?: true;
}

/** The headers that Fastify needs. Not `expect`: Node would answer it even on a closed stream, and throw. */
function forwarded({ list: { headers }, refusal }: RequestHead): Header[] {
  const method = pseudoValue(headers, ':method');
  if (refusal) return [...ALWAYS, [':method', method === 'HEAD' ? method : 'GET'], [':path', '/']];
  // Fastify routes only the methods that Node knows. The router sees the real one.
  const kept = headers.filter(([name]) => name === ':path' || name === 'content-length');
  return [...ALWAYS, [':method', METHODS.includes(method) ? method : 'PUT'], ...kept];
}

function headerFrames(stream: number, endsStream: number, block: string): Buffer {
  const count = Math.max(Math.ceil(block.length / MAX_FRAME_BYTES), 1);
  const frames = Buffer.allocUnsafe(block.length + count * FRAME_HEADER_BYTES);
  for (let index = 0, at = 0; index < count; index++) {
    const part = block.slice(index * MAX_FRAME_BYTES, (index + 1) * MAX_FRAME_BYTES);
    at = frames.writeUIntBE(part.length, at, 3);
    frames[at++] = index === 0 ? FRAME.headers : FRAME.continuation;
    frames[at++] = (index === 0 ? endsStream : 0) | (index === count - 1 ? FLAG.endHeaders : 0);
    at = frames.writeUInt32BE(stream, at);
    at += frames.write(part, at, 'latin1');
  }
  return frames;
}

/** RFC 9113 §6.2 */
function fragmentOf(payload: Buffer, flags: number): Buffer {
  const start = (flags & FLAG.padded ? 1 : 0) + (flags & FLAG.priority ? 5 : 0);
  const end = payload.length - (flags & FLAG.padded ? uintAt(payload, 0, 1) : 0);
  if (start > payload.length) throw new FrameError('a HEADERS frame is too short for its flags', 'frameSize');
  if (start > end) throw new FrameError('a HEADERS frame is shorter than its padding', 'protocol');
  return payload.subarray(start, end);
}

/**
 * Node silently drops some headers, and resets the stream for others without saying why. A mirror has to show them all.
 * So this filter removes each header block from the client's bytes and decodes it. Node gets a minimal block instead.
 */
export class HeaderFilter {
  /**
   * Node never sees the client's GOAWAY. It would close the session at once, which can crash Node 20; see `http2.ts`.
   */
  hasSeenGoaway = false;
  readonly #limits: Limits;
  readonly #decoder = new HpackDecoder();
  readonly #unclaimed = new Map<number, RequestHead>();
  readonly #claimed = new Map<number, RequestHead>();
  /** The sum of `bufferedBytes` in both maps. */
  #requestBytes = 0;
  /** The start of a frame that is not whole yet. */
  #held: Buffer | undefined;
  /** How many more bytes belong to a frame that is passed on unchanged. */
  #toPass = PREFACE_BYTES;
  #block: { stream: number; flags: number; fragments: Buffer[]; bytes: number } | undefined;
  #lastStream = 0;

  constructor(limits: Limits) {
    this.#limits = limits;
  }

  /** All that is buffered for this connection, here or in Node: unfinished frames, and the requests not yet released. */
  get bufferedBytes(): number {
    return (this.#held?.length ?? 0) + (this.#block?.bytes ?? 0) + this.#requestBytes;
  }

  get firstFields(): FieldEncoding[] {
    return this.#decoder.firstFields;
  }

  /** Takes the client's next bytes, and returns the bytes for Node. @throws FrameError */
  filter(slice: Buffer): Buffer {
    const bytes = this.#held ? Buffer.concat([this.#held, slice]) : slice;
    const parts: Buffer[] = [];
    let [passed, at] = [0, this.#toPass];
    while (at + FRAME_HEADER_BYTES <= bytes.length) {
      const [length, type] = [uintAt(bytes, at, 3), bytes[at + 3]];
      const end = at + FRAME_HEADER_BYTES + length;
      const stream = uintAt(bytes, at + 5, 4) % 2 ** 31;
      if (length > MAX_FRAME_BYTES)
        throw new FrameError(`a frame is larger than ${MAX_FRAME_BYTES} bytes`, 'frameSize');
      if (type === FRAME.goaway) {
        if (length < MIN_GOAWAY_BYTES) throw new FrameError('a GOAWAY frame is too short', 'frameSize');
        if (stream !== 0) throw new FrameError('a GOAWAY frame is not on stream 0', 'protocol');
        bytes[at + 3] = IGNORED_TYPE;
        this.hasSeenGoaway = true;
      }
      if (type === FRAME.headers || type === FRAME.continuation || this.#block) {
        if (end > bytes.length) break;
        parts.push(bytes.subarray(passed, at), ...this.#take(bytes.subarray(at, end)));
        passed = end;
      } else if (type === FRAME.data) {
        this.#countBody(stream, length);
      }
      at = end;
    }
    parts.push(bytes.subarray(passed, at));
    this.#toPass = Math.max(at - bytes.length, 0);
    this.#held = at < bytes.length ? Buffer.copyBytesFrom(bytes, at) : undefined;
    return parts.length === 1 ? (parts[0] as Buffer) : Buffer.concat(parts);
  }

  /** Gets the headers of a stream that Node has reported. Call `release` when that stream closes. */
  claim(stream: number): RequestHead | undefined {
    // Node reports streams in order, so it has refused any earlier one that is still here.
    for (const earlier of this.#unclaimed.keys()) {
      if (earlier >= stream) break;
      this.release(earlier);
    }
    const head = this.#unclaimed.get(stream);
    this.#unclaimed.delete(stream);
    if (head) this.#claimed.set(stream, head);
    return head;
  }

  release(stream: number): void {
    this.#requestBytes -= this.#headOf(stream)?.bufferedBytes ?? 0;
    this.#unclaimed.delete(stream);
    this.#claimed.delete(stream);
  }

  #headOf(stream: number): RequestHead | undefined {
    return this.#claimed.get(stream) ?? this.#unclaimed.get(stream);
  }

  #countBody(stream: number, bytes: number): void {
    const head = this.#headOf(stream);
    if (!head || head.isAnswered) return;
    head.bufferedBytes += bytes;
    this.#requestBytes += bytes;
  }

  /** RFC 9113 §4.3 */
  #take(frame: Buffer): Buffer[] {
    const [type, flags, stream] = [frame[3], uintAt(frame, 4, 1), uintAt(frame, 5, 4) % 2 ** 31];
    if (this.#block ? type !== FRAME.continuation || stream !== this.#block.stream : type !== FRAME.headers) {
      throw new FrameError('the frames of a header block do not follow one another', 'protocol');
    }
    const payload = frame.subarray(FRAME_HEADER_BYTES);
    const fragment = this.#block ? payload : fragmentOf(payload, flags);
    const block = this.#block ?? { stream, flags, fragments: [], bytes: 0 };
    block.bytes += fragment.length;
    if (
      block.fragments.push(fragment) > MAX_FRAMES_PER_BLOCK ||
      block.bytes > 2 * this.#limits.maxHeaderBytes + MAX_FRAME_BYTES
    ) {
      throw new FrameError(`a header block is far larger than the limit of ${this.#limits.maxHeaderBytes} bytes`);
    }
    this.#block = flags & FLAG.endHeaders ? undefined : block;
    if (this.#block) return [];
    const whole = block.fragments.length === 1 ? fragment : Buffer.concat(block.fragments);
    const list = this.#decoder.decode(whole, this.#limits.maxHeaderBytes);
    // A second header block on a stream holds trailers, which we do not need.
    const headers = stream > this.#lastStream ? forwarded(this.#keep(stream, list)) : [];
    return [headerFrames(stream, block.flags & FLAG.endStream, encodeHpack(headers))];
  }

  #keep(stream: number, list: HeaderList): RequestHead {
    const bufferedBytes = REQUEST_OVERHEAD_BYTES + Math.min(list.size, this.#limits.maxHeaderBytes);
    const head = { list, refusal: refusalOf(list, this.#limits), bufferedBytes };
    this.#lastStream = stream;
    this.#unclaimed.set(stream, head);
    this.#requestBytes += bufferedBytes;
    return head;
  }
}
