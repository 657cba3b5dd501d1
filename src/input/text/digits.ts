const NIBBLES = new Int8Array(128).fill(-1);
for (let value = 0; value < 16; value++) {
  for (const digit of [value.toString(16), value.toString(16).toUpperCase()]) NIBBLES[digit.charCodeAt(0)] = value;
}

/** A hex digit's value, or -1. */
export function nibbleAt(text: string, at: number): number {
  return NIBBLES[text.charCodeAt(at)] ?? -1;
}

export interface DecodedRows {
  bytes: Buffer;
  /** The byte count at the end of each row. It is a fraction if a line break splits a byte. */
  ends: number[];
}

function roomFor(rows: string[], charactersPerByte: number): Buffer {
  return Buffer.allocUnsafe(Math.ceil(rows.reduce((sum, row) => sum + row.length + 1, 0) / charactersPerByte));
}

/** The hex digits in some rows, whatever separates them. */
export function decodeHex(rows: string[]): DecodedRows {
  const bytes = roomFor(rows, 2);
  let count = 0;
  let high = 0;
  const ends = rows.map((row) => {
    for (let at = 0; at < row.length; at++) {
      const nibble = nibbleAt(row, at);
      if (nibble < 0 || (nibble === 0 && (row.charCodeAt(at + 1) | 0x20) === 0x78)) continue;
      if (count % 2 === 0) high = nibble << 4;
      else bytes[count >> 1] = high | nibble;
      count++;
    }
    return count / 2;
  });
  return { bytes: bytes.subarray(0, count >> 1), ends };
}

/** Numbers of `size` bytes each, low byte first, in `radix` unless they start with 0x. Undefined if one does not fit. */
export function decodeNumbers(rows: string[], radix: number, size = 1): DecodedRows | undefined {
  const bytes = roomFor(rows, 2);
  const ends: number[] = [];
  let count = 0;
  for (const row of rows) {
    for (let at = 0; at < row.length; at++) {
      if (nibbleAt(row, at) < 0) continue;
      // Java's bytes are signed.
      const isNegative = row[at - 1] === '-';
      const isHex = (row.charCodeAt(at + 1) | 0x20) === 0x78;
      const base = isHex ? 16 : radix;
      let value = 0;
      for (at += isHex ? 2 : 0; nibbleAt(row, at) >= 0; at++) {
        if (nibbleAt(row, at) >= base) return undefined;
        value = value * base + nibbleAt(row, at);
      }
      if (value >= 256 ** size) return undefined;
      bytes[count++] = isNegative ? -value : value;
      if (size === 2) bytes[count++] = value >> 8;
    }
    ends.push(count);
  }
  return { bytes: bytes.subarray(0, count), ends };
}
