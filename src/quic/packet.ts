// QUIC's long-header packets (RFC 9000 §17.2), and the protection of Initial ones (RFC 9001 §5, RFC 9369 §3).
import { createCipheriv, createDecipheriv, createHmac } from 'node:crypto';
import { uintAt } from '../clienthello/bytes.js';
import { expandLabel, nonceOf } from './keys.js';
import { Cursor, encodeVarints } from './varint.js';

const TAG_BYTES = 16;
const MAX_ID_BYTES = 20;
/** RFC 9000 §14.1 */
export const MIN_INITIAL_DATAGRAM_BYTES = 1200;

type PacketType = 'initial' | '0-rtt' | 'handshake' | 'retry';

interface Version {
  salt: string;
  label: string;
  /** By the two bits that give the type. */
  types: PacketType[];
}

const V1: Version = {
  salt: '38762cf7f55934b34d179ae6a4c80cadccbb7f0a',
  label: 'quic',
  types: ['initial', '0-rtt', 'handshake', 'retry'],
};

const drafts = (numbers: number[], salt: string): [number, Version][] =>
  numbers.map((number) => [0xff000000 + number, { ...V1, salt }]);

const VERSIONS = new Map<number, Version>([
  [1, V1],
  [
    0x6b3343cf,
    {
      salt: '0dede3def700a6db819381be6e269dcbf9bd2ed9',
      label: 'quicv2',
      types: ['retry', 'initial', '0-rtt', 'handshake'],
    },
  ],
  // Captures from before 2022 have these.
  ...drafts([29, 30, 31, 32], 'afbfec289993d24c9e9786f19c6111e04390a899'),
  ...drafts([33, 34], V1.salt),
]);

export function isKnownVersion(version: number): boolean {
  return VERSIONS.has(version);
}

export interface LongPacket {
  version: number;
  /** Undefined for a version that we do not know. */
  type: PacketType | undefined;
  destinationId: Uint8Array;
  sourceId: Uint8Array;
  token: Uint8Array;
  bytes: Uint8Array;
  /** Where in `bytes` the protected packet number starts. */
  numberAt: number;
  /** The datagram ends before the packet does. */
  isTruncated: boolean;
}

/** The long-header packets that a datagram starts with (RFC 9000 §12.2). */
export function* longPackets(datagram: Uint8Array): Iterable<LongPacket> {
  for (let rest = datagram; (rest[0] ?? 0) & 0x80; ) {
    const cursor = new Cursor(rest, 1);
    const version = cursor.uint(4);
    const destinationId = cursor.take(cursor.uint(1));
    const sourceId = cursor.take(cursor.uint(1));
    if (cursor.isOverrun || Math.max(destinationId.length, sourceId.length) > MAX_ID_BYTES) return;
    const type = VERSIONS.get(version)?.types[((rest[0] ?? 0) >> 4) & 3];
    const token = cursor.take(type === 'initial' ? cursor.varint() : 0);
    const length = type && type !== 'retry' ? cursor.varint() : rest.length - cursor.at;
    const end = cursor.at + length;
    yield {
      version,
      type,
      destinationId,
      sourceId,
      token,
      bytes: rest.subarray(0, end),
      numberAt: cursor.at,
      isTruncated: end > rest.length,
    };
    // Some clients pad the datagram with zeros, and a paste may have the next datagram behind them.
    let next = end;
    while (rest[next] === 0) next++;
    rest = rest.subarray(next);
  }
}

/** RFC 9000 §17.2.1: the answer to a packet whose version is not spoken. */
export function versionNegotiation({ destinationId, sourceId }: LongPacket, spoken: number): Buffer {
  const ids = [sourceId.length, ...sourceId, destinationId.length, ...destinationId];
  const packet = Buffer.from([0xc0, 0, 0, 0, 0, ...ids, 0, 0, 0, 0]);
  packet.writeUInt32BE(spoken, packet.length - 4);
  return packet;
}

export type Side = 'client' | 'server';

/** One side's Initial keys, which follow from the first connection id that the client chose for the server. */
export class InitialKeys {
  readonly #key: Buffer;
  readonly #iv: Buffer;
  readonly #headerKey: Buffer;

