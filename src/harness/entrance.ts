// Where a TCP connection enters a private mirror: through a STARTTLS opening, or directly. It notes why one brought no
// hello.
import type { Socket } from 'node:net';
import type { StarttlsProtocol } from '../observation/starttls.js';
import { Dialogue, OpeningError } from './starttls/dialogue.js';
import { OPENINGS } from './starttls/openings.js';
import type { WatchedConnections } from './watched-connections.js';

/** A port probe closes at once. A client that is silent for this long is waiting for something. */
const SILENCE_MS = 500;
const MAX_OPENINGS = 100;
const WAITS_FOR_GREETING =
  'it connected but sent nothing; if it waits for a greeting, as mail, FTP and MySQL clients do, give --starttls';

export class Entrance {
  readonly #protocol: StarttlsProtocol | undefined;
  readonly #pass: (socket: Socket) => void;
  readonly #connections: WatchedConnections;
  readonly #opening = new Set<Socket>();

  constructor(protocol: StarttlsProtocol | undefined, pass: (socket: Socket) => void, connections: WatchedConnections) {
    this.#protocol = protocol;
    this.#pass = pass;
    this.#connections = connections;
  }

  readonly accept = (socket: Socket): void => {
    if (this.#protocol) {
      void this.#open(socket, this.#protocol);
      return;
    }
    const since = performance.now();
    socket.once('close', () => {
      if (socket.bytesRead === 0 && performance.now() - since > SILENCE_MS) this.#connections.miss(WAITS_FOR_GREETING);
    });
    this.#pass(socket);
  };

  close(): void {
    for (const socket of this.#opening) socket.destroy();
  }

  async #open(socket: Socket, protocol: StarttlsProtocol): Promise<void> {
    const [oldest] = this.#opening;
    if (this.#opening.add(socket).size > MAX_OPENINGS) oldest?.destroy();
    try {
      await new Dialogue(socket).run(OPENINGS[protocol]);
      this.#pass(socket);
    } catch (error) {
      if (!(error instanceof OpeningError)) throw error;
      this.#connections.miss(`${error.message}; check that it speaks ${protocol}, and make it require TLS`);
    } finally {
      this.#opening.delete(socket);
    }
  }
}
