// Reassembles IP fragments (RFC 791 §3.2, RFC 8200 §4.5).
import { asBuffer } from '../../clienthello/bytes.js';
import { ReassemblyBuffer } from '../../clienthello/reassembly-buffer.js';
import type { IpPacket } from '../../frames/ip.js';
import { type FlowState, FlowTable, type HelloSink } from './flow-table.js';

const MAX_IP_BYTES = 65_535;

class Fragments implements FlowState {
  readonly isUnfinished = true;
  readonly buffer = new ReassemblyBuffer(MAX_IP_BYTES);
  /** Known once the last fragment has come. */
  length: number | undefined;
  readonly #sink: HelloSink;

  constructor(sink: HelloSink) {
    this.#sink = sink;
  }

  get size(): number {
    return this.buffer.size;
  }

  drop(): void {
    if (this.buffer.contiguousLength !== this.length) this.#sink.skipped('fragments');
  }
}

export class Defragmenter {
  readonly flows = new FlowTable<Fragments>();
  readonly #sink: HelloSink;

  constructor(sink: HelloSink) {
    this.#sink = sink;
  }

  /** Returns the whole packet, or undefined while a fragment of it is missing. */
  add(packet: IpPacket): IpPacket | undefined {
    const { addresses, protocol, payload, fragment } = packet;
    if (!fragment) return packet;
    if (!this.#sink.spendWork()) return undefined;
    const key = `${asBuffer(addresses).toString('latin1')}${protocol} ${fragment.id}`;
    let whole: Uint8Array | undefined;
    this.flows.update(
      key,
      () => new Fragments(this.#sink),
      (state) => {
        state.buffer.add(fragment.offset, payload);
        if (fragment.isLast) state.length = fragment.offset + payload.length;
        if (state.buffer.contiguousLength === state.length) whole = state.buffer.contiguous;
      },
    );
    if (whole) this.flows.delete(key);
    return whole && { addresses, protocol, payload: whole, missing: 0 };
  }
}
