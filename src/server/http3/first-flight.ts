import { QuicHelloReader } from '../../quic/hello-reader.js';
import { type LongPacket, longPackets } from '../../quic/packet.js';

/** The datagrams that carry a client's hello. The QUIC library gets them only after we have read the hello. */
export class FirstFlight {
  readonly first: LongPacket;
  readonly reader: QuicHelloReader;
  readonly datagrams: Buffer[] = [];
  #datagramBytes = 0;

  constructor(first: LongPacket, maxHelloBytes: number) {
    this.first = first;
    this.reader = new QuicHelloReader(first, maxHelloBytes);
  }

  /** The memory in use, in bytes. */
  get size(): number {
    return this.#datagramBytes + this.reader.stream.size;
  }

  /** Returns false, and keeps nothing, if the datagram has no Initial packet from this client. */
  add(datagram: Buffer): boolean {
    let isOpened = false;
    for (const packet of longPackets(datagram)) {
      if (packet.type === 'initial' && this.reader.add(packet)) isOpened = true;
    }
    if (!isOpened) return false;
    this.datagrams.push(datagram);
    this.#datagramBytes += datagram.length;
    return true;
  }
}
