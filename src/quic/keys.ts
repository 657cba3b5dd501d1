// TLS 1.3's key derivation, which QUIC uses too.
import { createHmac } from 'node:crypto';

/** RFC 8446 §7.1, for outputs no longer than one hash. */
export function expandLabel(hash: string, secret: Uint8Array, label: string, length: number): Buffer {
  const name = `tls13 ${label}`;
  const info = Buffer.from(`\0${String.fromCharCode(length, name.length)}${name}\0\x01`, 'latin1');
  return createHmac(hash, secret).update(info).digest().subarray(0, length);
}

/** RFC 8446 §5.3 */
export function nonceOf(iv: Buffer, sequence: number): Buffer {
  const nonce = Buffer.from(iv);
  nonce.writeBigUInt64BE(iv.readBigUInt64BE(4) ^ BigInt(sequence), 4);
  return nonce;
}
