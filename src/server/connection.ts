import type { TLSSocket } from 'node:tls';
import type { HelloError } from '../clienthello/errors.js';
import type { Negotiated, Observation, ObservedRequest } from '../observation/observation.js';
import { limitKeyOf, type Peer } from './limits/addresses.js';
import type { ConnectionState } from './limits/connection-state.js';
import { formatAddress } from './listen.js';
import type { Limit, Protocol } from './metrics.js';

const LIMIT_BY_STATUS: Record<number, Limit> = { 413: 'maxBodyBytes', 431: 'maxHeaderBytes' };

/** Callbacks that follow one connection, for the request log or a private mirror. */
export interface Watcher {
  secured?(observation: Observation): void;
  handshakeFailed?(error: Error): void;
  requested?(observation: Observation): void;
  answered?(): void;
}

/** Called with each hello before its handshake, or with the reason why a client's first bytes are not a hello. */
export type Watch = (
  outcome: Observation | HelloError,
  state: ConnectionState,
  host?: string,
  peer?: Peer,
) => Watcher | undefined;

/** Serves one connection in one protocol. */
export type ProtocolHandler = (socket: TLSSocket, connection: Connection) => void;

/** The result of a finished handshake, over TCP or QUIC. */
export interface Handshake {
  /** The hello, which is parsed and hashed once per connection. */
  observation: Observation;
  negotiated: Negotiated;
  peer: Peer;
  /** For the tracking test. On a resumed TLS 1.3 connection, sends the marked ticket and returns true. */
  sendMarkedTicket?(): boolean;
  /** The port on which the client can come back over HTTP/3. */
  http3Port?: number | undefined;
}

/** A connection whose handshake is done. It makes an `Observation` of each request, and counts unsent replies. */
export class Connection {
  readonly state: ConnectionState;
  /** The key under which the rate limit counts this client. Undefined for loopback, which is exempt. */
  readonly limitKey: string | undefined;
  readonly http3Port: number | undefined;
  readonly #watcher: Watcher | undefined;
  #handshake: Handshake | undefined;
  #requests = 0;

  constructor(state: ConnectionState, handshake: Handshake, watcher: Watcher | undefined) {
    this.state = state;
    this.limitKey = limitKeyOf(handshake.peer.address);
    this.http3Port = handshake.http3Port;
    this.#watcher = watcher;
    this.#handshake = handshake;
    state.handshakeDone();
    watcher?.secured?.(this.#describe(handshake));
    // Node frees a closed socket only in a full garbage collection. Drop the hello now, so that it does not wait too.
    state.onClose(() => {
      this.#handshake = undefined;
    });
  }

  /** Counts a request and describes it. Gemini has no `request`. Returns undefined if the connection has closed. */
  observe(request?: ObservedRequest): Observation | undefined {
    if (!this.#handshake) return undefined;
    this.#requests++;
    const observation = this.#describe(this.#handshake, request);
    this.#watcher?.requested?.(observation);
    return observation;
  }

  sendMarkedTicket(): boolean {
    return this.#handshake?.sendMarkedTicket?.() ?? false;
  }

  /** Counts an answered request in the metrics. */
  countRequest(protocol: Protocol, status: number): void {
    const limit = LIMIT_BY_STATUS[status];
    this.state.metrics.request(protocol, status);
    if (limit) this.state.metrics.refusal(limit);
  }

  /** Counts a reply against the budget for unsent bytes. Call the returned function when it is sent. */
  replying(bytes: number): () => void {
    const { state } = this;
    state.replyBegun();
    state.addUnsentBytes(bytes);
    return () => {
      state.addUnsentBytes(-bytes);
      this.#watcher?.answered?.();
    };
  }

  #describe({ observation, negotiated, peer }: Handshake, request?: ObservedRequest): Observation {
    const { hello, highlights, client, seenAt, quic, syn } = observation;
    const { version, cipherSuite, resumed, protocol } = negotiated;
    const address = formatAddress({ host: peer.address, port: peer.port });
    const connection = { version, cipherSuite, resumed, protocol, peer: address, requestNumber: this.#requests };
    return { hello, highlights, client, seenAt, quic, syn, connection, request };
  }
}