  /** RFC 9001 §5.2 */
  constructor({ version, destinationId }: LongPacket, side: Side) {
    const { salt, label } = VERSIONS.get(version) ?? V1;
    const initial = createHmac('sha256', Buffer.from(salt, 'hex')).update(destinationId).digest();
    const secret = expandLabel('sha256', initial, `${side} in`, 32);
    this.#key = expandLabel('sha256', secret, `${label} key`, 16);
    this.#iv = expandLabel('sha256', secret, `${label} iv`, 12);
    this.#headerKey = expandLabel('sha256', secret, `${label} hp`, 16);
  }

  /** Builds a whole packet (RFC 9001 §5.3, §5.4). `header` ends with a packet number of four bytes. */
  seal(header: Buffer, frames: Buffer): Buffer {
    const numberAt = header.length - 4;
    const nonce = nonceOf(this.#iv, header.readUInt32BE(numberAt));
    const cipher = createCipheriv('aes-128-gcm', this.#key, nonce).setAAD(header);
    const packet = Buffer.concat([header, cipher.update(frames), cipher.final(), cipher.getAuthTag()]);
    const sample = packet.subarray(header.length, header.length + 16);
    const mask = createCipheriv('aes-128-ecb', this.#headerKey, null).update(sample);
    packet[0] = uintAt(packet, 0, 1) ^ (uintAt(mask, 0, 1) & 0x0f);
    packet.writeInt32BE(packet.readInt32BE(numberAt) ^ mask.readInt32BE(1), numberAt);
    return packet;
  }

  /** The packet's frames (RFC 9001 §5.3, §5.4). Undefined if it was not sealed with these keys. */
  open({ bytes, numberAt }: LongPacket): Buffer | undefined {
    const sample = bytes.subarray(numberAt + 4, numberAt + 20);
    if (sample.length < 16) return undefined;
    const mask = createCipheriv('aes-128-ecb', this.#headerKey, null).update(sample);
    const first = uintAt(bytes, 0, 1) ^ (uintAt(mask, 0, 1) & 0x0f);
    const numberBytes = (first & 3) + 1;
    const header = Buffer.from(bytes.subarray(0, numberAt + numberBytes));
    header[0] = first;
    for (let at = 0; at < numberBytes; at++)
      header[numberAt + at] = uintAt(bytes, numberAt + at, 1) ^ uintAt(mask, 1 + at, 1);
    // A hello's packets are the first, so their numbers are not abbreviated.
    const nonce = nonceOf(this.#iv, uintAt(header, numberAt, numberBytes));
    const decipher = createDecipheriv('aes-128-gcm', this.#key, nonce)
      .setAAD(header)
      .setAuthTag(bytes.subarray(-TAG_BYTES));
    const frames = decipher.update(bytes.subarray(header.length, -TAG_BYTES));
    try {
      decipher.final();
      return frames;
    } catch {
      return undefined;
    }
  }
}

/** RFC 9000 §20.1. A TLS alert is 0x100 plus its number. */
export const TRANSPORT_ERROR = { connectionRefused: 0x2, decodeErrorAlert: 0x100 + 50 };
const CONNECTION_CLOSE = 0x1c;

/** RFC 9000 §5.2.2: the Initial packet with which a server refuses a client before any handshake. */
export function initialClose(first: LongPacket, code: number, reason: string): Buffer {
  const { version, destinationId, sourceId } = first;
  const phrase = Buffer.from(reason);
  const frames = Buffer.concat([encodeVarints(CONNECTION_CLOSE, code, 0, phrase.length), phrase]);
  const type = (VERSIONS.get(version) ?? V1).types.indexOf('initial');
  const tokenLength = 0;
  const packetNumber = Buffer.alloc(4);
  const header = Buffer.concat([
    Buffer.of(0xc3 | (type << 4), 0, 0, 0, 0, sourceId.length, ...sourceId, destinationId.length, ...destinationId),
    encodeVarints(tokenLength, packetNumber.length + frames.length + TAG_BYTES),
    packetNumber,
  ]);
  header.writeUInt32BE(version, 1);
  return new InitialKeys(first, 'server').seal(header, frames);
}
