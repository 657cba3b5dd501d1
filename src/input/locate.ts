// From readings to what may be a hello: where one starts in them, and which of them continue it.
import { asBuffer, uintAt } from '../clienthello/bytes.js';
import { HelloError } from '../clienthello/errors.js';
import { CLIENT_HELLO, HANDSHAKE_RECORD, RECORD_HEADER_BYTES, RecordScanner } from '../clienthello/records.js';
import { followStream, tcpSegment } from './packet.js';
import type { Reading } from './reading.js';

/** How many readings on a hello's next part, or back its record header, may stand. */
const NEAR_READINGS = 64;
const SMALLEST_PACKET_BYTES = 41;

export interface Candidate extends Reading {
  /** It is made of several readings, which is a guess unless it comes out even. */
  isAssembled?: true;
  /** The input lacks the handshake header, so one was put in front. */
  lacksHeader?: true;
}

function isVersionAt(bytes: Uint8Array, at: number): boolean {
  return bytes[at] === 3 && (bytes[at + 1] ?? 5) <= 4;
}

export function isRecordAt(bytes: Uint8Array, at: number): boolean {
  const type = bytes[at] ?? 0;
  return type >= 20 && type <= 24 && isVersionAt(bytes, at + 1);
}

function isHelloRecordAt(bytes: Uint8Array, at: number): boolean {
  return bytes[at] === HANDSHAKE_RECORD && isVersionAt(bytes, at + 1) && bytes[at + 5] === CLIENT_HELLO;
}

function isBareHello(bytes: Uint8Array): boolean {
  return bytes[0] === CLIENT_HELLO && (bytes[1] ?? 2) <= 1 && isVersionAt(bytes, 4);
}

/** Where a hello's first record starts, or -1. Behind other bytes, its version must be there too. */
export function findHelloRecord(bytes: Uint8Array): number {
  for (let at = bytes.indexOf(HANDSHAKE_RECORD); at >= 0 && at + RECORD_HEADER_BYTES < bytes.length; at++) {
    if (bytes[at] !== HANDSHAKE_RECORD || !isHelloRecordAt(bytes, at)) continue;
    if (at === 0 || isVersionAt(bytes, at + 9) || (uintAt(bytes, at + 3, 2) < 6 && bytes[at + 6] !== 1)) return at;
  }
  return -1;
}

function isRecordHeader({ bytes }: Reading): boolean {
  return bytes.length === RECORD_HEADER_BYTES && bytes[0] === HANDSHAKE_RECORD && isVersionAt(bytes, 1);
}

function shifted(reading: Reading, bytes: Uint8Array, by: number): Candidate {
  return { ...reading, bytes, seams: reading.seams?.map((seam) => seam + by) };
}

/** OpenSSL and its users log each record's header, and then the whole message. */
function withHeadersBefore(message: Reading, earlier: Reading[]): Candidate {
  const length = 4 + uintAt(message.bytes, 1, 3);
  const headers: Uint8Array[] = [];
  let [covered, at] = [0, message.at];
  for (const reading of earlier.toReversed()) {
    // One stretch of text has several readings.
    if (covered >= length || reading.at === at || !isRecordHeader(reading)) continue;
    headers.unshift(reading.bytes);
    covered += uintAt(reading.bytes, 3, 2);
    at = reading.at;
  }
  const isRightAbove = headers.length === 1 && message.at - at < 20;
  if (covered !== length && !isRightAbove) return message;
  let start = 0;
  const parts = headers.flatMap((header, index) => {
    const from = start;
    start += uintAt(header, 3, 2);
    return [header, message.bytes.subarray(from, index === headers.length - 1 ? undefined : start)];
  });
  return shifted(message, Buffer.concat(parts), headers.length * RECORD_HEADER_BYTES);
}

/** A hello's body starts with its version, and must have extensions, or nothing would show that it is whole. */
function withHandshakeHeader(reading: Reading): Candidate | undefined {
  const { bytes } = reading;
  if (!isVersionAt(bytes, 0) || (bytes[34] ?? 33) > 32) return undefined;
  const suites = 35 + uintAt(bytes, 34, 1);
  const compression = suites + 2 + uintAt(bytes, suites, 2);
  const extensions = compression + 1 + uintAt(bytes, compression, 1);
  const hasShape = (compression - suites) % 2 === 0 && bytes[extensions - 1] === 0 && extensions > compression + 1;
  if (!hasShape || extensions + 2 > bytes.length) return undefined;
  const header = Buffer.of(CLIENT_HELLO, 0, 0, 0);
  header.writeUIntBE(extensions + 2 + uintAt(bytes, extensions, 2), 1, 3);
  return { ...shifted(reading, Buffer.concat([header, bytes]), header.length), lacksHeader: true };
}

/** A hello that was read or written in several calls. Each part must have one source, and no tool may have cut it. */
function assembled(start: Reading, later: Reading[]): Candidate | undefined {
  const source = start.source?.();
  const scanner = new RecordScanner(Number.POSITIVE_INFINITY);
  let [bytes, last] = [asBuffer(start.bytes), start];
  try {
    if (source === undefined || scanner.scan(bytes)) return undefined;
    for (const next of later) {
      if (next.at === last.at || next.source?.() !== source) continue;
      const isOutOfStep = isRecordAt(next.bytes, 0) !== (scanner.end === bytes.length);
      if (isOutOfStep || last.fault || last.cutBy?.()) break;
      [bytes, last] = [Buffer.concat([bytes, next.bytes]), next];
      if (scanner.scan(bytes)) break;
    }
    return last === start ? undefined : { bytes, at: start.at, seams: [0], cutBy: last.cutBy, isAssembled: true };
  } catch (error) {
    if (error instanceof HelloError) return undefined;
    throw error;
  }
}

function inPacket(reading: Reading, readings: Reading[]): Candidate | undefined {
  const segment = reading.bytes.length >= SMALLEST_PACKET_BYTES ? tcpSegment(reading.bytes) : undefined;
  const start = segment ? findHelloRecord(segment.payload) : -1;
  if (!segment || start < 0) return undefined;
  const frames = readings.map(({ bytes }) => bytes);
  return {
    at: reading.at,
    cutBy: reading.cutBy,
    fault: reading.fault,
    bytes: followStream(segment, frames).subarray(start),
  };
}

/** All that starts like a hello, in the order of the input. */
export function* candidatesIn(readings: Reading[]): Iterable<Candidate> {
  let headersTried = 0;
  for (const [index, reading] of readings.entries()) {
    const { bytes } = reading;
    const later = (): Reading[] => readings.slice(index + 1, index + 1 + NEAR_READINGS);
    if (isBareHello(bytes)) {
      yield withHeadersBefore(reading, readings.slice(Math.max(index - NEAR_READINGS, 0), index));
      continue;
    }
    const start = findHelloRecord(bytes);
    const found =
      start < 0
        ? withHandshakeHeader(reading)
        : (start > 0 && inPacket(reading, readings)) || shifted(reading, bytes.subarray(start), -start);
    if (found) yield found;
    const beginning = isRecordHeader(reading) && headersTried++ < NEAR_READINGS / 8 ? reading : start >= 0 && found;
    const whole = beginning && assembled(beginning, later());
    if (whole) yield whole;
  }
}
