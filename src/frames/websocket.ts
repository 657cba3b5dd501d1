import { uintAt } from '../clienthello/bytes.js';

const FIN = 0x80;
const CONTROL_OPCODE = 0x08;
const MASKED = 0x80;
const MASK_BYTES = 4;
/** Two values of the 7-bit length mean that the real length follows, in this many bytes. */
const EXTENDED_LENGTH_BYTES: Record<number, number> = { 126: 2, 127: 8 };

/** Follows the frame headers of a WebSocket (RFC 6455 §5.2), because `ws` does not say when a message begins. */
export class MessageFraming {
  /** How many frames of messages have begun. Control frames, such as pings, are no part of a message. */
  frames = 0;
  /** A message has begun, and its last byte has not come. */
  isInsideMessage = false;
  readonly #header = new Uint8Array(2 + 8 + MASK_BYTES);
  #headerBytes = 0;
  /** What is left of the current frame's payload. Undefined while its header is being read. */
  #payloadLeft: number | undefined;

  push(chunk: Uint8Array): void {
    for (let at = 0; at < chunk.length; ) {
      const taken = Math.min(this.#payloadLeft ?? 1, chunk.length - at);
      if (this.#payloadLeft === undefined) this.#addToHeader(chunk[at] ?? 0);
      else this.#payloadLeft -= taken;
      at += taken;
      if (this.#payloadLeft === 0) this.#endFrame();
    }
  }

  #addToHeader(byte: number): void {
    if (this.#headerBytes === 0 && !(byte & CONTROL_OPCODE)) {
      this.frames++;
      this.isInsideMessage = true;
    }
    this.#header[this.#headerBytes++] = byte;
    const second = uintAt(this.#header, 1, 1);
    const lengthBytes = EXTENDED_LENGTH_BYTES[second & ~MASKED] ?? 0;
    if (this.#headerBytes < 2 + lengthBytes + (second & MASKED ? MASK_BYTES : 0)) return;
    this.#payloadLeft = lengthBytes > 0 ? uintAt(this.#header, 2, lengthBytes) : second & ~MASKED;
  }

  #endFrame(): void {
    const first = uintAt(this.#header, 0, 1);
    if (!(first & CONTROL_OPCODE)) this.isInsideMessage = !(first & FIN);
    this.#headerBytes = 0;
    this.#payloadLeft = undefined;
  }
}
