import type { Socket } from 'node:net';
import { Duplex, type TransformCallback } from 'node:stream';
import type { ConnectionState } from '../limits/connection-state.js';
import { PacedReader } from '../limits/paced-reader.js';

const SLICE_BYTES = 16 * 1024;
const GATHER_MS = 50;
const MAX_GATHERED_BYTES = 128 * 1024;

export interface FrameReader {
  /** Takes the client's next bytes, and returns the bytes for Node. */
  read(slice: Buffer): Buffer;
  /** While this is true, each slice is exactly one TLS record. */
  readonly isOpening: boolean;
}

/**
 * Sits between a TLS socket and Node's HTTP/2 server, which would otherwise read the frames in native code, where we
 * could not see them. It does not pass on the client's end of input, because Node would then drop unwritten replies.
 */
export class Http2Tap extends Duplex {
  readonly #socket: Socket;
  /** Undefined during the opening: a flowing socket emits each record as one `data` event, while `read` joins them. */
  #reader: PacedReader | undefined;
  readonly #state: ConnectionState;
  #isWanted = true;
  #gathering: NodeJS.Timeout | undefined;
  #afterNextWrite: (() => void) | undefined;

  constructor(socket: Socket, state: ConnectionState) {
    super({ readableHighWaterMark: SLICE_BYTES, decodeStrings: false });
    this.#state = state;
    this.#socket = socket.on('close', () => this.destroy());
  }

  start(frames: FrameReader): void {
    this.#socket.resume().on('data', (slice: Buffer) => {
      const passed = frames.read(slice);
      if (passed.length > 0) this.#isWanted = this.push(passed);
      if (!this.#isWanted || !frames.isOpening) this.#pacedReader();
      this.#state.recount();
    });
  }

  #pacedReader(): PacedReader {
    const pace = { sliceBytes: SLICE_BYTES, isHeld: () => !this.#isWanted };
    this.#reader ??= new PacedReader(this.#socket, this.#state, pace);
    return this.#reader;
  }

  /** Delays the next writes for a moment, so that they go out in the same packet as the close. */
  gather(): void {
    if (this.#gathering) return;
    this.#socket.cork();
    this.#gathering = setTimeout(() => this.#stopGathering(), GATHER_MS);
  }

  /** Calls `callback` once, soon after Node next writes to this stream. */
  afterNextWrite(callback: () => void): void {
    this.#afterNextWrite = callback;
  }

  override _read(): void {
    this.#isWanted = true;
    this.#reader?.pump();
  }

  override _writev(chunks: { chunk: Buffer | string; encoding: BufferEncoding }[], done: TransformCallback): void {
    if (this.#socket.writableLength > MAX_GATHERED_BYTES) this.#stopGathering();
    const isGathering = this.#gathering !== undefined;
    this.#socket.cork();
    for (const [index, { chunk, encoding }] of chunks.entries()) {
      this.#socket.write(chunk, encoding, index === chunks.length - 1 && !isGathering ? done : undefined);
    }
    this.#socket.uncork();
    if (this.#afterNextWrite) setImmediate(this.#afterNextWrite);
    this.#afterNextWrite = undefined;
    if (isGathering) done();
  }

  #stopGathering(): void {
    if (!this.#gathering) return;
    clearTimeout(this.#gathering);
    this.#gathering = undefined;
    this.#socket.uncork();
  }

  override _final(done: TransformCallback): void {
    this.#end();
    done();
  }

  override _destroy(_error: Error | null, done: TransformCallback): void {
    this.#end();
    done();
  }

  /** The client closes last. If we did, its next WINDOW_UPDATE would reset the reply that it is still reading. */
  #end(): void {
    this.#stopGathering();
    if (!this.#socket.writable) return;
    this.#socket.end();
    this.#pacedReader().discard();
  }
}
