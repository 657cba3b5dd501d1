// Finds each connection's first hello among TCP segments (RFC 9293 §3.1), in whatever order they come.

import { asBuffer, uintAt } from '../../clienthello/bytes.js';
import { HelloError } from '../../clienthello/errors.js';
import { ReassemblyBuffer } from '../../clienthello/reassembly-buffer.js';
import {
  findHelloRecord,
  HANDSHAKE_RECORD,
  isHelloRecordAt,
  isRecordAt,
  isVersionAt,
  RECORD_HEADER_BYTES,
  RecordScanner,
  SESSION_ID_OFFSET,
} from '../../clienthello/records.js';
import type { IpPacket } from '../../frames/ip.js';
import type { DtlsHellos } from './dtls.js';
import { EarlySegments, RingBuffer, type Segment, SIGNATURE_BYTES } from './early-segments.js';
import { type Flow, keyOf, reverseOf } from './flow.js';
import { type FlowState, FlowTable, type HelloSink } from './flow-table.js';

const SYN = 0x02;
const ACK = 0x10;
/** The memory that a saved SYN takes. */
const SYN_BYTES = 200;
/** In the worst case, each byte of the hello is in its own record of six bytes. */
const WIRE_BYTES_PER_BYTE = 6;
/** A hello farther than this from the last one belongs to a new connection whose SYN was not captured. */
const SAME_CONNECTION_BYTES = 2 ** 17;
/** Segments that overtake the start of their hello are kept until this many bytes of others have followed. */
const EARLY_SEGMENT_BYTES = 8 * 1024 * 1024;

function startsHello(bytes: Uint8Array): boolean {
  return isHelloRecordAt(bytes, 0) && (bytes[6] ?? 0) === 0;
}

/** Three bytes of a hello's random, from after the four that may be a time. */
function sampleOfRandom(record: Uint8Array): number | undefined {
  return record.length >= 18 ? uintAt(record, 15, 3) : undefined;
}

function startsServerHello(bytes: Uint8Array): boolean {
  return (
    bytes[0] === HANDSHAKE_RECORD && isVersionAt(bytes, 1) && uintAt(bytes, 5, 2) === 0x0200 && isVersionAt(bytes, 9)
  );
}

function isSslv2Hello(bytes: Uint8Array): boolean {
  return bytes[2] === 1 && uintAt(bytes, 0, 2) === 0x8000 + bytes.length - 2 && uintAt(bytes, 3, 2) <= 0x0303;
}

/** GB/T 38636 has the records and messages of TLS, with the version 1.1. */
function isTlcpHello(bytes: Uint8Array): boolean {
  return uintAt(bytes, 0, 3) === 0x160101 && bytes[5] === 1 && uintAt(bytes, 9, 2) === 0x0101;
}

/** Whether the bytes from `end` on, if there are any, start another record. */
function endsAt(bytes: Uint8Array, end: number): boolean {
  return bytes.length - end < 3 ? end === bytes.length || ((bytes[end] ?? 0) & 0xfc) === 20 : isRecordAt(bytes, end);
}

/** A copy of the headers, since a view would keep the whole chunk of the file alive. */
function clientSynIn({ payload, headerBytes }: IpPacket, tcpBytes: number): Uint8Array | undefined {
  if (!headerBytes || payload.length < tcpBytes || uintAt(payload, 13, 1) & ACK) return undefined;
  return new Uint8Array(payload.buffer, payload.byteOffset - headerBytes, headerBytes + tcpBytes).slice();
}

interface PartialHello {
  start: number;
  buffer: ReassemblyBuffer;
  scanner: RecordScanner;
  /** Other bytes came before it. They may be a preamble such as CONNECT, or a header that each later part has too. */
  followsOtherBytes: boolean;
}

