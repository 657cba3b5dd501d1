const SNIFFED_BYTES = 4096;
/** A clear majority. UTF-16 text also has line breaks and other characters, and binary data stays far below this. */
const MIN_ASCII_SHARE = 0.6;
/** Enough to cover the link, IP and TCP headers of a packet. */
const HEADER_BYTES = 64;
/** White space, the ESC of a colour code, and the separator before each record of JSON-SEQ (RFC 7464). */
const CONTROLS_IN_TEXT = [0x09, 0x0a, 0x0b, 0x0c, 0x0d, 0x1b, 0x1e];

function isPrintableAscii(byte: number | undefined): boolean {
  return byte !== undefined && byte >= 0x20 && byte < 0x7f;
}

/** Detects UTF-16 by its byte-order mark, or by ASCII characters that alternate with zero bytes. */
function utf16Order(bytes: Uint8Array): 'le' | 'be' | undefined {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return 'le';
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return 'be';
  const pairs = Math.min(bytes.length, SNIFFED_BYTES) >> 1;
  const count = { le: 0, be: 0 };
  for (let at = 0; at < pairs * 2; at += 2) {
    if (isPrintableAscii(bytes[at]) && bytes[at + 1] === 0) count.le++;
    if (bytes[at] === 0 && isPrintableAscii(bytes[at + 1])) count.be++;
  }
  if (count.le > pairs * MIN_ASCII_SHARE) return 'le';
  return count.be > pairs * MIN_ASCII_SHARE ? 'be' : undefined;
}

/** A hello, like a packet, has a control byte in its header. */
function isBinary(bytes: Uint8Array): boolean {
  return bytes.subarray(0, HEADER_BYTES).some((byte) => byte < 0x20 && !CONTROLS_IN_TEXT.includes(byte));
}

/** Decodes UTF-8 or UTF-16 and removes a byte-order mark. Returns undefined for binary data. */
export function decodeText(bytes: Uint8Array): string | undefined {
  const order = utf16Order(bytes);
  if (order) {
    const units = Buffer.from(bytes.subarray(0, bytes.length & ~1));
    return new TextDecoder('utf-16le').decode(order === 'be' ? units.swap16() : units);
  }
  return isBinary(bytes) ? undefined : new TextDecoder().decode(bytes);
}
