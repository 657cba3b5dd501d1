// The stage that finds candidates: where a hello starts in each interpretation, and which later ones continue it.

import { asBuffer, uintAt } from '../clienthello/bytes.js';
import { isBareDtls } from '../clienthello/dtls.js';
import { HelloError } from '../clienthello/errors.js';
import {
  CLIENT_HELLO,
  findHelloRecord,
  HANDSHAKE_RECORD,
  isRecordAt,
  isVersionAt,
  RECORD_HEADER_BYTES,
  RecordScanner,
} from '../clienthello/records.js';
import { guessPacket } from './capture/packet.js';
import { helloInPackets } from './capture/pasted.js';
import type { Interpretation } from './interpretation.js';
import { movedBy } from './omitted-zeros.js';

/** A hello's next part, or its record header, must be within this many interpretations of it. */
const MAX_NEIGHBOURS = 64;
/** Joining is expensive, and a real log has its hello after one of the first few lone record headers. */
const MAX_LONE_HEADERS = 8;
/** A record header in hex, "16 03 01 02 00", has 14 characters. Within this distance it is on the line just above. */
const ADJACENT_CHARACTERS = 20;
/** A hello's body starts with 2 bytes of version and 32 of random, and then a session ID of at most 32 (RFC 8446 §4.1.2). */
const SESSION_ID_LENGTH_AT = 34;
const MAX_SESSION_ID_BYTES = 32;

/** A shorter run of hex digits is not taken for bytes, because any number would be one. */
const MIN_PIECE_BYTES = 7;

export interface Candidate extends Interpretation {
  /** It was joined from several interpretations. That is only a guess, so its errors are mostly not reported. */
  isAssembled?: true;
  /** The input lacks the handshake header, so one was put in front. */
  lacksHeader?: true;
  /** Set on the first hello of pasted packets: the other ones. */
  inLaterPackets?: Interpretation[];
}

export function isBareHello(bytes: Uint8Array): boolean {
  return bytes[0] === CLIENT_HELLO && (bytes[1] ?? 2) <= 1 && isVersionAt(bytes, 4);
}

function isRecordHeader({ bytes }: Interpretation): boolean {
  return bytes.length === RECORD_HEADER_BYTES && bytes[0] === HANDSHAKE_RECORD && isVersionAt(bytes, 1);
}

function shifted(interpretation: Interpretation, bytes: Uint8Array, by: number): Candidate {
  const { boundaries, omitted } = interpretation;
  return {
    ...interpretation,
    bytes,
    boundaries: boundaries?.map((boundary) => boundary + by),
    omitted: omitted && movedBy(omitted, by),
  };
}

/** The next hello in the same bytes, after the first `used` of them. A bare message must start at a boundary. */
export function candidateAfter({ lacksHeader: _, ...candidate }: Candidate, used: number): Candidate | undefined {
  const { bytes, boundaries = [] } = candidate;
  const record = findHelloRecord(bytes.subarray(used));
  const end = record < 0 ? bytes.length : used + record;
  const isBareAt = (at: number): boolean => at >= used && at < end && isBareHello(bytes.subarray(at));
  const start = isBareAt(used) ? used : (boundaries.find(isBareAt) ?? end);
  return start < bytes.length ? shifted(candidate, bytes.subarray(start), -start) : undefined;
}

/** OpenSSL logs each record header separately, before the whole message. This puts the records together again. */
function withHeadersBefore(message: Interpretation, earlier: Interpretation[]): Candidate {
  const length = 4 + uintAt(message.bytes, 1, 3);
  const headers: Uint8Array[] = [];
  let [covered, at] = [0, message.at];
  for (const interpretation of earlier.toReversed()) {
    // The same text can have several interpretations. Use only one of them.
    if (covered >= length || interpretation.at === at || !isRecordHeader(interpretation)) continue;
    headers.unshift(interpretation.bytes);
    covered += uintAt(interpretation.bytes, 3, 2);
    at = interpretation.at;
  }
  const isRightAbove = headers.length === 1 && message.at - at < ADJACENT_CHARACTERS;
  if (covered !== length && !isRightAbove) return message;
  let start = 0;
  const parts = headers.flatMap((header, index) => {
    const from = start;
    start += uintAt(header, 3, 2);
    return [header, message.bytes.subarray(from, index === headers.length - 1 ? undefined : start)];
  });
  return shifted(message, Buffer.concat(parts), headers.length * RECORD_HEADER_BYTES);
}

