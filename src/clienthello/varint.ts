// QUIC's integers (RFC 9000 §16). The top two bits of the first byte give the size: 1, 2, 4 or 8 bytes.
import { uintAt } from './bytes.js';
import { type Code, toCode } from './names.js';

export function varintSizeAt(bytes: Uint8Array, at: number): number {
  return 1 << (uintAt(bytes, at, 1) >> 6);
}

/** Exact at any size. */
export function varintAt(bytes: Uint8Array, at: number): Code {
  const size = varintSizeAt(bytes, at);
  if (size < 8) return uintAt(bytes, at, size) % 2 ** (8 * size - 2);
  return toCode((BigInt(uintAt(bytes, at, 4) % 2 ** 30) << 32n) | BigInt(uintAt(bytes, at + 4, 4)));
}
