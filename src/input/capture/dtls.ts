import { uintAt } from '../../clienthello/bytes.js';
import { DTLS_RECORD_HEADER_BYTES, type Fragment, findDtlsHello, helloFragments } from '../../clienthello/dtls.js';
import { ReassemblyBuffer } from '../../clienthello/reassembly-buffer.js';
import { type Flow, keyOf } from './flow.js';
import { type FlowState, FlowTable, type HelloSink } from './flow-table.js';

/** The records of one handshake message. */
interface Message {
  sequence: number;
  length: number;
  body: ReassemblyBuffer;
  records: { position: number; bytes: Uint8Array }[];
}

const MAX_RECORDS = 1024;

function wireOf({ records }: Message): Uint8Array {
  return Buffer.concat(records.toSorted((a, b) => a.position - b.position).map(({ bytes }) => bytes));
}

class DtlsHandshake implements FlowState {
  size = 0;
  readonly #sink: HelloSink;
  #message: Message | undefined;
  /** The last hello that was whole. */
  #done: Message | undefined;

  constructor(sink: HelloSink) {
    this.#sink = sink;
  }

  get isUnfinished(): boolean {
    return this.#message !== undefined;
  }

  drop(): void {
    // An incomplete retransmission of a hello that was already listed is not a loss.
    if (this.#message && this.#message.length !== this.#done?.length) this.#sink.unfinished(wireOf(this.#message));
    this.#message = undefined;
    this.size = 0;
  }

  add(flow: Flow, datagram: Uint8Array, fragment: Fragment): void {
    const { sequence, messageLength: length, position, record } = fragment;
    // RFC 6347 §4.2.2: the hello that returns a cookie has the next number.
    if (this.#done && sequence > this.#done.sequence) return;
    if (this.#message?.sequence !== sequence || this.#message.length !== length) this.drop();
    this.#message ??= { sequence, length, body: new ReassemblyBuffer(this.#sink.maxHelloBytes), records: [] };
    const message = this.#message;
    const content = datagram.subarray(fragment.offset, fragment.offset + fragment.length);
    const isRepeat = message.records.some((kept) => kept.position === position && kept.bytes.length >= record.length);
    if (isRepeat || message.records.length === MAX_RECORDS || this.size > 8 * this.#sink.maxHelloBytes) return;
    message.body.add(position, content);
    message.records.push({
      position,
      bytes: new Uint8Array(datagram.subarray(record.offset, record.offset + record.length)),
    });
    this.size = message.records.reduce((size, { bytes }) => size + 200 + bytes.length, message.body.size);
    if (message.body.contiguousLength < length && length <= this.#sink.maxHelloBytes) return;
    this.#sink.whole('dtls', flow, wireOf(message));
    this.#done = { ...message, body: new ReassemblyBuffer(0), records: [] };
    this.drop();
  }
}

/** Finds hellos in DTLS records, whose fragments may come in any order. */
export class DtlsHellos {
  readonly #sink: HelloSink;
  readonly flows = new FlowTable<DtlsHandshake>();

  constructor(sink: HelloSink) {
    this.#sink = sink;
  }

  add(flow: Flow, datagram: Uint8Array): void {
    for (const fragment of helloFragments(datagram)) {
      if (!this.#sink.spendWork()) return;
      this.flows.update(
        keyOf(flow),
        () => new DtlsHandshake(this.#sink),
        (handshake) => handshake.add(flow, datagram, fragment),
      );
    }
  }

  /**
   * Reads the records inside a relay's messages, such as TURN's (RFC 8656) or CAPWAP's. A record says where it ends and
   * where it belongs, so the relay's framing needs no parser. Returns false if there is none.
   */
  addRelayed(flow: Flow, bytes: Uint8Array): boolean {
    const first = findDtlsHello(bytes, 0);
    for (let at = first; at >= 0; ) {
      const end = at + DTLS_RECORD_HEADER_BYTES + uintAt(bytes, at + DTLS_RECORD_HEADER_BYTES - 2, 2);
      this.add(flow, bytes.subarray(at, end));
      at = findDtlsHello(bytes, end);
    }
    return first >= 0;
  }
}
