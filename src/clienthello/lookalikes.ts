import { toHex } from './bytes.js';

/** What people send or paste in place of a ClientHello, by the hex of its first bytes. */
const LOOKALIKES: [RegExp, string][] = [
  [/^(16030.{5}02|0200....030)/, "a ServerHello; the ClientHello is the client's first message, just before it"],
  [/^15030/, 'a TLS alert'],
  [/^14030/, 'a TLS ChangeCipherSpec record'],
  [/^17030/, 'encrypted TLS data'],
  [/^16fef[df]/, 'a DTLS record, but not a hello over UDP'],
  [/^[89a-f]...01(0002|030[0-3])/, 'an SSLv2 hello, which is not supported'],
  [/^(a1b2c3d4|d4c3b2a1|a1b23c4d|4d3cb2a1|0a0d0d0a)/, 'a pcap or pcapng file, which decode and scan read'],
  [/^[89a-f].(00000001|6b3343cf)/, "a QUIC packet, but not a client's first Initial, which has the keys to the hello"],
  [/^3082....3082/, 'a certificate'],
  [/^(1f8b08|504b0304)/, 'a compressed file; unpack it first'],
  [/^(47455420|504f535420|4845414420|434f4e4e45435420|48545450)/, 'plain HTTP'],
];

/** Says what the bytes are, if they are something known other than a ClientHello. */
export function describeLookalike(bytes: Uint8Array): string | undefined {
  const start = toHex(bytes.subarray(0, 8));
  const description = LOOKALIKES.find(([pattern]) => pattern.test(start))?.[1];
  return description && `this is ${description}`;
}