/**
 * Adds the handshake header to a hello that lacks it. The hello must have extensions, because only their length shows
 * that it is complete.
 */
function withHandshakeHeader(interpretation: Interpretation): Candidate | undefined {
  const { bytes } = interpretation;
  const sessionIdBytes = bytes[SESSION_ID_LENGTH_AT] ?? Number.POSITIVE_INFINITY;
  if (!isVersionAt(bytes, 0) || sessionIdBytes > MAX_SESSION_ID_BYTES) return undefined;
  const suites = SESSION_ID_LENGTH_AT + 1 + sessionIdBytes;
  const compression = suites + 2 + uintAt(bytes, suites, 2);
  const extensions = compression + 1 + uintAt(bytes, compression, 1);
  const hasShape = (compression - suites) % 2 === 0 && bytes[extensions - 1] === 0 && extensions > compression + 1;
  if (!hasShape || extensions + 2 > bytes.length) return undefined;
  const header = Buffer.of(CLIENT_HELLO, 0, 0, 0);
  header.writeUIntBE(extensions + 2 + uintAt(bytes, extensions, 2), 1, 3);
  return { ...shifted(interpretation, Buffer.concat([header, bytes]), header.length), lacksHeader: true };
}

function shortLastPiece(length: number, missing: number): HelloError {
  const advice = 'if the rest is in a last short piece, join that to the piece before it';
  return new HelloError('truncated', `cut short: ${length} of ${length + missing} bytes; ${advice}`);
}

/**
 * Joins a hello that a program read or wrote in several calls. All parts must have the same source, and none may be
 * truncated.
 */
function assembled(start: Interpretation, later: Interpretation[]): Candidate | undefined {
  const source = start.source?.();
  const scanner = new RecordScanner(Number.POSITIVE_INFINITY);
  let [bytes, last] = [asBuffer(start.bytes), start];
  const omitted = [...(start.omitted ?? [])];
  try {
    if (source === undefined || scanner.scan(bytes)) return undefined;
    for (const next of later) {
      if (next.at === last.at || next.source?.() !== source) continue;
      const isOutOfStep = isRecordAt(next.bytes, 0) !== (scanner.end === bytes.length);
      if (isOutOfStep || last.fault || last.truncatedBy?.()) break;
      omitted.push(...movedBy(next.omitted ?? [], bytes.length));
      [bytes, last] = [Buffer.concat([bytes, next.bytes]), next];
      if (scanner.scan(bytes)) break;
    }
    if (last === start) return undefined;
    const missing = RECORD_HEADER_BYTES + uintAt(bytes, 3, 2) - bytes.length;
    const { length } = bytes;
    const truncatedBy = (): HelloError | undefined =>
      last.truncatedBy?.() ?? (missing > 0 && missing < MIN_PIECE_BYTES ? shortLastPiece(length, missing) : undefined);
    return { bytes, at: start.at, boundaries: [0], truncatedBy, omitted, isAssembled: true };
  } catch (error) {
    if (error instanceof HelloError) return undefined;
    throw error;
  }
}

/** Everything that starts like a hello, in the order of the input. */
export function* candidatesIn(interpretations: Interpretation[]): Iterable<Candidate> {
  let headersTried = 0;
  const inPackets = helloInPackets(interpretations.filter(({ bytes }) => !isBareHello(bytes) && !isRecordAt(bytes, 0)));
  for (const [index, interpretation] of interpretations.entries()) {
    const { bytes } = interpretation;
    const later = (): Interpretation[] => interpretations.slice(index + 1, index + 1 + MAX_NEIGHBOURS);
    if (interpretation === inPackets?.first) yield { ...inPackets.hello, inLaterPackets: inPackets.later };
    if (isBareDtls(bytes)) {
      yield interpretation;
      continue;
    }
    if (isBareHello(bytes)) {
      yield withHeadersBefore(interpretation, interpretations.slice(Math.max(index - MAX_NEIGHBOURS, 0), index));
      continue;
    }
    const start = findHelloRecord(bytes);
    if (start > 0 && inPackets && guessPacket(bytes)) continue;
    const found =
      start < 0 ? withHandshakeHeader(interpretation) : shifted(interpretation, bytes.subarray(start), -start);
    if (found) yield found;
    const beginning =
      isRecordHeader(interpretation) && headersTried++ < MAX_LONE_HEADERS ? interpretation : start >= 0 && found;
    const whole = beginning && assembled(beginning, later());
    if (!whole) continue;
    headersTried = 0;
    yield whole;
  }
}
