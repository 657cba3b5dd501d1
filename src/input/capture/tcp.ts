import { uintAt } from '../../clienthello/bytes.js';
import { HelloError } from '../../clienthello/errors.js';
import { Pieces } from '../../clienthello/pieces.js';
import {
  findHelloRecord,
  HANDSHAKE_RECORD,
  isVersionAt,
  RECORD_HEADER_BYTES,
  RecordScanner,
} from '../../clienthello/records.js';
import { type FlowState, FlowTable, type Outlet } from './flows.js';
import { type Flow, keyOf, reverseOf } from './packet.js';

const SYN = 0x02;
/** Past this, a flow is taken for one without a hello, unless a segment starts with one. */
const MAX_SEARCHED_BYTES = 32 * 1024;
const MAX_STRAYS = 32;
/** What it takes to know a hello's first record behind other bytes. */
const SIGNATURE_BYTES = 11;
/** A record of one byte has six. */
const WIRE_BYTES_PER_BYTE = 6;

interface Segment {
  sequence: number;
  bytes: Uint8Array;
}

function startsHello(bytes: Uint8Array): boolean {
  return (
    bytes[0] === HANDSHAKE_RECORD && findHelloRecord(bytes.subarray(0, SIGNATURE_BYTES)) === 0 && (bytes[6] ?? 0) === 0
  );
}

function startsServerHello(bytes: Uint8Array): boolean {
  return (
    bytes[0] === HANDSHAKE_RECORD && isVersionAt(bytes, 1) && uintAt(bytes, 5, 2) === 0x0200 && isVersionAt(bytes, 9)
  );
}

function isSslv2Hello(bytes: Uint8Array): boolean {
  return uintAt(bytes, 0, 2) === 0x8000 + bytes.length - 2 && bytes[2] === 1 && uintAt(bytes, 3, 2) <= 0x0303;
}

/** One direction of a connection. Sequence numbers wrap, so `| 0` gives the distance between two. */
class Stream implements FlowState {
  readonly #outlet: Outlet;
  /** That of its SYN, if that was seen. */
  readonly opening: number | undefined;
  /** A ServerHello came the other way. */
  isAnswered = false;
  /** Segments that came before any hello's start, and may be its later parts. */
  #strays: Segment[] = [];
  #searchedBytes = 0;
  #hello: { start: number; pieces: Pieces; scanner: RecordScanner } | undefined;
  /** Where its hello started, once that is dealt with. */
  #doneAt: number | undefined;

  constructor(outlet: Outlet, opening?: number) {
    this.#outlet = outlet;
    this.opening = opening;
  }

  get size(): number {
    return this.#hello?.pieces.size ?? (this.#strays.length > 0 ? this.#searchedBytes + 200 * this.#strays.length : 0);
  }

