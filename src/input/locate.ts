// Finds where a hello starts in each candidate, and which other candidates have the rest of it.

import { asBuffer, uintAt } from '../clienthello/bytes.js';
import { isBareDtls } from '../clienthello/dtls.js';
import { HelloError } from '../clienthello/errors.js';
import { MAX_SESSION_ID_BYTES } from '../clienthello/parse.js';
import {
  CLIENT_HELLO,
  findHelloRecord,
  HANDSHAKE_HEADER_BYTES,
  HANDSHAKE_RECORD,
  isRecordAt,
  isVersionAt,
  RECORD_HEADER_BYTES,
  RecordScanner,
  SESSION_ID_OFFSET,
} from '../clienthello/records.js';
import type { Candidate } from './candidate.js';
import { guessPacket } from './capture/packet.js';
import { helloInPackets } from './capture/pasted.js';
import { movedBy } from './text/omitted-zeros.js';
import type { WorkBudget } from './work-budget.js';

/** A hello's next part, or its record header, must be within this many candidates of it. */
const MAX_NEIGHBOURS = 64;
/** A record header in hex, "16 03 01 02 00", has 14 characters. Within this distance it is on the line just above. */
const ADJACENT_CHARACTERS = 20;
/** A shorter run of hex digits is not taken for bytes, because any number would be one. */
const MIN_PIECE_BYTES = 7;

export function isBareHello(bytes: Uint8Array): boolean {
  return bytes[0] === CLIENT_HELLO && (bytes[1] ?? 2) <= 1 && isVersionAt(bytes, 4);
}

function isRecordHeader({ bytes }: Candidate): boolean {
  return bytes.length === RECORD_HEADER_BYTES && bytes[0] === HANDSHAKE_RECORD && isVersionAt(bytes, 1);
}

/** The candidate with other bytes, in which its own have moved by `shift`. */
function withBytes(candidate: Candidate, bytes: Uint8Array, shift: number): Candidate {
  const { at, positionOf, ends, unbrokenBytes = 0, omitted } = candidate;
  return {
    ...candidate,
    bytes,
    // A byte takes at least one character.
    at: positionOf?.(-shift) ?? at + Math.max(-shift, 0),
    positionOf: positionOf && ((offset) => positionOf(offset - shift)),
    ends: ends?.map((end) => end + shift),
    unbrokenBytes: unbrokenBytes + shift,
    omitted: omitted && movedBy(omitted, shift),
  };
}

/** The next hello in the same bytes, after the first `used` of them. A bare message must start where other data ends. */
export function candidateAfter(candidate: Candidate, used: number): Candidate | undefined {
  const { bytes, ends = [] } = candidate;
  const record = findHelloRecord(bytes.subarray(used));
  const end = record < 0 ? bytes.length : used + record;
  const start = [used, ...ends].find((at) => at >= used && at < end && isBareHello(bytes.subarray(at))) ?? end;
  if (start >= bytes.length) return undefined;
  return { ...withBytes(candidate, bytes.subarray(start), -start), lacksHeader: false };
}

/**
 * OpenSSL logs each record header on its own, before the whole message. This puts the records together again.
 *
 *     16 03 01 02 00
 *     01 00 01 fc 03 03 …
 */
function withHeadersBefore(message: Candidate, earlier: Candidate[]): Candidate {
  const length = HANDSHAKE_HEADER_BYTES + uintAt(message.bytes, 1, 3);
  const headers: Uint8Array[] = [];
  let covered = 0;
  let at = message.at;
  for (const candidate of earlier.toReversed()) {
    // The same text can give several candidates. Use only one of them.
    if (covered >= length || candidate.at === at || !isRecordHeader(candidate)) continue;
    headers.unshift(candidate.bytes);
    covered += uintAt(candidate.bytes, 3, 2);
    at = candidate.at;
  }
  const isRightAbove = headers.length === 1 && message.at - at < ADJACENT_CHARACTERS;
  if (covered !== length && !isRightAbove) return message;
  const parts: Uint8Array[] = [];
  let rest = message.bytes;
  for (const header of headers) {
    const size = uintAt(header, 3, 2);
    parts.push(header, rest.subarray(0, size));
    rest = rest.subarray(size);
  }
  return withBytes(message, Buffer.concat([...parts, rest]), headers.length * RECORD_HEADER_BYTES);
}

/**
 * Adds the handshake header to a hello that starts with its version: `03 03 …`. The hello must have extensions, because
 * only their length shows that it is complete.
 */
