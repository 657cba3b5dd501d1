// pcap (draft-ietf-opsawg-pcap) and pcapng (draft-ietf-opsawg-pcapng), from bytes split in any way.
import { asBuffer, uintAt } from '../../clienthello/bytes.js';

/** No real packet or block comes near this, so a larger length is damage. */
const MAX_BLOCK_BYTES = 16 * 1024 * 1024;
const MAX_INTERFACES = 65_536;
const SECTION = 0x0a0d0d0a;
const BYTE_ORDER_MAGIC = 0x1a2b3c4d;
const BLOCK = { interface: 1, oldPacket: 2, simplePacket: 3, packet: 6 };
/** Custom blocks, systemd's journal entries and Sysdig's events. Wireshark gives each of them a frame number. */
const NUMBERED_BLOCKS = [0xbad, 0x40000bad, 9, 0x204, 0x216, 0x221];
const PCAP_MAJOR_VERSION = 2;
const OPTION = { resolution: 9, timeOffset: 14 };

/** By magic number. The third is Alexey Kuznetzov's variant, which some routers write. */
const PCAP_KINDS = new Map([
  [0xa1b2c3d4, { ticksPerSecond: 1e6, headerBytes: 16 }],
  [0xa1b23c4d, { ticksPerSecond: 1e9, headerBytes: 16 }],
  [0xa1b2cd34, { ticksPerSecond: 1e6, headerBytes: 24 }],
]);

/** The first bytes that a magic number or a section can have. */
const HEADER_STARTS = new Set([0xa1, 0xd4, 0x4d, 0x34, 0x0a]);

export interface CapturedFrame {
  /** From 1, as Wireshark counts. */
  number: number;
  /** In milliseconds since 1970. */
  time: number;
  link: number;
  /** A view into the reader's buffer. It is valid only during the callback. */
  bytes: Uint8Array;
  /** How many bytes were cut off by the snap length. */
  missing: number;
}

interface Interface {
  link: number;
  /** Zero if there is none. */
  snapLength: number;
  ticksPerSecond: number;
  offsetSeconds: number;
}

export function isCapture(bytes: Uint8Array): boolean {
  if (bytes.length < 4) return false;
  const start = asBuffer(bytes);
  return start.readUInt32BE() === SECTION
    ? bytes.length < 12 || [start.readUInt32BE(8), start.readUInt32LE(8)].includes(BYTE_ORDER_MAGIC)
    : PCAP_KINDS.has(start.readUInt32BE()) || PCAP_KINDS.has(start.readUInt32LE());
}

export class CaptureReader {
  frames = 0;
  /** Why reading has stopped, if it has. */
  damage: string | undefined;
  readonly #onFrame: (frame: CapturedFrame) => void;
  #chunks: Uint8Array[] = [];
  #heldBytes = 0;
  #neededBytes = 12;
  #bytes: Buffer = Buffer.alloc(0);
  #view: DataView = new DataView(this.#bytes.buffer, 0, 0);
  #isLittleEndian = true;
  /** The size of a packet record's header. It is set for pcap, and undefined for pcapng. */
  #recordHeaderBytes: number | undefined;
  #interfaces: Interface[] = [];

  constructor(onFrame: (frame: CapturedFrame) => void) {
    this.#onFrame = onFrame;
  }

  /** Whether the bytes so far end within a packet or a header. */
  get isMidPacket(): boolean {
    return this.#heldBytes > 0;
  }

  push(chunk: Uint8Array): void {
    let rest = chunk;
    // Finish the block that the last chunk began. The blocks after it are then read in place, without a copy.
    while (this.isMidPacket && rest.length > this.#neededBytes - this.#heldBytes) {
      const wanted = this.#neededBytes - this.#heldBytes;
      this.#add(rest.subarray(0, wanted));
      rest = rest.subarray(wanted);
    }
    this.#add(rest);
  }

  #add(chunk: Uint8Array): void {
    if (this.damage) return;
    this.#heldBytes += chunk.length;
    // A copy, since the source may use its buffer again.
    if (this.#heldBytes < this.#neededBytes) {
      this.#chunks.push(Buffer.from(chunk));
      return;
    }
    this.#bytes = this.#chunks.length > 0 ? Buffer.concat([...this.#chunks, chunk]) : asBuffer(chunk);
    this.#view = new DataView(this.#bytes.buffer, this.#bytes.byteOffset, this.#bytes.length);
    let at = 0;
    for (; this.#canRead(at, 12); at += this.#neededBytes) if (!this.#readBlock(at)) break;
    this.#heldBytes = this.damage ? 0 : this.#bytes.length - at;
    this.#chunks = this.#heldBytes > 0 ? [Buffer.from(this.#bytes.subarray(at))] : [];
  }

