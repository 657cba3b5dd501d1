import { toHex, uintAt } from '../../clienthello/bytes.js';
import { type InitialPackets, QuicHelloReader } from '../../quic/hello-reader.js';
import { isKnownVersion, type LongPacket, longPackets, MIN_INITIAL_DATAGRAM_BYTES } from '../../quic/packet.js';
import { Cursor } from '../../quic/varint.js';
import { type Flow, ipVersionOf, keyOf, reverseOf } from './flow.js';
import { type FlowState, FlowTable, type HelloSink } from './flow-table.js';

/** One pair of ports can carry many connections. */
const MAX_ATTEMPTS = 16;
const MAX_DATAGRAMS_LISTED = 64;
const ATTEMPT_BYTES = 1000;
/** In hex: Google's, Facebook's and older drafts'. Their headers may differ. */
const OTHER_VERSIONS = /^(?:5[14]303.3.|faceb0|ff0000)/;

/** A relay's header, such as that of SOCKS or TURN, is shorter than this. */
const MAX_RELAY_HEADER_BYTES = 64;
/** TURN pads its data to four bytes, and may add a fingerprint of eight. */
const MAX_RELAY_TRAILER_BYTES = 12;

/** RFC 9000 §17.2.2, for any version: a large packet with a long header, whose length ends with the datagram. */
function hasInitialShapeAt(datagram: Uint8Array, at: number): boolean {
  const idLength = datagram[at + 5] ?? 0;
  if ((datagram[at] ?? 0) < 0xc0 || idLength < 8 || idLength > 20) return false;
  const cursor = new Cursor(datagram, at + 6 + idLength);
  const sourceIdLength = cursor.take(cursor.uint(1)).length;
  cursor.take(cursor.varint());
  const trailer = datagram.length - cursor.varint() - cursor.at;
  const isLarge = datagram.length - at >= MIN_INITIAL_DATAGRAM_BYTES;
  return isLarge && sourceIdLength <= 20 && !cursor.isOverrun && trailer >= 0 && trailer <= MAX_RELAY_TRAILER_BYTES;
}

/** One connection attempt. It has one set of Initial keys. */
interface ConnectionAttempt {
  destinationId: string;
  sourceId: string;
  /** Undefined after the hello is reported, and while all packets so far were truncated. */
  reader: QuicHelloReader | undefined;
  packets?: InitialPackets;
  isDone: boolean;
}

class ConnectionAttempts implements FlowState {
  readonly #sink: HelloSink;
  readonly #all: ConnectionAttempt[] = [];

  constructor(sink: HelloSink) {
    this.#sink = sink;
  }

  get size(): number {
    return this.#all.reduce((size, { reader }) => size + (reader ? ATTEMPT_BYTES + reader.stream.size : 200), 0);
  }

  get isUnfinished(): boolean {
    return this.#all.some(({ reader }) => reader);
  }

  drop(attempts = this.#all): void {
    for (const { reader, isDone } of attempts)
      if (!isDone) this.#sink.unfinished(reader?.stream.contiguous ?? new Uint8Array());
  }

  /**
   * After a Retry, the client starts again with the server's connection ID. Its hello may differ, but counts as a
   * repeat.
   */
  retried(retry: LongPacket): void {
    const index = this.#all.findLastIndex(({ sourceId }) => sourceId === toHex(retry.destinationId));
    const attempt = this.#all[index];
    if (attempt?.isDone) this.#keep({ ...attempt, destinationId: toHex(retry.sourceId) });
    else if (attempt) this.#all.splice(index, 1);
  }

