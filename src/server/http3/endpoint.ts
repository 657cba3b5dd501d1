// HTTP/3. This file gives each datagram to its connection, or validates the sender's address and opens a new one.
// `client.ts` reads the hello from the Initial packets and runs the handshake. `session.ts` then reads requests from
// the streams, and `answer.ts` asks the router. Only `quiche.ts` knows the QUIC library.
import { randomBytes } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { toHex } from '../../clienthello/bytes.js';
import {
  initialClose,
  type LongPacket,
  longPackets,
  MIN_INITIAL_DATAGRAM_BYTES,
  TRANSPORT_ERROR,
  versionNegotiation,
} from '../../quic/packet.js';
import { isLoopback } from '../limits/addresses.js';
import { MemoryBudget } from '../limits/memory-budget.js';
import type { Metrics } from '../metrics.js';
import type { Secrets } from '../settings.js';
import type { Sender } from '../udp.js';
import { Acceptors } from './acceptors.js';
import { type EndpointContext, type Ids, QUIC_V1, QuicClient } from './client.js';
import { FirstFlight } from './first-flight.js';
import { loadQuic, type QuicLibrary } from './quiche.js';
import { RetryTokens } from './retry-token.js';

const ID_BYTES = 16;
/** The memory budget of all handshakes that are under way. */
const MAX_UNFINISHED_BYTES = 16 * 1024 * 1024;
/** A packet that was delayed or sent again can come after its connection closed (RFC 9000 §10.2). */
const RECENTLY_CLOSED = { max: 10_000, ttl: 60_000 };

type ServerContext = Omit<EndpointContext, 'acceptors' | 'unfinished'> & { metrics: Metrics };

/** Serves QUIC. If the optional library is missing, it still reads each hello and then refuses the client. */
export class QuicEndpoint {
  readonly handshakeBudget: MemoryBudget;
  readonly #library: QuicLibrary | undefined;
  readonly #context: EndpointContext;
  readonly #tokens = new RetryTokens();
  /** The key includes the address, so that nobody can redirect a connection's traffic to another address. */
  readonly #clients = new Map<string, QuicClient>();
  readonly #recentlyClosed = new LRUCache<string, true>(RECENTLY_CLOSED);

  private constructor(context: ServerContext, secrets: Secrets, library: QuicLibrary | undefined) {
    this.#library = library;
    this.handshakeBudget = new MemoryBudget(MAX_UNFINISHED_BYTES, () => context.metrics.refusal('quicHandshakeBudget'));
    this.#context = { ...context, acceptors: undefined, unfinished: this.handshakeBudget };
    this.update(secrets);
  }

  static async create(context: ServerContext, secrets: Secrets): Promise<QuicEndpoint> {
    const library = await loadQuic();
    return new QuicEndpoint(context, secrets, library instanceof Error ? undefined : library);
  }

  /** New connections use these secrets. Open connections are not affected. */
  update(secrets: Secrets): void {
    this.#context.acceptors = this.#library && new Acceptors(this.#library, secrets, this.#context.settings.resumption);
  }

  receive(datagram: Buffer, sender: Sender): void {
    const [first] = longPackets(datagram);
    const client = this.#clients.get(keyOf(sender, first?.destinationId ?? datagram.subarray(1, 1 + ID_BYTES)));
    if (client) client.receive(datagram, sender.port);
    // Our answer to an unvalidated address is far shorter than this, so it cannot amplify an attack.
    else if (first && datagram.length >= MIN_INITIAL_DATAGRAM_BYTES)
      this.#receiveFromNewClient(first, datagram, sender);
  }

  #receiveFromNewClient(first: LongPacket, datagram: Buffer, sender: Sender): void {
    const isLocal = isLoopback(sender.address);
    // Version 0 is itself a negotiation (RFC 9000 §6.1).
    if (first.version === 0 || first.isTruncated || (first.type && first.type !== 'initial')) return;
    if (isLocal && first.type) {
      this.#open(first, datagram, sender, { id: randomBytes(ID_BYTES) });
      return;
    }
    if (first.version !== QUIC_V1) {
      sender.send(versionNegotiation(first, QUIC_V1), sender.port);
      return;
    }
    const originalId = this.#tokens.originalIdIn(first.token, sender, first.destinationId);
    if (originalId) {
      this.#open(first, datagram, sender, { id: Buffer.from(first.destinationId), originalId });
      return;
    }
    const id = randomBytes(ID_BYTES);
    const retry = this.#library?.retry(first, id, this.#tokens.issue(sender, id, first.destinationId));
    if (retry) sender.send(retry, sender.port);
  }

  #open(first: LongPacket, datagram: Buffer, sender: Sender, ids: Ids): void {
    const { admission, settings } = this.#context;
    // Keep no state for a datagram that does not decrypt.
    const flight = new FirstFlight(first, settings.maxHelloBytes);
    if (!flight.add(datagram)) return;
    const refuse = (reason: string): void =>
      sender.send(initialClose(first, TRANSPORT_ERROR.connectionRefused, reason), sender.port);
    // After a version negotiation, a client may start again with the same id.
    const attempt = `${keyOf(sender, first.destinationId)} ${sender.port} ${first.version}`;
    if (this.#recentlyClosed.has(attempt)) {
      refuse('this connection is closed');
      return;
    }
    const state = admission.open('quic', () => client.destroy());
    if (!state) {
      refuse('the server takes no more connections');
      return;
    }
    const client = new QuicClient(this.#context, state, sender, ids);
    if (!admission.admit(state, sender.address)) {
      state.destroy();
      refuse('this address has too many connections');
      return;
    }
    const keys = [keyOf(sender, first.destinationId), keyOf(sender, ids.id)];
    for (const key of keys) this.#clients.set(key, client);
    state.onClose(() => {
      for (const key of keys) this.#clients.delete(key);
      this.#recentlyClosed.set(attempt, true);
    });
    client.start(flight);
  }
}

function keyOf({ address }: Sender, id: Uint8Array): string {
  return `${address} ${toHex(id)}`;
}
