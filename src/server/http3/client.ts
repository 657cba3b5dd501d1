import { uintAt } from '../../clienthello/bytes.js';
import { HelloError } from '../../clienthello/errors.js';
import { type ClientHello, serverNameOf } from '../../clienthello/hello.js';
import { VERSION } from '../../clienthello/names.js';
import { parseWithin } from '../../clienthello/parse.js';
import { SESSION_ID_OFFSET } from '../../clienthello/records.js';
import { ERROR, Http3Error } from '../../frames/http3.js';
import { type Observation, observeHello } from '../../observation/observation.js';
import type { InitialPackets } from '../../quic/hello-reader.js';
import { QuicHelloReader } from '../../quic/hello-reader.js';
import { initialClose, longPackets, TRANSPORT_ERROR, versionNegotiation } from '../../quic/packet.js';
import { Connection, type Watch, type Watcher } from '../connection.js';
import type { Admission } from '../limits/admission.js';
import type { ConnectionState } from '../limits/connection-state.js';
import type { MemoryBudget } from '../limits/memory-budget.js';
import type { Router } from '../routes/router.js';
import type { Log, Settings } from '../settings.js';
import type { Sender } from '../udp.js';
import type { Acceptors } from './acceptors.js';
import type { FirstFlight } from './first-flight.js';
import type { QuicConnection } from './quiche.js';
import { Http3Session } from './session.js';

export const QUIC_V1 = 1;
/** RFC 9000 §15: reserved, so no client speaks it. */
const NO_VERSION = 0x0a0a0a0a;
/** Four times as many datagrams as the largest hello needs. */
const MAX_HELLO_DATAGRAMS = 256;
/** About one round trip on a slow network. */
const CLOSE_WAIT_MS = 300;
/** An estimate of the memory that the QUIC library uses for one handshake. */
const HANDSHAKE_BYTES = 48 * 1024;

/** What all of an endpoint's clients share. */
export interface EndpointContext {
  settings: Settings;
  admission: Admission;
  router: Router;
  log: Log;
  watch: Watch | undefined;
  unfinished: MemoryBudget;
  acceptors: Acceptors | undefined;
}

export interface Ids {
  /** The connection ID that the server chose. */
  id: Buffer;
  /** The connection ID that the client chose, if a Retry replaced it. */
  originalId?: Buffer;
}

interface Handshaking {
  observation: Observation;
  watcher: Watcher | undefined;
  /** The library does not report the negotiated cipher suite, so we read it from the ServerHello that it sends. */
  serverHello: QuicHelloReader;
}

/** One QUIC connection: reads its hello, runs the handshake, and then serves HTTP/3. */
export class QuicClient {
  readonly #context: EndpointContext;
  readonly #state: ConnectionState;
  readonly #sender: Sender;
  readonly #ids: Ids;
  #flight: FirstFlight | undefined;
  #handshaking: Handshaking | undefined;
  #transport: QuicConnection | undefined;
  #session: Http3Session | undefined;
  #timer: NodeJS.Timeout | undefined;
  #isDue = false;
  #isDestroyed = false;

