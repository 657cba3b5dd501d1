// Finds the ClientHellos in anything that people paste or save. A capture file goes to `capture/`. Text takes four steps:
//
//     text ── undo layers ──> readings ── find bytes ──> candidates ── parse ──> attempts ── rank ──> hellos, or an error
//
// 1. The first reading is the text itself. Each later one has one or two layers of quoting undone, such as JSON's escapes
//    or a terminal's line wraps (`text/layers.ts`). Only CSV and HTML are undone before the first.
// 2. Each reading is searched for dumps with offsets (`text/dump.ts`), escaped strings (`text/strings.ts`) and rows of
//    hex, numbers or base64 (`text/notations.ts`). No tool is known by name. Lines are joined if their offsets follow on,
//    or if their prefixes have the same shape. Text that can mean different bytes gives a candidate for each meaning.
// 3. A candidate is parsed if it holds a TLS record, a handshake message or a packet (`locate.ts`). The attempt fails if
//    the hello is broken, or if it does not end where the data visibly ends (`attempt.ts`).
// 4. The attempts of all readings are filed under the hello whose first bytes they have (`collect.ts`). One list of
//    preferences picks the best attempt at each hello (`rank.ts`).
//
// The result is the hellos in the order of the input, each once. If the first hello is damaged, its error is thrown,
// unless the next whole hello is its copy: one with the same header, version and random. Later damaged ones are counted in
// a warning. If nothing starts like a hello, `diagnose.ts` says what the input is.
//
// Readings are tried until every start of a hello is accounted for, or the budget in `work-budget.ts` is spent. A text of
// over 64 KiB is read in pieces, and only around what looks like such a start (`text/search-windows.ts`). The readings of
// a piece end as soon as its first hello is whole.
//
// For example, this is the start of a log with the output of `hexdump`:
//
//     12:00:01 DEBUG 0000000 0316 0201 0100 0100 03fc 5e03 9a11 07c2
//     12:00:01 DEBUG 0000010 44d1 ...
//
// Step 2 sees the offsets 0 and 0x10, one row apart, and takes "12:00:01 DEBUG " as the prefix. Cells of four digits can
// be in either byte order, so there are two candidates: 03 16 02 01 ... and 16 03 01 02 .... Only the second starts like
// a TLS record, so step 3 makes one attempt. If a row is missing, the bytes end at the gap in the offsets, and the
// attempt fails with that line's number. No later reading does better, so that is the error.
import { isUtf8 } from 'node:buffer';
import { asBuffer, countOf } from '../clienthello/bytes.js';
import { HelloError } from '../clienthello/errors.js';
import { HELLO_LIMITS, type HelloLimits } from '../clienthello/parse.js';
import { findHelloRecord } from '../clienthello/records.js';
import { type Attempt, errorIn, type Start } from './attempt.js';
import { type Candidate, MAX_INPUT_BYTES, type Reading } from './candidate.js';
import { isCapture } from './capture/file.js';
import { type FoundHello, withRemark } from './capture/finder.js';
import { compressionOf, decompress, otherFormatError } from './capture/formats.js';
import { hellosInCapture } from './capture/scanner.js';
import { collect, hasWholeCopy, isCopyOf } from './collect.js';
import { diagnose } from './diagnose.js';
import { HelloList } from './hello-list.js';
import { bestOf } from './rank.js';
import { decodeText } from './text/encoding.js';
import { readingsByPiece } from './text/readings.js';
import { SEARCHED_CHARACTERS } from './text/search-windows.js';
import { replacedBytes } from './text/strings.js';
import { WorkBudget } from './work-budget.js';

export interface InputLimits extends HelloLimits {
  maxInputBytes: number;
  /** Multiplies the limit on work, which is made for a server. */
  effort?: number;
}

const WHAT_TO_GIVE = "give a ClientHello's bytes, as hex, a dump, base64, a log or a capture file";
const DEFAULT_LIMITS: InputLimits = { maxInputBytes: MAX_INPUT_BYTES, ...HELLO_LIMITS };

export function tooLarge(start: Uint8Array, maxBytes: number): HelloError {
  const hint = isCapture(start) || compressionOf(start) ? '; hello-mirror scan reads captures of any size' : '';
  return new HelloError('input_too_large', `the input is larger than the limit of ${maxBytes} bytes${hint}`);
}

