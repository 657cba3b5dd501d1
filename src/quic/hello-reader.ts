// Reads a hello from QUIC Initial packets, for captures and for the server. Their keys follow from the connection ID, so
// anyone can decrypt them: `packet.ts` and `keys.ts` do that. This file reassembles the CRYPTO frames inside.
import { uintAt } from '../clienthello/bytes.js';
import { ReassemblyBuffer } from '../clienthello/reassembly-buffer.js';
import { HANDSHAKE_HEADER_BYTES } from '../clienthello/records.js';
import { InitialKeys, type LongPacket, type Side } from './packet.js';
import { Cursor } from './varint.js';

/**
 * RFC 9000 §12.4: the frames that an Initial packet may have. Reading stops at any other, including CONNECTION_CLOSE.
 */
const FRAME = { padding: 0, ping: 1, ack: 2, ackWithEcn: 3, crypto: 6 };

/** RFC 9000 §19.3 */
function skipAck(frames: Cursor, hasEcn: boolean): void {
  frames.varint(); // Largest Acknowledged
  frames.varint(); // ACK Delay
  const ranges = frames.varint();
  for (let left = 1 + 2 * ranges + (hasEcn ? 3 : 0); left > 0 && !frames.isOverrun; left--) frames.varint();
}

/** How a hello came over QUIC. The ids are those of the client's first packet. */
export interface InitialPackets {
  version: number;
  destinationIdLength: number;
  sourceIdLength: number;
  datagramSizes: number[];
  /** Undefined for a datagram that was pasted without its IP header. */
  ipVersion: 4 | 6 | undefined;
}

/** Puts one connection's hello together from its Initial packets, whose CRYPTO frames may come in any order. */
export class QuicHelloReader {
  readonly stream: ReassemblyBuffer;
  readonly #keys: InitialKeys;
  readonly #maxBytes: number;

  /**
   * `first` is always the client's first packet, also for reading the ServerHello, because both sides' keys come from
   * it.
   */
  constructor(first: LongPacket, maxHelloBytes: number, side: Side = 'client') {
    this.stream = new ReassemblyBuffer(maxHelloBytes);
    this.#keys = new InitialKeys(first, side);
    this.#maxBytes = maxHelloBytes;
  }

  /** Whether the stream can be parsed: it has the whole message, or shows that the message is too large. */
  get isDone(): boolean {
    const start = this.stream.contiguous;
    const length = HANDSHAKE_HEADER_BYTES + uintAt(start, 1, 3);
    return start.length >= HANDSHAKE_HEADER_BYTES && (start.length >= length || length > this.#maxBytes);
  }

  /** False if the packet is not of this side and connection. */
  add(packet: LongPacket): boolean {
    const plaintext = this.#keys.open(packet);
    if (!plaintext) return false;
    for (const frames = new Cursor(plaintext); !frames.isEmpty; ) {
      const type = plaintext[frames.at++];
      if (type === FRAME.crypto) this.stream.add(frames.varint(), frames.take(frames.varint()));
      else if (type === FRAME.ack || type === FRAME.ackWithEcn) skipAck(frames, type === FRAME.ackWithEcn);
      else if (type !== FRAME.padding && type !== FRAME.ping) break;
    }
    return true;
  }
}