  constructor(context: EndpointContext, state: ConnectionState, sender: Sender, ids: Ids) {
    this.#context = context;
    this.#state = state;
    this.#sender = sender;
    this.#ids = ids;
    state.onClose(() => {
      context.unfinished.set(state, 0);
      clearTimeout(this.#timer);
      this.#flight = undefined;
      this.#handshaking = undefined;
      this.#transport = undefined;
      this.#session = undefined;
    });
  }

  start(flight: FirstFlight): void {
    this.#flight = flight;
    this.#readHello(flight);
  }

  receive(datagram: Buffer, port: number): void {
    if (this.#flight) {
      if (this.#flight.add(datagram)) this.#readHello(this.#flight);
    } else {
      this.#transport?.receive(datagram, port);
      this.#wake();
    }
  }

  destroy(code = ERROR.none, reason = ''): void {
    if (this.#isDestroyed) return;
    this.#isDestroyed = true;
    if (this.#flight) this.#refuse(this.#flight, TRANSPORT_ERROR.connectionRefused, 'the hello did not finish');
    this.#transport?.close(code, reason);
    this.#flush();
    if (!this.#session || this.#transport?.isOver) {
      this.#state.closed();
      return;
    }
    // The library holds CONNECTION_CLOSE back while the congestion window is full. The client's next ACK lets it out.
    this.#session = undefined;
    setTimeout(() => this.#state.closed(), CLOSE_WAIT_MS);
  }

  /** The QUIC library has not seen this client yet, so it cannot send the close. */
  #refuse({ first }: FirstFlight, code: number, reason: string): void {
    this.#sender.send(initialClose(first, code, reason), this.#sender.port);
  }

  #readHello(flight: FirstFlight): void {
    const { reader, datagrams } = flight;
    this.#context.unfinished.set(this.#state, flight.size);
    if (datagrams.length > MAX_HELLO_DATAGRAMS) {
      this.destroy();
      return;
    }
    if (!reader.isDone || this.#state.isClosed) return;
    this.#flight = undefined;
    try {
      this.#startHandshake(flight, parseWithin(reader.stream.contiguous, this.#context.settings));
    } catch (error) {
      if (error instanceof HelloError) {
        this.#state.helloRefused(error);
        this.#refuse(flight, TRANSPORT_ERROR.decodeErrorAlert, error.message);
        this.#context.watch?.(error, this.#state);
      } else {
        this.#context.log.error({ err: error }, 'a QUIC handshake failed to start');
      }
      this.destroy();
    }
  }

  #startHandshake({ first, datagrams, size }: FirstFlight, hello: ClientHello): void {
    const { acceptors, watch, unfinished } = this.#context;
    const { port, localAddress } = this.#sender;
    const { id, originalId } = this.#ids;
    this.#state.outcome = 'handshake_failed';
    const quic: InitialPackets = {
      version: first.version,
      destinationIdLength: (originalId ?? first.destinationId).length,
      sourceIdLength: first.sourceId.length,
      datagramSizes: datagrams.map(({ length }) => length),
      ipVersion: this.#sender.address.includes(':') ? 6 : 4,
    };
    // The warning at offset 0 says that the hello has no record header. In QUIC that is normal.
    hello.warnings = hello.warnings.filter(({ offset }) => offset > 0);
    const observation = { ...observeHello(hello, Date.now()), quic };
    const host = serverNameOf(hello)?.toLowerCase();
    const watcher = watch?.(observation, this.#state, host, this.#sender);
    if (!acceptors || first.version !== QUIC_V1) {
      this.#sender.send(versionNegotiation(first, acceptors ? QUIC_V1 : NO_VERSION), port);
      this.destroy();
      return;
    }
    this.#handshaking = { observation, watcher, serverHello: new QuicHelloReader(first, 1024, 'server') };
    this.#transport = acceptors.accept(host ?? localAddress, id, port, originalId);
    for (const datagram of datagrams) this.#transport?.receive(datagram, port);
    unfinished.set(this.#state, size + HANDSHAKE_BYTES);
    this.#wake();
  }

  #startSession(transport: QuicConnection, { observation, watcher, serverHello }: Handshaking): void {
    const { unfinished, router, settings } = this.#context;
    const start = serverHello.stream.contiguous;
    const cipherSuite = uintAt(start, SESSION_ID_OFFSET + 1 + uintAt(start, SESSION_ID_OFFSET, 1), 2);
    const negotiated = { version: VERSION.tls13, cipherSuite, resumed: transport.isResumed, protocol: 'h3' };
    const connection = new Connection(this.#state, { observation, negotiated, peer: this.#sender }, watcher);
    this.#handshaking = undefined;
    unfinished.set(this.#state, 0);
    this.#session = new Http3Session(transport, connection, router, settings, this.#wake);
  }

  /** Schedules the next step. Datagrams that arrive in the same turn of the event loop are handled together. */
  readonly #wake = (): void => {
    if (this.#isDue || !this.#transport) return;
    this.#isDue = true;
    setImmediate(() => {
      this.#isDue = false;
      try {
        if (this.#transport) this.#advance(this.#transport);
      } catch (error) {
        if (error instanceof Http3Error) {
          this.destroy(error.code, error.message);
          return;
        }
        this.#context.log.error({ err: error }, 'an HTTP/3 connection failed');
        this.destroy(ERROR.internal);
      }
    });
  };

  #advance(transport: QuicConnection): void {
    transport.tick();
    if (this.#handshaking && transport.isEstablished) this.#startSession(transport, this.#handshaking);
    this.#session?.advance();
    this.#flush();
    if (transport.isOver || this.#state.isClosed) {
      this.#state.closed();
      return;
    }
    const wait = transport.tick();
    clearTimeout(this.#timer);
    if (wait !== undefined) this.#timer = setTimeout(this.#wake, Math.min(wait + 1, 60_000));
  }

  #flush(): void {
    for (const [datagram, port] of this.#transport?.outgoing() ?? []) {
      const reader = this.#handshaking?.serverHello;
      const [packet] = reader && !reader.isDone ? longPackets(datagram) : [];
      if (packet?.type === 'initial') reader?.add(packet);
      this.#sender.send(datagram, port);
    }
  }
}
