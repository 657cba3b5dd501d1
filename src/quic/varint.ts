import { uintAt } from '../clienthello/bytes.js';
import type { Code } from '../clienthello/names.js';
import { varintAt, varintSizeAt } from '../clienthello/varint.js';

/** Reads QUIC's integers (RFC 9000 §16). Past the end it reads zeros, and `isOverrun` says so. */
export class Cursor {
  readonly bytes: Uint8Array;
  at: number;

  constructor(bytes: Uint8Array, at = 0) {
    this.bytes = bytes;
    this.at = at;
  }

  get isEmpty(): boolean {
    return this.at >= this.bytes.length;
  }

  get isOverrun(): boolean {
    return this.at > this.bytes.length;
  }

  uint(size: number): number {
    this.at += size;
    return uintAt(this.bytes, this.at - size, size);
  }

  take(length: number): Uint8Array {
    this.at += length;
    return this.bytes.subarray(this.at - length, this.at);
  }

  /** Exact at any size. */
  code(): Code {
    const value = varintAt(this.bytes, this.at);
    this.at += varintSizeAt(this.bytes, this.at);
    return value;
  }

  /** Rounded past 2^53, which no real length or offset reaches. */
  varint(): number {
    return Number(this.code());
  }
}

/** The size of a varint is in its first two bits, so each size holds two bits less than its bytes do. */
const FORMS = [
  { limit: 2 ** 6, size: 1, sizeBits: 0b0000_0000 },
  { limit: 2 ** 14, size: 2, sizeBits: 0b0100_0000 },
  { limit: 2 ** 30, size: 4, sizeBits: 0b1000_0000 },
];
const LONGEST_FORM = { size: 8, sizeBits: 0b1100_0000 };

function encodeVarint(value: Code): Buffer {
  const { size, sizeBits } = FORMS.find(({ limit }) => value < limit) ?? LONGEST_FORM;
  const padded = Buffer.alloc(8);
  padded.writeBigUInt64BE(BigInt(value));
  const bytes = padded.subarray(-size);
  bytes.writeUInt8(bytes.readUInt8(0) | sizeBits);
  return bytes;
}

/** Encodes each value in the fewest bytes. */
export function encodeVarints(...values: Code[]): Buffer {
  return Buffer.concat(values.map(encodeVarint));
}
