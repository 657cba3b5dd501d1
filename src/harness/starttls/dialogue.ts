// The plain-text part of a connection, before its hello. `openings.ts` has what each protocol says in it.
import type { Socket } from 'node:net';
import { DEFAULT_LIMITS } from '../../server/limits/table.js';
import { readUntil } from '../../server/tcp/read-until.js';

/** Far more than any opening needs. SQL Server's also carries the hello. */
const MAX_BYTES = 96 * 1024;

/** Returns the length of the message at the start of the bytes, or undefined if they do not show it yet. */
export type Framing = (bytes: Buffer) => number | undefined;

/** Its message never quotes the client, which may have sent a password. */
export class OpeningError extends Error {}

export class Dialogue {
  readonly #socket: Socket;
  #bytesLeft = MAX_BYTES;
  #fail: (error: OpeningError) => void = () => {};

  constructor(socket: Socket) {
    this.#socket = socket;
  }

  say(message: string | Buffer): void {
    this.#socket.write(message);
  }

  /** The client's next message. Undefined if it starts TLS now, which a client may do without asking. */
  next(framing: Framing): Promise<Buffer | undefined> {
    const inspect = (bytes: Buffer): { used: number; message?: Buffer; isTooLong?: true } | undefined => {
      if (bytes[0] === 0x16 && (bytes[1] ?? 3) === 3) return { used: 0 };
      const length = framing(bytes);
      if ((length ?? bytes.length) > this.#bytesLeft) return { used: bytes.length, isTooLong: true };
      return length && length <= bytes.length ? { used: length, message: bytes.subarray(0, length) } : undefined;
    };
    return new Promise((resolve, reject) => {
      this.#fail = reject;
      if (this.#socket.destroyed) reject(this.#closedEarly());
      readUntil(this.#socket, undefined, inspect, ({ used, message, isTooLong }) => {
        this.#bytesLeft -= used;
        if (isTooLong) reject(new OpeningError('it sent another protocol, or too much before TLS'));
        else resolve(message);
      });
    });
  }

  /** Gives bytes to whoever reads the socket next. */
  putBack(bytes: Buffer): void {
    this.#socket.unshift(bytes);
  }

  /** Runs an opening within the time limit of a handshake. @throws OpeningError, after it has closed the socket. */
  async run(opening: (dialogue: Dialogue) => Promise<void>): Promise<void> {
    const seconds = DEFAULT_LIMITS.handshakeTimeout;
    const timer = setTimeout(
      () => this.#fail(new OpeningError(`it did not ask for TLS in ${seconds} s`)),
      seconds * 1000,
    );
    const onClose = (): void => this.#fail(this.#closedEarly());
    this.#socket.on('error', () => {}).on('close', onClose);
    try {
      await opening(this);
    } catch (error) {
      this.#socket.destroy();
      throw error;
    } finally {
      clearTimeout(timer);
      this.#socket.off('close', onClose);
    }
  }

  #closedEarly(): OpeningError {
    return new OpeningError('it closed the connection without asking for TLS');
  }
}
