// The Huffman code of HPACK and QPACK (RFC 7541 §5.2).

/** RFC 7541 Appendix B: the bits of each byte's code, then of EOS. The code is canonical, so these define it. */
// biome-ignore format: a table
const CODE_BITS = [
  13, 23, 28, 28, 28, 28, 28, 28, 28, 24, 30, 28, 28, 30, 28, 28, 28, 28, 28, 28, 28, 28, 30, 28, 28, 28, 28, 28, 28, 28, 28, 28,
  6, 10, 10, 12, 13, 6, 8, 11, 10, 10, 8, 11, 8, 6, 6, 6, 5, 5, 5, 6, 6, 6, 6, 6, 6, 6, 7, 8, 15, 6, 12, 10,
  13, 6, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 8, 7, 8, 13, 19, 13, 14, 6,
  15, 5, 6, 5, 6, 5, 6, 6, 6, 5, 7, 7, 6, 6, 6, 5, 6, 7, 6, 5, 5, 6, 7, 7, 7, 7, 7, 15, 11, 14, 13, 28,
  20, 22, 20, 20, 22, 22, 22, 23, 22, 23, 23, 23, 23, 23, 24, 23, 24, 24, 22, 23, 24, 23, 23, 23, 23, 21, 22, 23, 22, 23, 23, 24,
  22, 21, 20, 22, 22, 23, 23, 21, 23, 22, 22, 24, 21, 22, 23, 23, 21, 21, 22, 21, 23, 22, 23, 23, 20, 22, 22, 22, 23, 22, 22, 23,
  26, 26, 20, 19, 22, 23, 22, 25, 26, 26, 26, 27, 27, 26, 24, 25, 19, 21, 26, 27, 27, 26, 27, 24, 21, 21, 26, 26, 28, 27, 27, 27,
  20, 24, 20, 21, 22, 21, 21, 23, 22, 22, 25, 25, 24, 24, 26, 23, 26, 27, 26, 26, 27, 27, 27, 27, 27, 28, 27, 27, 27, 27, 27, 26,
  30,
];
const EOS = 256;

/** In the order of their codes. */
const SYMBOLS = CODE_BITS.map((_, symbol) => symbol).sort((a, b) => (CODE_BITS[a] ?? 0) - (CODE_BITS[b] ?? 0));
const COUNT_BY_BITS = Array.from({ length: 31 }, (_, bits) => CODE_BITS.filter((its) => its === bits).length);

/** How many bytes the Latin-1 text would take if it were coded. */
export function huffmanLength(text: string): number {
  let bits = 0;
  for (let at = 0; at < text.length; at++) bits += CODE_BITS[text.charCodeAt(at)] ?? 0;
  return Math.ceil(bits / 8);
}

/** The bytes as Latin-1. Undefined for EOS, or for padding other than up to seven ones. */
export function decodeHuffman(coded: Uint8Array): string | undefined {
  const decoded = Buffer.allocUnsafe(Math.ceil((coded.length * 8) / 5));
  // `rank` counts from the first code of `bits` bits, which stands for SYMBOLS[first].
  let length = 0;
  let bits = 0;
  let rank = 0;
  let first = 0;
  for (const byte of coded) {
    for (let shift = 7; shift >= 0; shift--) {
      rank = 2 * rank + ((byte >> shift) & 1);
      const count = COUNT_BY_BITS[++bits] ?? 0;
      if (rank >= count) {
        rank -= count;
        first += count;
        continue;
      }
      const symbol = SYMBOLS[first + rank] ?? EOS;
      if (symbol === EOS) return undefined;
      decoded[length++] = symbol;
      bits = 0;
      rank = 0;
      first = 0;
    }
  }
  const padding = (1 << bits) - 1;
  return bits < 8 && ((coded.at(-1) ?? 0) & padding) === padding ? decoded.toString('latin1', 0, length) : undefined;
}