function withHandshakeHeader(candidate: Candidate): Candidate | undefined {
  const { bytes } = candidate;
  const sessionId = SESSION_ID_OFFSET - HANDSHAKE_HEADER_BYTES;
  const sessionIdBytes = bytes[sessionId] ?? Number.POSITIVE_INFINITY;
  if (!isVersionAt(bytes, 0) || sessionIdBytes > MAX_SESSION_ID_BYTES) return undefined;
  const suites = sessionId + 1 + sessionIdBytes;
  const compression = suites + 2 + uintAt(bytes, suites, 2);
  const extensions = compression + 1 + uintAt(bytes, compression, 1);
  const hasShape = (compression - suites) % 2 === 0 && bytes[extensions - 1] === 0 && extensions > compression + 1;
  if (!hasShape || extensions + 2 > bytes.length) return undefined;
  const header = Buffer.of(CLIENT_HELLO, 0, 0, 0);
  header.writeUIntBE(extensions + 2 + uintAt(bytes, extensions, 2), 1, 3);
  return { ...withBytes(candidate, Buffer.concat([header, bytes]), header.length), lacksHeader: true };
}

function shortLastPiece(bytes: Uint8Array): HelloError | undefined {
  const expected = RECORD_HEADER_BYTES + uintAt(bytes, 3, 2);
  if (expected <= bytes.length || expected >= bytes.length + MIN_PIECE_BYTES) return undefined;
  const advice = 'if the rest is in a last short piece, join that to the piece before it';
  return new HelloError('truncated', `cut short: ${bytes.length} of ${expected} bytes; ${advice}`);
}

/**
 * Joins a hello that a program read or wrote in several calls. All parts must have the same source, and none may be cut.
 *
 *     read(4, "\26\3\1\2\0", 5) = 5
 *     read(4, "\1\0\1\374\3\3…", 512) = 512
 */
function assembled(start: Candidate, later: Candidate[], budget: WorkBudget): Candidate | undefined {
  const source = start.source?.();
  const scanner = new RecordScanner(Number.POSITIVE_INFINITY);
  const omitted = [...(start.omitted ?? [])];
  let bytes = asBuffer(start.bytes);
  let last = start;
  try {
    if (source === undefined || scanner.scan(bytes)) return undefined;
    for (const next of later) {
      budget.spendOnParsing('comparison', 4);
      if (next.at === last.at || next.source?.() !== source) continue;
      const isOutOfStep = isRecordAt(next.bytes, 0) !== (scanner.end === bytes.length);
      if (isOutOfStep || last.fault || last.truncatedBy?.()) break;
      omitted.push(...movedBy(next.omitted ?? [], bytes.length));
      bytes = Buffer.concat([bytes, next.bytes]);
      last = next;
      if (scanner.scan(bytes)) break;
    }
  } catch (error) {
    if (error instanceof HelloError) return undefined;
    throw error;
  }
  if (last === start) return undefined;
  const truncatedBy = (): HelloError | undefined => last.truncatedBy?.() ?? shortLastPiece(bytes);
  return { bytes, at: start.at, ends: [bytes.length], truncatedBy, omitted, isAssembled: true };
}

/** The candidates that start like a hello, cut or joined so that their first byte is the hello's. */
export function* helloCandidates(candidates: Candidate[], budget: WorkBudget): Iterable<Candidate> {
  const mayBePackets = candidates.filter(({ bytes }) => !isBareHello(bytes) && !isRecordAt(bytes, 0));
  const inPackets = helloInPackets(mayBePackets, budget);
  for (const [index, candidate] of candidates.entries()) {
    const { bytes } = candidate;
    if (candidate === inPackets?.firstPacket) yield inPackets.hello;
    const record = findHelloRecord(bytes);
    if (isBareDtls(bytes)) {
      yield candidate;
    } else if (isBareHello(bytes)) {
      yield withHeadersBefore(candidate, candidates.slice(Math.max(index - MAX_NEIGHBOURS, 0), index));
    } else if (record >= 0 || isRecordHeader(candidate)) {
      if (record > 0 && inPackets && guessPacket(bytes)) continue;
      const start = record > 0 ? withBytes(candidate, bytes.subarray(record), -record) : candidate;
      if (record >= 0) yield start;
      const whole =
        budget.canParse && assembled(start, candidates.slice(index + 1, index + 1 + MAX_NEIGHBOURS), budget);
      if (whole) yield whole;
    } else {
      const message = withHandshakeHeader(candidate);
      if (message) yield message;
    }
  }
}
