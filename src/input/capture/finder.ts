// Finds hellos in captured frames. `file.ts` reads the frames from a file, and `packet.ts` finds the IP packet in each.
// This file opens tunnels, and passes each packet to `tcp.ts`, `quic.ts` or `dtls.ts`. They keep state per flow, and
// report each hello to a `HelloSink`. A packet that none of them takes, but that shows the start of a hello, is counted
// in `not-read.ts`. Pasted packets take the same path.
import { asBuffer, hex16, uintAt } from '../../clienthello/bytes.js';
import { findDtlsHello, isCiscoDtlsHello, isDtlsRecord } from '../../clienthello/dtls.js';
import { HelloError } from '../../clienthello/errors.js';
import type { ClientHello } from '../../clienthello/hello.js';
import { type HelloLimits, parseWithin } from '../../clienthello/parse.js';
import { findHelloRecord } from '../../clienthello/records.js';
import { type IpPacket, PROTOCOL } from '../../frames/ip.js';
import type { WorkBudget } from '../work-budget.js';
import { DtlsHellos } from './dtls.js';
import type { CapturedFrame } from './file.js';
import { endpointsOf, type Flow, keyOf } from './flow.js';
import { type Carrier, type FlowState, FlowTable, type HelloSink, type HelloTransport } from './flow-table.js';
import { Defragmenter } from './fragments.js';
import { NotRead } from './not-read.js';
import { ETHERNET, etherTypeOffset, findIpPacket, LINKS } from './packet.js';
import { QuicHellos } from './quic.js';
import { TcpHellos } from './tcp.js';

const MAX_TUNNELS = 8;
const UDP_HEADER_BYTES = 8;
/** The last date that ISO 8601 can write with a four-digit year. */
const LAST_TIME = Date.UTC(9999, 11, 31);

/** The packet that completed a hello. Wireshark shows the hello in the same packet. */
export interface PacketInfo {
  frame: number;
  time: string;
  transport: HelloTransport;
  source: string;
  destination: string;
}

export interface FoundHello extends Carrier {
  hello: ClientHello;
  packet?: PacketInfo;
  /** A note for the user, such as that the capture has more hellos. */
  remark?: string;
}

/** The remark is also a warning, so that every report shows it. */
export function withRemark(found: FoundHello, remark: string): FoundHello {
  found.hello.warnings.push({ offset: 0, message: remark });
  return { ...found, remark: found.remark ? `${found.remark}; ${remark}` : remark };
}

export type CapturedHello = FoundHello & { packet: PacketInfo };

export interface FinderOptions extends HelloLimits {
  onHello(found: CapturedHello): void;
  /** Called for a truncated or broken hello, with the bytes that were captured. */
  onLoss?(bytes: Uint8Array): void;
  /** Called for a hello whose bytes are mixed with those of another protocol. */
  onFramed?(): void;
  /** Limits how many packets are decrypted and hellos parsed. */
  budget?: WorkBudget;
}

const NO_STATE: FlowState = { size: 0, isUnfinished: false, drop: () => {} };

/** An ICMP error quotes a packet that was already sent (RFC 792, RFC 4443 §2.1). Only an echo has data of its own. */
function isIcmpError({ protocol, payload: [type = 0] }: IpPacket): boolean {
  return protocol === PROTOCOL.icmp ? type !== 0 && type !== 8 : protocol === PROTOCOL.icmpV6 && type >> 1 !== 64;
}

export class HelloFinder {
  hellos = 0;
  readonly #options: FinderOptions;
  readonly #tcp: TcpHellos;
  readonly #quic: QuicHellos;
  readonly #dtls: DtlsHellos;
  readonly #fragments: Defragmenter;
  /** The random values of recent UDP hellos, to skip retransmissions. TCP uses sequence numbers for that. */
  readonly #listed = new FlowTable<FlowState>();
  readonly #notRead = new NotRead();
  #frame = { number: 0, time: 0 };

  constructor(options: FinderOptions) {
    this.#options = options;
    const sink: HelloSink = {
      maxHelloBytes: options.maxHelloBytes,
      whole: (transport, flow, bytes, carrier) => this.#parse(transport, flow, bytes, carrier),
      unfinished: (start) => this.#lose('unfinished', start),
      framed: ({ destinationPort }) => {
        this.#notRead.add('framed', `TCP port ${destinationPort}`);
        options.onFramed?.();
      },
      skipped: (reason, place) => this.#notRead.add(reason, place),
      spendWork: () => this.#spendWork(),
    };
    this.#dtls = new DtlsHellos(sink);
    this.#tcp = new TcpHellos(sink, this.#dtls);
    this.#quic = new QuicHellos(sink);
    this.#fragments = new Defragmenter(sink);
  }