/** One direction of a connection. Sequence numbers wrap, so `| 0` gives the distance between two. */
class Stream implements FlowState {
  /** The sequence number of the SYN, if it was captured. */
  readonly opening: number | undefined;
  /** The IP and TCP headers of a client's SYN, until its hello is reported. */
  syn: Uint8Array | undefined;
  /** A ServerHello came the other way. */
  isAnswered = false;
  /** This side is a TLS server, or has sent its hello. A new hello is then looked for only at the start of a segment. */
  isEncrypted = false;
  readonly #sink: HelloSink;
  readonly #ring: RingBuffer;
  #early: EarlySegments | undefined;
  #hello: PartialHello | undefined;
  /** The sequence number at which the last hello started. It is set once that hello is reported or counted. */
  #doneAt: number | undefined;
  #doneRandom: number | undefined;

  constructor(sink: HelloSink, ring: RingBuffer, opening?: number, syn?: Uint8Array) {
    this.#sink = sink;
    this.#ring = ring;
    this.opening = opening;
    this.syn = syn;
  }

  get size(): number {
    return this.#bufferedBytes + (this.syn ? SYN_BYTES : 0);
  }

  get isUnfinished(): boolean {
    return !!this.#hello || (!this.isEncrypted && this.#bufferedBytes > 0);
  }

