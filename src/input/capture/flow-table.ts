// What TCP, QUIC and DTLS share: a bounded table of flows, and the interface through which they report hellos.
import type { InitialPackets } from '../../quic/hello-reader.js';
import type { Flow } from './flow.js';
import type { Reason } from './not-read.js';

export type HelloTransport = 'tcp' | 'quic' | 'dtls';

/** What the packets that carried a hello show. */
export interface Carrier {
  quic?: InitialPackets | undefined;
  /** The IP and TCP headers of the connection's SYN. */
  syn?: Uint8Array | undefined;
}

/** Receives the result for each hello that a transport finds. */
export interface HelloSink {
  maxHelloBytes: number;
  /** The hello is complete, or its bytes already show that it is broken. */
  whole(transport: HelloTransport, flow: Flow, bytes: Uint8Array, carrier?: Carrier): void;
  /** The hello stays incomplete. `start` has its bytes up to the first gap. */
  unfinished(start: Uint8Array): void;
  /** The hello's bytes are mixed with those of another protocol. */
  framed(flow: Flow): void;
  skipped(reason: Reason, place?: string): void;
  /** Call before each expensive step. Returns false if the limit on work is reached. */
  spendWork(): boolean;
}

export interface FlowState {
  /** The memory in use, in bytes. */
  readonly size: number;
  /** Whether it waits for more of a hello. */
  readonly isUnfinished: boolean;
  /** Called when the flow is removed, so that it can report an incomplete hello. */
  drop(): void;
}

const MAX_BYTES = 8 * 1024 * 1024;
/** The memory that a flow takes in addition to its buffers. */
const ENTRY_BYTES = 400;

/**
 * The state of the most recently seen flows. It has two generations, and drops the older one when the newer one is
 * full. That is much cheaper per packet than a true LRU order.
 */
export class FlowTable<State extends FlowState> {
  #newer = new Map<string, State>();
  #older = new Map<string, State>();
  #bytes = 0;

  peek(key: string): State | undefined {
    return this.#newer.get(key) ?? this.#older.get(key);
  }

  /** Runs `change` on the flow's state, which `create` makes if there is none. */
  update(key: string, create: () => State, change: (state: State) => void): void {
    let state = this.#newer.get(key);
    if (!state) {
      state = this.#older.get(key) ?? create();
      this.#older.delete(key);
      this.#newer.set(key, state);
      this.#bytes += ENTRY_BYTES + state.size;
    }
    const before = state.size;
    change(state);
    this.#bytes += state.size - before;
    if (this.#bytes > MAX_BYTES) this.#age();
  }

  delete(key: string): void {
    const state = this.peek(key);
    if (!state) return;
    state.drop();
    if (this.#newer.delete(key)) this.#bytes -= ENTRY_BYTES + state.size;
    this.#older.delete(key);
  }

  /** Removes all flows but those that wait for more of a hello. */
  deleteFinished(): void {
    for (const [key, state] of [...this.#older, ...this.#newer]) if (!state.isUnfinished) this.delete(key);
  }

  clear(): void {
    this.#age();
    this.#age();
  }

  #age(): void {
    for (const state of this.#older.values()) state.drop();
    this.#older = this.#newer;
    this.#newer = new Map();
    this.#bytes = 0;
  }
}