  addFrame(frame: CapturedFrame): void {
    const { link, bytes, missing } = frame;
    // A rotated file continues the last one in time. Any other file may reuse the ports of a finished connection.
    if (frame.number <= this.#frame.number && frame.time <= this.#frame.time)
      for (const table of this.#tables) table.deleteFinished();
    this.#frame = frame;
    const read = LINKS.get(link);
    const packet = read?.(bytes) ?? findIpPacket(bytes, missing);
    if (packet) {
      this.addPacket(packet, frame);
      return;
    }
    const type =
      link === ETHERNET ? `EtherType 0x${hex16(uintAt(bytes, etherTypeOffset(bytes, 12), 2))}` : `link type ${link}`;
    if (!this.#countStart(bytes, type) && !read) this.#notRead.add('link', type);
  }

  addPacket(outer: IpPacket, frame: Pick<CapturedFrame, 'number' | 'time'>): void {
    this.#frame = frame;
    let packet: IpPacket | undefined = outer;
    for (let left = MAX_TUNNELS; packet && left > 0; left--) {
      const whole: IpPacket | undefined = this.#fragments.add(packet);
      packet = whole && this.#read(whole, left > 1);
    }
  }

  /** Call after the last frame. Returns a line for each kind of thing that could not be read. */
  end(): string[] {
    for (const table of this.#tables) table.clear();
    return this.#notRead.lines;
  }

  get #tables(): Pick<FlowTable<FlowState>, 'clear' | 'deleteFinished'>[] {
    return [this.#tcp.flows, this.#quic.flows, this.#dtls.flows, this.#fragments.flows, this.#listed];
  }

  /** Passes a packet to its transport. If it is a tunnel, returns the packet inside. */
  #read(packet: IpPacket, mayBeTunnel: boolean): IpPacket | undefined {
    const { addresses, protocol, payload, missing } = packet;
    const flow = { addresses, sourcePort: uintAt(payload, 0, 2), destinationPort: uintAt(payload, 2, 2) };
    if (protocol === PROTOCOL.tcp) {
      this.#tcp.add(flow, packet);
      return undefined;
    }
    if (isIcmpError(packet)) return undefined;
    const isUdp = protocol === PROTOCOL.udp;
    const data = isUdp ? payload.subarray(UDP_HEADER_BYTES) : payload;
    if (isUdp && isDtlsRecord(data)) {
      this.#dtls.add(flow, data);
      return undefined;
    }
    if (isUdp && this.#quic.add(flow, data)) return undefined;
    const inner = mayBeTunnel ? findIpPacket(data, missing) : undefined;
    if (inner) return inner;
    if (isUdp && (this.#dtls.addRelayed(flow, data) || this.#quic.addRelayed(flow, data))) return undefined;
    this.#countStart(data, isUdp ? `UDP port ${flow.destinationPort}` : `IP protocol ${protocol}`);
    return undefined;
  }

  /** Counts bytes that no transport has taken, if they show the start of a hello. */
  #countStart(bytes: Uint8Array, place: string): boolean {
    const showsStart = findHelloRecord(bytes) >= 0 || findDtlsHello(bytes, 0) >= 0 || isCiscoDtlsHello(bytes);
    if (showsStart) this.#notRead.add('wrapped', place);
    return showsStart;
  }

  #spendWork(): boolean {
    const { budget } = this.#options;
    if (!budget || budget.spendOnParsing('packet')) return true;
    this.#notRead.add('work');
    return false;
  }

  #lose(reason: 'unfinished' | 'broken', bytes: Uint8Array): void {
    this.#notRead.add(reason);
    this.#options.onLoss?.(bytes);
  }

  #parse(transport: HelloTransport, flow: Flow, bytes: Uint8Array, { quic, syn }: Carrier = {}): void {
    if (!this.#spendWork()) return;
    this.#options.budget?.spendOnParsing('kibibyte', bytes.length >> 10);
    let hello: ClientHello;
    try {
      hello = parseWithin(bytes, this.#options);
    } catch (error) {
      if (!(error instanceof HelloError)) throw error;
      this.#lose('broken', bytes);
      return;
    }
    if (transport !== 'tcp') {
      const key = keyOf(flow) + asBuffer(hello.random).toString('latin1');
      if (this.#listed.peek(key)) return;
      this.#listed.update(
        key,
        () => NO_STATE,
        () => {},
      );
    }
    this.hellos++;
    const { number: frame, time } = this.#frame;
    const iso = new Date(time >= 0 && time <= LAST_TIME ? time : 0).toISOString();
    const { source, destination } = endpointsOf(flow);
    this.#options.onHello({ hello, quic, syn, packet: { frame, time: iso, transport, source, destination } });
  }
}
