import { uintAt } from '../../clienthello/bytes.js';
import { FrameError, type Header, type HeaderList, pseudoValue } from '../../frames/fields.js';
import { encodeHpack, type FieldEncoding, HpackDecoder } from '../../frames/hpack.js';
import { standInFor } from '../../frames/http1.js';
import { FLAG, FRAME, FRAME_HEADER_BYTES, PREFACE_BYTES } from '../../frames/http2-opening.js';
import type { ConnectionState, OpenRequest } from '../limits/connection-state.js';
import { PIECE_BYTES } from '../limits/received-bytes.js';
import type { Limits } from '../limits/table.js';
import { headersTooLarge, refusalOf } from '../routes/refusals.js';
import type { Reply } from '../routes/reply.js';

/** RFC 9113 §4.2 */
const MAX_FRAME_BYTES = 16384;
/** RFC 9113 §5.5: a frame of an unknown type is skipped. */
const IGNORED_TYPE = 0xfe;
const MAX_FRAMES_PER_BLOCK = 1024;
/** RFC 9113 §6.8 */
const MIN_GOAWAY_BYTES = 8;

const ALWAYS: Header[] = [
  [':scheme', 'https'],
  [':authority', 'mirror'],
];

/** A request's headers as the client sent them. */
export interface RequestHead {
  list: HeaderList;
  refusal: Reply | undefined;
  request: OpenRequest;
  /** The size of the headers and trailers: as they were sent, or decoded if that is more. */
  headerBytes: number;
  /** Its END_STREAM has come. */
  isWhole: boolean;
}

/** A header block whose last frame has not come. */
interface HeaderBlock {
  stream: number;
  flags: number;
  fragments: Buffer[];
  bytes: number;
}

/** The headers that Fastify needs. Not `expect`: Node would answer it even on a closed stream, and throw. */
function forwarded({ list: { headers }, refusal }: RequestHead): Header[] {
  const method = pseudoValue(headers, ':method');
  if (refusal) return [...ALWAYS, [':method', method === 'HEAD' ? method : 'GET'], [':path', '/']];
  const kept = headers.filter(([name]) => name === ':path' || name === 'content-length');
  return [...ALWAYS, [':method', standInFor(method)], ...kept];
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
 * Because it sees every frame, it also tells the connection's state where each request begins and ends.
 */
export class HeaderFilter {
  /**
   * Node never sees the client's GOAWAY. It would close the session at once, which can crash Node 20; see `http2.ts`.
   */
  hasSeenGoaway = false;
  readonly #limits: Limits;
  readonly #state: ConnectionState;
  readonly #decoder = new HpackDecoder();
  readonly #unclaimed = new Map<number, RequestHead>();
  readonly #claimed = new Map<number, RequestHead>();
  /** The start of a frame that is not whole yet. */
  #held: Buffer | undefined;
  /** How many more bytes belong to a frame that is passed on unchanged. */
  #toPass = PREFACE_BYTES;
  /** That frame, if it is a DATA frame. */
  #data: { stream: number; flags: number } | undefined;
  #block: HeaderBlock | undefined;
  /** The request that the header block belongs to, from the first byte of that block. */
  #blockRequest: OpenRequest | undefined;
  #lastStream = 0;

  constructor(limits: Limits, state: ConnectionState) {
    this.#limits = limits;
    this.#state = state;
  }

  /** The newest stream whose headers have come. */
  get lastStream(): number {
    return this.#lastStream;
  }

  /** Whether Node has yet to report a stream whose headers have come. */
  get hasUnclaimed(): boolean {
    return this.#unclaimed.size > 0;
  }

  get firstFields(): FieldEncoding[] {
    return this.#decoder.firstFields;
  }

  /** Takes the client's next bytes, and returns the bytes for Node. @throws FrameError */
  filter(slice: Buffer): Buffer {
    const bytes = this.#held ? Buffer.concat([this.#held, slice]) : slice;
    const parts: Buffer[] = [];
    let passed = 0;
    let at = this.#toPass;
    this.#noteData(at <= bytes.length);
    while (at + FRAME_HEADER_BYTES <= bytes.length) {
      const length = uintAt(bytes, at, 3);
      const type = bytes[at + 3];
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
        this.#blockRequest ??= this.#state.awaitRequest({});
        this.#state.claimBytes(this.#blockRequest);
        if (end > bytes.length) break;
        parts.push(bytes.subarray(passed, at), ...this.#take(bytes.subarray(at, end)));
        passed = end;
      } else if (type === FRAME.data) {
        this.#data = { stream, flags: uintAt(bytes, at + 4, 1) };
        this.#noteData(end <= bytes.length);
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
    const head = this.#headOf(stream);
    if (head) this.#state.closeRequest(head.request);
    this.#unclaimed.delete(stream);
    this.#claimed.delete(stream);
  }

  #headOf(stream: number): RequestHead | undefined {
    return this.#claimed.get(stream) ?? this.#unclaimed.get(stream);
  }

  /** The slice has a part of the current DATA frame, if there is one. */
  #noteData(isFrameWhole: boolean): void {
    if (!this.#data) return;
    const { stream, flags } = this.#data;
    if (isFrameWhole) this.#data = undefined;
    const head = this.#headOf(stream);
    if (!head) return;
    this.#state.claimBytes(head.request);
    if (isFrameWhole && flags & FLAG.endStream) this.#markWhole(head);
  }

  #markWhole(head: RequestHead): void {
    head.isWhole = true;
    this.#state.stopAwaiting(head.request);
  }

  /** RFC 9113 §4.3 */
  #take(frame: Buffer): Buffer[] {
    const type = frame[3];
    const flags = uintAt(frame, 4, 1);
    const stream = uintAt(frame, 5, 4) % 2 ** 31;
    if (this.#block ? type !== FRAME.continuation || stream !== this.#block.stream : type !== FRAME.headers) {
      throw new FrameError('the frames of a header block do not follow one another', 'protocol');
    }
    const payload = frame.subarray(FRAME_HEADER_BYTES);
    const fragment = this.#block ? payload : fragmentOf(payload, flags);
    const block = this.#block ?? { stream, flags, fragments: [], bytes: 0 };
    block.bytes += payload.length;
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
    const request = this.#blockRequest as OpenRequest;
    this.#blockRequest = undefined;
    const isNew = stream > this.#lastStream;
    if (isNew) this.#keep(stream, list, request);
    // A second header block on a stream holds trailers. They count for the limit, and are not kept.
    else this.#state.closeRequest(request);
    const head = this.#headOf(stream);
    if (head) this.#countBlock(head, block, list);
    const headers = head && isNew ? forwarded(head) : [];
    return [headerFrames(stream, block.flags & FLAG.endStream, encodeHpack(headers))];
  }

  #keep(stream: number, list: HeaderList, request: OpenRequest): void {
    const refusal = refusalOf(list, this.#limits);
    this.#lastStream = stream;
    this.#unclaimed.set(stream, { list, refusal, request, headerBytes: 0, isWhole: false });
    // This stays for a stream that Node refuses without telling us.
    request.cancel = (): void => this.release(stream);
    // A few compressed bytes can repeat a large header many times.
    this.#state.claimBytes(request, Math.min(list.size, this.#limits.maxHeaderBytes) + PIECE_BYTES);
  }

  #countBlock(head: RequestHead, block: HeaderBlock, list: HeaderList): void {
    head.headerBytes += Math.max(block.bytes, list.size);
    if (head.headerBytes > this.#limits.maxHeaderBytes) head.refusal = headersTooLarge(this.#limits);
    if (block.flags & FLAG.endStream) this.#markWhole(head);
  }
}