/** If binary input went through a string, UTF-8 encoding may have expanded or replaced some bytes. */
function rawCandidates(bytes: Uint8Array): Candidate[] {
  const text = isUtf8(bytes) ? asBuffer(bytes).toString() : '';
  if (text.includes('\ufffd')) return [{ bytes, at: 0, fault: replacedBytes }];
  const mayBeExpanded = text.length > 0 && text.length < bytes.length && !/[^\0-\xff]/.test(text);
  if (!mayBeExpanded) return [{ bytes, at: 0 }];
  return [bytes, Buffer.from(text, 'latin1')].map((either) => ({ bytes: either, at: 0, ends: [either.length] }));
}

function rawReading(bytes: Uint8Array): Reading {
  return { text: '', isGuess: false, findCandidates: () => rawCandidates(bytes) };
}

function withLeftoverRemark(found: FoundHello, count: number): FoundHello {
  if (count === 0) return found;
  const problem = `the string has ${countOf(count, 'byte')} more than the hello`;
  const advice = 'if quoting added them inside the hello, this result is wrong, so check it with the bytes as hex';
  return withRemark(found, `${problem}; ${advice}`);
}

function withWholeHelloAfter(error: HelloError): HelloError {
  error.message += '. A whole hello follows it: to decode that one, leave out the first';
  return error;
}

/** Reads the hellos, at least one, from anything that people paste or save. @throws HelloError that names the cause. */
export function readHellos(input: string | Uint8Array, limits: InputLimits = DEFAULT_LIMITS): HelloList {
  const { maxInputBytes, effort } = limits;
  const given = typeof input === 'string' ? Buffer.from(input) : input;
  if (given.length > maxInputBytes) throw tooLarge(given, maxInputBytes);
  const bytes = decompress(given, maxInputBytes);
  if (isCapture(bytes)) return hellosInCapture(bytes, limits, new WorkBudget(effort));
  const text = decodeText(bytes);
  if (text?.trim() === '') throw new HelloError('empty_input', `the input is empty; ${WHAT_TO_GIVE}`);

  const isRaw = text === undefined || findHelloRecord(bytes) >= 0;
  const isShort = isRaw || text.length <= SEARCHED_CHARACTERS;
  const budget = new WorkBudget(effort);
  const list = new HelloList('input');
  let first: { start: Start; best: Attempt } | undefined;
  let firstCandidates: Candidate[] | undefined;
  for (const readings of isRaw ? [[rawReading(bytes)]] : readingsByPiece(text, budget)) {
    const { starts, candidates, capture } = collect(readings, isShort, limits, budget);
    if (capture && list.count === 0) return hellosInCapture(capture, limits, new WorkBudget(effort));
    firstCandidates ??= candidates;
    for (const start of starts) {
      const best = bestOf(start.attempts);
      if (!best) continue;
      if (!first || (first.best.isMention && !best.isMention)) first = { start, best };
      if (best.result instanceof HelloError) {
        if (!best.isMention && !hasWholeCopy(start, starts)) list.addDamaged(best.identity);
        continue;
      }
      const error = list.count === 0 && errorIn(first.best);
      if (error && !isCopyOf(first.start, best)) throw withWholeHelloAfter(error);
      list.add(withLeftoverRemark(best.result, best.leftoverBytes));
    }
  }
  list.isPartial = budget.isSpent;

  const otherFormat = otherFormatError(bytes, 'decode');
  if (list.count === 0) {
    if (otherFormat) throw otherFormat;
    const isCutOff = isShort ? first?.best.isCutOff === true : budget.isSpent;
    const evidence = { text: text ?? '', failure: first?.best, candidates: firstCandidates ?? [], isCutOff };
    list.add({ hello: diagnose(evidence, limits) });
  }
  if (isRaw && otherFormat) list.notes.push(`all but the whole hellos in the raw bytes, since ${otherFormat.message}`);
  return list;
}

/** The first of `readHellos`, with a warning if there are more. */
export function readHello(input: string | Uint8Array, limits?: InputLimits): FoundHello {
  return readHellos(input, limits).first();
}
