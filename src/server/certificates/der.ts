// Writes the few ASN.1 types that a certificate needs (X.690). A library for it takes longer to load than all the rest.

function lengthOctets(length: number): number[] {
  if (length < 0x80) return [length];
  return length < 0x100 ? [0x81, length] : [0x82, length >> 8, length & 0xff];
}

export function tagged(tag: number, ...parts: Uint8Array[]): Buffer {
  const content = Buffer.concat(parts);
  return Buffer.concat([Buffer.of(tag, ...lengthOctets(content.length)), content]);
}

export const TRUE = tagged(0x01, Buffer.of(0xff));

/** The bytes must be the shortest form of a positive number. */
export const integer = (...bytes: number[]): Buffer => tagged(0x02, Buffer.from(bytes));
export const bitString = (bytes: Uint8Array, unusedBits = 0): Buffer => tagged(0x03, Buffer.of(unusedBits), bytes);
export const octetString = (bytes: Uint8Array): Buffer => tagged(0x04, bytes);
export const utf8String = (text: string): Buffer => tagged(0x0c, Buffer.from(text));
export const sequence = (...parts: Uint8Array[]): Buffer => tagged(0x30, ...parts);
export const set = (part: Uint8Array): Buffer => tagged(0x31, part);

export function objectId(dotted: string): Buffer {
  const [first = 0, second = 0, ...rest] = dotted.split('.').map(Number);
  const base128 = (arc: number, more = 0): number[] => [
    ...(arc < 0x80 ? [] : base128(arc >> 7, 0x80)),
    more | (arc & 0x7f),
  ];
  return tagged(0x06, Buffer.from([40 * first + second, ...rest].flatMap((arc) => base128(arc))));
}

/** RFC 5280 §4.1.2.5: UTCTime through 2049, and then GeneralizedTime. */
export function time(milliseconds: number): Buffer {
  const digits = new Date(milliseconds).toISOString().replace(/\.\d+|[-:T]/g, '');
  return digits < '2050' ? tagged(0x17, Buffer.from(digits.slice(2))) : tagged(0x18, Buffer.from(digits));
}
