import type { Socket } from 'node:net';
import type { ConnectionState } from './connection-state.js';

export interface Pace {
  /** The most bytes that are passed on at a time. */
  sliceBytes: number;
  /** While this is true, bytes stay in the socket. Call `pump` when it may have changed. */
  isHeld(): boolean;
}

/**
 * Decides when a socket's `data` listeners get its bytes. A socket that has a `readable` listener emits `data` only when
 * `read` is called, whoever calls `resume`.
 */
export class PacedReader {
  readonly #socket: Socket;
  readonly #state: ConnectionState;
  #pace: Pace;
  #isPumping = false;

  constructor(socket: Socket, state: ConnectionState, pace: Pace) {
    this.#socket = socket;
    this.#state = state;
    this.#pace = pace;
    socket.on('readable', this.pump);
  }

  /** For a connection that changes its protocol. */
  follow(pace: Pace): void {
    this.#pace = pace;
  }

  /** Reads and drops all further bytes. Closing with unread bytes resets the socket, and can lose the last reply. */
  discard(): void {
    this.#socket.removeAllListeners('data').on('data', () => this.#state.received.releaseUnclaimed());
    this.follow({ sliceBytes: Number.POSITIVE_INFINITY, isHeld: () => false });
    this.pump();
  }

  readonly pump = (): void => {
    if (this.#isPumping) return;
    const socket = this.#socket;
    this.#isPumping = true;
    while (!socket.destroyed && !this.#pace.isHeld()) {
      if (socket.read(Math.min(socket.readableLength, this.#pace.sliceBytes)) === null) break;
    }
    this.#isPumping = false;
    this.#state.recount();
  };
}