  /** `datagramSize` is given only with the first packet of a datagram. */
  add(flow: Flow, packet: LongPacket, datagramSize: number | undefined): void {
    const destinationId = toHex(packet.destinationId);
    const sourceId = toHex(packet.sourceId);
    const known = this.#all.find((attempt) => attempt.destinationId === destinationId);
    if (known?.isDone) return;
    const isOfOneClient = (attempt: ConnectionAttempt): boolean => attempt.sourceId === sourceId;
    const fresh: ConnectionAttempt = known ?? { destinationId, sourceId, reader: undefined, isDone: false };
    if (packet.isTruncated) {
      if (!known && !this.#all.some(isOfOneClient)) this.#keep(fresh);
      return;
    }
    const attempt = this.#continue(this.#all.filter(isOfOneClient), packet) ?? this.#start(fresh, packet);
    if (!attempt && !this.#all.some(isOfOneClient)) this.#sink.skipped('QUIC keys');
    if (!attempt?.reader) return;
    attempt.packets ??= {
      version: packet.version,
      destinationIdLength: packet.destinationId.length,
      sourceIdLength: packet.sourceId.length,
      datagramSizes: [],
      ipVersion: ipVersionOf(flow),
    };
    const sizes = attempt.packets.datagramSizes;
    if (datagramSize && sizes.length < MAX_DATAGRAMS_LISTED) sizes.push(datagramSize);
    if (!attempt.reader.isDone) return;
    this.#sink.whole('quic', flow, attempt.reader.stream.contiguous, { quic: attempt.packets });
    attempt.reader = undefined;
    attempt.isDone = true;
  }

  /** After the server answers, the client switches to the server's connection ID but keeps its keys. */
  #continue(attempts: ConnectionAttempt[], packet: LongPacket): ConnectionAttempt | undefined {
    for (const attempt of attempts.toReversed()) {
      if (!attempt.reader || !this.#sink.spendWork()) continue;
      if (attempt.reader.add(packet)) return attempt;
    }
    return undefined;
  }

  #start(attempt: ConnectionAttempt, packet: LongPacket): ConnectionAttempt | undefined {
    const reader = this.#sink.spendWork() ? new QuicHelloReader(packet, this.#sink.maxHelloBytes) : undefined;
    if (!reader?.add(packet)) return undefined;
    attempt.reader = reader;
    if (!this.#all.includes(attempt)) this.#keep(attempt);
    return attempt;
  }

  #keep(attempt: ConnectionAttempt): void {
    if (this.#all.push(attempt) > MAX_ATTEMPTS) this.drop(this.#all.splice(0, 1));
  }
}

/** Finds hellos in clients' Initial packets. */
export class QuicHellos {
  readonly #sink: HelloSink;
  readonly flows = new FlowTable<ConnectionAttempts>();

  constructor(sink: HelloSink) {
    this.#sink = sink;
  }

  /** Returns false if the datagram has no Initial or Retry packet. */
  add(flow: Flow, datagram: Uint8Array): boolean {
    let isTaken = false;
    for (const packet of longPackets(datagram)) {
      if (packet.type !== 'initial' && packet.type !== 'retry') continue;
      this.#addPacket(flow, packet, isTaken ? undefined : datagram.length);
      isTaken = true;
    }
    return isTaken || this.#countOtherVersion(flow, datagram);
  }

  /** Reads an Initial packet behind a relay's header. Returns false if there is none. */
  addRelayed(flow: Flow, datagram: Uint8Array): boolean {
    const last = Math.min(datagram.length - MIN_INITIAL_DATAGRAM_BYTES, MAX_RELAY_HEADER_BYTES);
    for (let at = 1; at <= last; at++) {
      if (uintAt(datagram, at + 1, 4) === 1 && hasInitialShapeAt(datagram, at))
        return this.add(flow, datagram.subarray(at));
    }
    return false;
  }

  #addPacket(flow: Flow, packet: LongPacket, datagramSize: number | undefined): void {
    const client = this.flows.peek(keyOf(reverseOf(flow)));
    const key = keyOf(flow);
    // A pasted datagram has no addresses, so its flow is its own reverse.
    const isFromServer = client && client !== this.flows.peek(key);
    if (packet.type === 'retry') client?.retried(packet);
    else if (!isFromServer || this.flows.peek(key))
      this.flows.update(
        key,
        () => new ConnectionAttempts(this.#sink),
        (attempts) => attempts.add(flow, packet, datagramSize),
      );
  }

  #countOtherVersion({ destinationPort }: Flow, datagram: Uint8Array): boolean {
    if (datagram.length < MIN_INITIAL_DATAGRAM_BYTES || (datagram[0] ?? 0) < 0x80) return false;
    if (isKnownVersion(uintAt(datagram, 1, 4))) return false;
    const version = toHex(datagram.subarray(1, 5));
    const isQuic = OTHER_VERSIONS.test(version) || hasInitialShapeAt(datagram, 0);
    if (isQuic) this.#sink.skipped('QUIC version', `0x${version} to UDP port ${destinationPort}`);
    return isQuic;
  }
}
