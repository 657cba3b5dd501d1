import type { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import type { Negotiated, Observation, ObservedRequest } from '../report/observation.js';
import type { Limits } from './limits/table.js';
import { formatAddress } from './tcp/listen.js';
import type { Peer } from './tcp/proxy-header.js';
import type { Secured } from './tls/terminator.js';

/** How long an idle connection gets to say goodbye. */
const FAREWELL_MS = 1000;

type Phase = 'handshake' | 'request' | 'idle' | 'farewell';

/** One client, from accept to close. It has one deadline at any time, which bytes that drip in do not move. */
export class Connection {
  readonly socket: Socket;
  /** Its hello, parsed and hashed once. */
  seen: Observation | undefined;
  /** Set by the protocol in use: ends the connection once its replies are out. */
  finish: (() => void) | undefined;
  /** Told of each request. */
  onRequest: ((observation: Observation) => void) | undefined;
  sendMarkedTicket: Secured['sendMarkedTicket'] | undefined;
  readonly #limits: Limits;
  #phase: Phase = 'handshake';
  #deadline = Number.POSITIVE_INFINITY;
  #timer: NodeJS.Timeout | undefined;
  #negotiated: Negotiated | undefined;
  #peer = '';
  #requests = 0;

  constructor(socket: Socket, limits: Limits) {
    this.socket = socket;
    this.#limits = limits;
    this.#enter('handshake', limits.handshakeTimeout * 1000);
    socket.on('close', () => {
      clearTimeout(this.#timer);
      // Node's sockets last until a full collection, and would take the hello with them.
      this.seen = undefined;
    });
  }

  get isIdle(): boolean {
    return this.#phase === 'idle' || this.#phase === 'farewell';
  }

  handshakeDone({ negotiated, sendMarkedTicket }: Secured, { address, port }: Peer): void {
    this.sendMarkedTicket = sendMarkedTicket;
    this.#negotiated = negotiated;
    this.#peer = formatAddress({ host: address, port });
    this.#enter('request', this.#limits.requestTimeout * 1000);
  }

  requestBegun(): void {
    if (this.#phase === 'idle') this.#enter('request', this.#limits.requestTimeout * 1000);
  }

  /** The idle time also covers the client's reading of the reply. */
  replyBegun(): void {
    if (this.#phase !== 'farewell') this.#enter('idle', this.#limits.idleTimeout * 1000);
  }

  /** Adds what is known of the connection by now to what was seen of its hello. */
  describe({ hello, highlights, seenAt }: Observation, request?: ObservedRequest): Observation {
    if (!this.#negotiated) return { hello, highlights, seenAt };
    const { version, cipherSuite, resumed, protocol } = this.#negotiated;
    const connection = { version, cipherSuite, resumed, protocol, peer: this.#peer, requestNumber: this.#requests };
    return { hello, highlights, seenAt, connection, request };
  }

  /** Counts a request, which over Gemini has no `request` to show. Undefined if the connection has closed. */
  observe(request?: ObservedRequest): Observation | undefined {
    if (!this.seen) return undefined;
    this.#requests++;
    const observation = this.describe(this.seen, request);
    this.onRequest?.(observation);
    return observation;
  }

  #enter(phase: Phase, milliseconds: number): void {
    const previous = this.#deadline;
    this.#phase = phase;
    this.#deadline = performance.now() + milliseconds;
    // A later deadline leaves the timer be, so most connections set just one.
    if (this.#deadline < previous) this.#setTimer(milliseconds);
  }

  #setTimer(milliseconds: number): void {
    clearTimeout(this.#timer);
    if (!this.socket.destroyed) this.#timer = setTimeout(() => this.#expire(), milliseconds);
  }

  #expire(): void {
    const left = this.#deadline - performance.now();
    if (left > 0) return void this.#setTimer(Math.ceil(left));
    if (this.#phase !== 'idle') return void this.socket.destroy();
    this.#enter('farewell', FAREWELL_MS);
    this.#setTimer(FAREWELL_MS);
    this.finish?.();
  }
}

/** Speaks one protocol with a client. */
export type Service = (socket: TLSSocket, connection: Connection) => void;