  #canRead(at: number, length: number): boolean {
    this.#neededBytes = length;
    if (length > MAX_BLOCK_BYTES) this.#fail('a length is impossibly large');
    return !this.damage && at + length <= this.#bytes.length;
  }

  #fail(problem: string): false {
    this.damage = `the file is damaged after packet ${this.frames}: ${problem}`;
    return false;
  }

  #u16(at: number): number {
    return this.#view.getUint16(at, this.#isLittleEndian);
  }

  #u32(at: number): number {
    return this.#view.getUint32(at, this.#isLittleEndian);
  }

  /**
   * Files that were joined with `cat` have another file header in the middle. A record's time can equal a magic number,
   * so the other fields decide: where a header has four zero bytes, a record has its packet's length.
   */
  #isFileHeader(at: number): boolean {
    const majorVersions = [this.#bytes.readUInt16BE(at + 4), this.#bytes.readUInt16LE(at + 4)];
    return !this.#recordHeaderBytes || (majorVersions.includes(PCAP_MAJOR_VERSION) && this.#u32(at + 12) === 0);
  }

  /** Returns false if the block is incomplete. */
  #readBlock(at: number): boolean {
    if (this.#recordHeaderBytes && !HEADER_STARTS.has(this.#view.getUint8(at)))
      return this.#readRecord(at, this.#recordHeaderBytes);
    const big = this.#bytes.readUInt32BE(at);
    const little = this.#bytes.readUInt32LE(at);
    const kind = PCAP_KINDS.get(big) ?? PCAP_KINDS.get(little);
    if (kind && !this.#canRead(at, 16)) return false;
    if (kind && this.#isFileHeader(at)) {
      if (!this.#canRead(at, 24)) return false;
      this.#isLittleEndian = PCAP_KINDS.has(little);
      this.#recordHeaderBytes = kind.headerBytes;
      // The high bits of the link type describe a checksum after each frame.
      this.#interfaces = [
        { link: this.#u32(at + 20) & 0xffff, snapLength: 0, ticksPerSecond: kind.ticksPerSecond, offsetSeconds: 0 },
      ];
      return true;
    }
    if (big === SECTION && isCapture(this.#bytes.subarray(at, at + 12))) {
      this.#isLittleEndian = this.#bytes.readUInt32LE(at + 8) === BYTE_ORDER_MAGIC;
      this.#recordHeaderBytes = undefined;
      this.#interfaces = [];
    }
    return this.#recordHeaderBytes ? this.#readRecord(at, this.#recordHeaderBytes) : this.#readPcapngBlock(at);
  }

  #readRecord(at: number, headerBytes: number): boolean {
    const length = this.#u32(at + 8);
    if (!this.#canRead(at, headerBytes + length)) return false;
    return this.#emit(0, this.#u32(at), this.#u32(at + 4), at + headerBytes, length, this.#u32(at + 12));
  }

  #readPcapngBlock(at: number): boolean {
    const type = this.#u32(at);
    const length = this.#u32(at + 4);
    if (!this.#canRead(at, Math.max(length, 12))) return false;
    if (length < 12 || this.#u32(at + length - 4) !== length) return this.#fail("a block's two lengths disagree");
    if (type === BLOCK.interface && length >= 20) this.#readInterface(at + 8, at + length - 4);
    if (type === BLOCK.simplePacket && length >= 16) {
      // This block does not say how much was captured, and its padding is not part of the packet.
      const captured = Math.min(this.#u32(at + 8), this.#interfaces[0]?.snapLength || length, length - 16);
      return this.#emit(0, 0, 0, at + 12, captured, this.#u32(at + 8));
    }
    if (NUMBERED_BLOCKS.includes(type)) this.frames++;
    if (type !== BLOCK.packet && type !== BLOCK.oldPacket) return true;
    if (length < 32 || this.#u32(at + 20) > length - 32) return this.#fail('a packet is larger than its block');
    const id = type === BLOCK.packet ? this.#u32(at + 8) : this.#u16(at + 8);
    // Nanoseconds since 1970 do not fit a number, but each half does, and `%` is exact.
    const high = this.#u32(at + 12) * 2 ** 32;
    const perSecond = this.#interfaces[id]?.ticksPerSecond ?? 1;
    const seconds = Math.round((high - (high % perSecond)) / perSecond);
    const ticks = (high % perSecond) + this.#u32(at + 16);
    return this.#emit(id, seconds, ticks, at + 28, this.#u32(at + 20), this.#u32(at + 24));
  }

  #readInterface(start: number, end: number): void {
    const described = {
      link: this.#u16(start),
      snapLength: this.#u32(start + 4),
      ticksPerSecond: 1e6,
      offsetSeconds: 0,
    };
    for (let at = start + 8; at + 8 <= end; at += 4 + 4 * Math.ceil(this.#u16(at + 2) / 4)) {
      const resolution = uintAt(this.#bytes, at + 4, 1);
      if (this.#u16(at) === OPTION.resolution)
        described.ticksPerSecond = (resolution & 0x80 ? 2 : 10) ** (resolution & 0x7f);
      if (this.#u16(at) !== OPTION.timeOffset || at + 12 > end) continue;
      described.offsetSeconds = Number(this.#view.getBigInt64(at + 4, this.#isLittleEndian));
    }
    if (this.#interfaces.length < MAX_INTERFACES) this.#interfaces.push(described);
  }

  #emit(id: number, seconds: number, ticks: number, start: number, length: number, sentLength: number): boolean {
    const from = this.#interfaces[id];
    if (!from) return this.#fail('a packet names an interface that was not described');
    const time = (from.offsetSeconds + seconds) * 1000 + Math.floor((ticks * 1000) / from.ticksPerSecond);
    const bytes = new Uint8Array(this.#view.buffer, this.#view.byteOffset + start, length);
    this.#onFrame({ number: ++this.frames, time, link: from.link, bytes, missing: Math.max(sentLength - length, 0) });
    return true;
  }
}