  drop(): void {
    if (this.#hello) this.#outlet.unfinished(this.#hello.pieces.start);
    else if (this.isAnswered && this.#doneAt === undefined) this.#outlet.skipped('unseen');
  }

  add(flow: Flow, segment: Segment): void {
    // Far from the last one, a hello is of a new connection whose SYN was not captured.
    const known = this.#hello?.start ?? this.#doneAt;
    const isNear = known !== undefined && Math.abs((segment.sequence - known) | 0) < 2 ** 17;
    if (!isNear && startsHello(segment.bytes)) this.#begin(segment.sequence);
    else if (known === undefined) this.#search(segment);
    if (!this.#hello) return;
    const { start, pieces, scanner } = this.#hello;
    for (const { sequence, bytes } of [...this.#strays.splice(0), segment]) {
      const offset = (sequence - start) | 0;
      // What is far ahead is later data, which would only take up room.
      if (offset < pieces.whole + this.#outlet.maxHelloBytes) pieces.add(offset, bytes);
    }
    try {
      if (!scanner.scan(pieces.start)) return;
    } catch (error) {
      if (!(error instanceof HelloError)) throw error;
    }
    this.#hello = undefined;
    this.#doneAt = start;
    this.#outlet.whole('tcp', flow, pieces.start);
  }

  #begin(start: number): void {
    const { maxHelloBytes } = this.#outlet;
    if (this.#hello) this.drop();
    this.#hello = {
      start,
      pieces: new Pieces(WIRE_BYTES_PER_BYTE * maxHelloBytes),
      scanner: new RecordScanner(maxHelloBytes),
    };
  }

  /** For a hello behind a preamble, or one whose first bytes are split. */
  #search(segment: Segment): void {
    if (this.#searchedBytes > MAX_SEARCHED_BYTES) return;
    if (this.#searchedBytes === 0 && isSslv2Hello(segment.bytes)) this.#outlet.skipped('SSLv2');
    const { sequence, bytes } = this.#withNeighbours(segment);
    const at = findHelloRecord(bytes);
    if (at >= 0 && (at > 0 || startsHello(bytes))) return void this.#begin(sequence + at);
    this.#searchedBytes += startsServerHello(segment.bytes) ? Number.POSITIVE_INFINITY : segment.bytes.length;
    if (this.#searchedBytes > MAX_SEARCHED_BYTES) this.#strays = [];
    else if (this.#strays.push({ sequence: segment.sequence, bytes: new Uint8Array(segment.bytes) }) > MAX_STRAYS)
      this.#strays.shift();
  }

  /** The segment with the short ones right before it, and a little of what follows it if it is short itself. */
  #withNeighbours(segment: Segment): Segment {
    const shorts = [segment, ...this.#strays].filter(({ bytes }) => bytes.length < SIGNATURE_BYTES);
    if (shorts.length === 0) return segment;
    let first = segment;
    for (let before: Segment | undefined = segment; before; ) {
      first = before;
      before = shorts.find(({ sequence, bytes }) => ((sequence + bytes.length - first.sequence) | 0) === 0);
    }
    const joined = new Pieces(((segment.sequence - first.sequence) | 0) + segment.bytes.length + SIGNATURE_BYTES);
    for (const { sequence, bytes } of [...this.#strays, segment]) joined.add((sequence - first.sequence) | 0, bytes);
    return { sequence: first.sequence, bytes: joined.start };
  }
}

/** Finds each connection's first hello among TCP segments (RFC 9293 §3.1), in whatever order they come. */
export class TcpHellos {
  readonly #outlet: Outlet;
  readonly #streams = new FlowTable<Stream>();

  constructor(outlet: Outlet) {
    this.#outlet = outlet;
  }

  add(flow: Flow, segment: Uint8Array, isCut: boolean): void {
    const isSyn = uintAt(segment, 13, 1) & SYN;
    const bytes = segment.subarray(Math.max((uintAt(segment, 12, 1) >> 4) * 4, 20));
    if (isCut && !isSyn && bytes.length <= RECORD_HEADER_BYTES) this.#outlet.skipped('snapped');
    if (!isSyn && bytes.length === 0) return;
    if (startsServerHello(bytes)) {
      const answer = (client: Stream): void => {
        client.isAnswered = true;
      };
      this.#streams.update(keyOf(reverseOf(flow)), () => new Stream(this.#outlet), answer);
    }
    const [key, sequence] = [keyOf(flow), uintAt(segment, 4, 4)];
    const opening = isSyn ? sequence : undefined;
    const known = isSyn ? this.#streams.peek(key) : undefined;
    if (known && known.opening !== opening) this.#streams.delete(key);
    // A SYN takes up one sequence number, and can carry data (RFC 7413).
    const add = (stream: Stream): void =>
      void (bytes.length > 0 && stream.add(flow, { sequence: sequence + (isSyn ? 1 : 0), bytes }));
    this.#streams.update(key, () => new Stream(this.#outlet, opening), add);
  }

  end(): void {
    this.#streams.clear();
  }
}