  get #bufferedBytes(): number {
    return this.#hello?.buffer.size ?? this.#early?.size ?? 0;
  }

  drop(): void {
    if (this.#hello) this.#sink.unfinished(this.#hello.buffer.contiguous);
    else if (this.isAnswered && this.#doneAt === undefined) this.#sink.skipped('unseen');
  }

  /** Returns true if the segment completed a hello. */
  add(flow: Flow, segment: Segment): boolean {
    if (startsHello(segment.bytes) && this.#isNewHello(segment)) this.#begin(segment.sequence, false);
    else if (!this.#hello && !this.isEncrypted) this.#search(segment);
    if (!this.#hello) return false;
    const { start, buffer, scanner, followsOtherBytes } = this.#hello;
    for (const { sequence, bytes } of [...(this.#early?.segments ?? []), segment]) {
      const offset = (sequence - start) | 0;
      // A segment far ahead is later application data, so it is not kept.
      if (offset < buffer.contiguousLength + this.#sink.maxHelloBytes) buffer.add(offset, bytes);
    }
    this.#early?.clear();
    const bytes = buffer.contiguous;
    let isBroken = false;
    try {
      if (!scanner.scan(bytes)) return false;
    } catch (error) {
      if (!(error instanceof HelloError)) throw error;
      isBroken = true;
    }
    this.#hello = undefined;
    this.#doneAt = start;
    this.#doneRandom = sampleOfRandom(bytes);
    // If framing was read as part of the hello, as many of the hello's own bytes are left over after it.
    this.isEncrypted = !followsOtherBytes || (!isBroken && endsAt(bytes, scanner.end));
    if (this.isEncrypted) this.#sink.whole('tcp', flow, bytes, { syn: this.syn });
    else this.#sink.framed(flow);
    this.syn = undefined;
    return this.isEncrypted;
  }

  /** False for a retransmission, and for the second hello after a HelloRetryRequest. */
  #isNewHello({ sequence, bytes }: Segment): boolean {
    if (this.#hello?.start === sequence) {
      const known = this.#hello.buffer.contiguous.subarray(
        0,
        Math.min(bytes.length, RECORD_HEADER_BYTES + SESSION_ID_OFFSET),
      );
      return !asBuffer(known).equals(bytes.subarray(0, known.length));
    }
    // Packets that a tool has made, such as Scapy, may all have the same ports and sequence number.
    const random = sampleOfRandom(bytes);
    if (sequence === this.#doneAt && !this.#hello && random !== undefined) return random !== this.#doneRandom;
    const last = this.#hello?.start ?? this.#doneAt;
    return last === undefined || Math.abs((sequence - last) | 0) >= SAME_CONNECTION_BYTES;
  }

  #begin(start: number, isMidSegment: boolean): void {
    const { maxHelloBytes } = this.#sink;
    if (this.#hello) this.drop();
    this.#hello = {
      start,
      buffer: new ReassemblyBuffer(WIRE_BYTES_PER_BYTE * maxHelloBytes),
      scanner: new RecordScanner(maxHelloBytes),
      followsOtherBytes: isMidSegment || !!this.#early?.hasBytesBefore(start),
    };
  }

  /** Searches for a hello that follows a preamble, or whose first bytes are split over segments. */
  #search(segment: Segment): void {
    const isSslv2 = isSslv2Hello(segment.bytes);
    if (isSslv2 || isTlcpHello(segment.bytes)) {
      this.#sink.skipped(isSslv2 ? 'SSLv2' : 'TLCP');
      this.#doneAt = segment.sequence;
      this.isEncrypted = true;
      return;
    }
    this.#early ??= new EarlySegments(this.#ring, this.opening);
    const { sequence, bytes } = this.#early.withNeighbours(segment);
    const at = findHelloRecord(bytes);
    const isFound = at > 0 || (at === 0 && startsHello(bytes));
    const isRepeat = this.#doneAt !== undefined && ((sequence + at - this.#doneAt) | 0) <= 0;
    if (isFound && !isRepeat) this.#begin(sequence + at, at > 0);
    else this.#early.add(segment);
  }
}

export class TcpHellos {
  readonly flows = new FlowTable<Stream>();
  readonly #sink: HelloSink;
  readonly #dtls: DtlsHellos;
  readonly #ring = new RingBuffer(EARLY_SEGMENT_BYTES);

  /** `dtls` gets the hellos that TURN relays over TCP. */
  constructor(sink: HelloSink, dtls: DtlsHellos) {
    this.#sink = sink;
    this.#dtls = dtls;
  }

  add(flow: Flow, packet: IpPacket): void {
    const segment = packet.payload;
    const isTruncated = packet.missing > 0;
    const isSyn = (uintAt(segment, 13, 1) & SYN) !== 0;
    const headerBytes = Math.max((uintAt(segment, 12, 1) >> 4) * 4, 20);
    if (isTruncated && !isSyn && segment.length - headerBytes <= RECORD_HEADER_BYTES) this.#sink.skipped('snapped');
    if (!isSyn && segment.length <= headerBytes) return;
    const key = keyOf(flow);
    const known = this.flows.peek(key);
    // Most segments of a capture end here.
    if (known?.isEncrypted && !isSyn && segment[headerBytes] !== HANDSHAKE_RECORD && !known.isUnfinished) return;
    const sequence = uintAt(segment, 4, 4);
    if (isSyn && known && known.opening !== sequence) this.flows.delete(key);
    const syn = isSyn ? clientSynIn(packet, headerBytes) : undefined;
    this.#addToStream(flow, key, { sequence, bytes: segment.subarray(headerBytes) }, isSyn, syn);
  }

  #addToStream(flow: Flow, key: string, { sequence, bytes }: Segment, isSyn: boolean, syn?: Uint8Array): void {
    const create = (): Stream => new Stream(this.#sink, this.#ring, isSyn ? sequence : undefined, syn);
    const isServer = startsServerHello(bytes);
    let isClient = false;
    this.flows.update(key, create, (stream) => {
      stream.isEncrypted ||= isServer;
      // A SYN takes up one sequence number, and can carry data (RFC 7413).
      isClient = bytes.length > 0 && stream.add(flow, { sequence: sequence + (isSyn ? 1 : 0), bytes });
      if (!stream.isEncrypted && bytes.length > SIGNATURE_BYTES) this.#dtls.addRelayed(flow, bytes);
    });
    if (!isServer && !isClient) return;
    this.flows.update(
      keyOf(reverseOf(flow)),
      () => new Stream(this.#sink, this.#ring),
      (peer) => {
        peer.isAnswered ||= isServer;
        peer.isEncrypted ||= isClient;
      },
    );
  }
}
