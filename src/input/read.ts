// Finds the ClientHellos in anything that people paste or save. A capture file goes to `capture/`. Text has four stages:
//
// 1. `text/source-text.ts` normalizes it, and picks the windows to search. A long text is read in pieces.
// 2. `text/interpret.ts` finds everything that looks like bytes: dumps with offsets, rows of digits, escaped strings.
//    The same text can mean different bytes, so each possibility is kept as an `Interpretation`. If no hello comes of
//    them, it undoes a layer of quoting from `text/layers.ts`, and stages 2 to 4 run again.
// 3. `locate.ts` finds the candidates: interpretations, or parts of them, that start like a hello.
// 4. `choose.ts` parses the candidates, and `hello-list.ts` keeps the hellos. If there is none, `diagnose.ts` says why.
//    `read-piece.ts` has the loop over the layers.
//
// For example, this is the start of a log with the output of `hexdump`:
//
//     12:00:01 DEBUG 0000000 0316 0201 0100 0100 03fc 5e03 9a11 07c2
//     12:00:01 DEBUG 0000010 44d1 ...
//
// Stage 2 sees the offsets 0 and 0x10, one row apart, and takes "12:00:01 DEBUG " as the line prefix. Cells of four digits
// can be in either byte order, so there are two interpretations: 03 16 02 01 ... and 16 03 01 02 .... Only the second
// starts like a TLS record, so stage 3 has one candidate. Stage 4 parses it. If a row is missing, the bytes end at the gap
// in the offsets, and the interpretation's `truncatedBy` gives the error with the line number.

import { isUtf8 } from 'node:buffer';
import { asBuffer, countOf } from '../clienthello/bytes.js';
import { HelloError } from '../clienthello/errors.js';
import type { ClientHello } from '../clienthello/hello.js';
import { HELLO_LIMITS, type HelloLimits, parseWithin } from '../clienthello/parse.js';
import { findHelloRecord } from '../clienthello/records.js';
import { HellosAcrossLayers } from './across-layers.js';
import { isCapture } from './capture/file.js';
import { type FoundHello, withRemark } from './capture/finder.js';
import { compressionOf, decompress, otherFormatError } from './capture/formats.js';
import { hellosInCapture } from './capture/scanner.js';
import { type Choice, followedByWholeHello } from './choose.js';
import { cutByTool, diagnose, nothingFound } from './diagnose.js';
import { HelloList } from './hello-list.js';
import { type Interpretation, MAX_INPUT_BYTES } from './interpretation.js';
import { type Miss, readPiece } from './read-piece.js';
import { decodeText } from './text/encoding.js';
import { type Reading, readingsOf } from './text/interpret.js';
import { piecesOf, SEARCHED_CHARACTERS } from './text/search-windows.js';
import { normalize } from './text/source-text.js';
import { replacedBytes } from './text/strings.js';
import { WorkBudget } from './text/work-budget.js';

export interface InputLimits extends HelloLimits {
  maxInputBytes: number;
  /** Multiplies the limits on work, which are made for a server. */
  effort?: number;
}

const DEFAULT_LIMITS: InputLimits = { maxInputBytes: MAX_INPUT_BYTES, ...HELLO_LIMITS };

export function tooLarge(start: Uint8Array, maxBytes: number): HelloError {
  const hint = isCapture(start) || compressionOf(start) ? '; hello-mirror scan reads captures of any size' : '';
  return new HelloError('input_too_large', `the input is larger than the limit of ${maxBytes} bytes${hint}`);
}

function leftoverRemark(count: number): string {
  const problem = `the string has ${countOf(count, 'byte')} more than the hello`;
  return `${problem}; if quoting added them inside the hello, this result is wrong, so check it with the bytes as hex`;
}

/** Interprets binary input. If it went through a string, UTF-8 encoding may have expanded or replaced some bytes. */
function rawInterpretations(bytes: Uint8Array): Interpretation[] {
  const text = isUtf8(bytes) ? asBuffer(bytes).toString() : '';
  if (text.length === 0 || text.length === bytes.length) return [{ bytes, at: 0 }];
  if (text.includes('\ufffd')) return [{ bytes, at: 0, fault: replacedBytes }];
  const narrowed = /[^\0-\xff]/.test(text) ? [] : [Buffer.from(text, 'latin1')];
  return [bytes, ...narrowed].map((bytes) => ({
    bytes: bytes,
    at: 0,
    boundaries: narrowed.length > 0 ? [0] : undefined,
  }));
}

/**
 * Parses bytes that are too short, or have too odd a version, to be found as a candidate. This mostly throws the error
 * that names the cause.
 */
function parseShortStart(
  text: string,
  interpretations: Interpretation[],
  limits: HelloLimits,
): ClientHello | undefined {
  const whole = /^[\da-f\s:]{1,64}$/i.test(text) ? [Buffer.from(text.replace(/[\s:]/g, ''), 'hex')] : [];
  const start = [...whole, ...interpretations.map(({ bytes }) => bytes)].find(
    (bytes, index) => (bytes[0] === 0x16 && (bytes[1] ?? 3) === 3) || (bytes[0] === 1 && !bytes[1] && index === 0),
  );
  return start && parseWithin(start, limits);
}

function* readingsByPiece(text: string, budget: WorkBudget): Iterable<IterableIterator<Reading>> {
  const whole = normalize(text);
  for (const { start, end } of piecesOf(whole)) {
    if (start > 0) budget.spend('character', (end - start) / 10);
    yield readingsOf(whole.slice(start, end), budget, whole.slice(0, start));
  }
}

function withLeftoverRemark({ leftoverBytes, at: _, ...found }: Choice): FoundHello {
  return leftoverBytes > 0 ? withRemark(found, leftoverRemark(leftoverBytes)) : found;
}

/** The last try when no candidate was a hello. This mostly throws the error that names the cause. */
function explain(bytes: Uint8Array, text: string, miss: Miss, limits: HelloLimits): ClientHello {
  const { failure, firstLayer, isCutOff } = miss;
  const cause = otherFormatError(bytes, 'decode') ?? cutByTool(text);
  if (cause) throw cause;
  if (failure && !(isCutOff && failure.error.code === 'truncated')) throw failure.error;
  const interpretations = isCutOff ? [] : firstLayer;
  const known = diagnose(text, interpretations);
  if (known) throw known;
  const unbroken = interpretations.filter(({ boundaries }) => (boundaries?.length ?? 0) < 2);
  const hello = parseShortStart(text, unbroken, limits);
  if (hello) return hello;
  throw nothingFound(interpretations, isCutOff);
}

/** Reads the hellos, at least one, from anything that people paste or save. @throws HelloError that names the cause. */
export function readHellos(input: string | Uint8Array, limits: InputLimits = DEFAULT_LIMITS): HelloList {
  const { maxInputBytes, effort = 1 } = limits;
  const given = typeof input === 'string' ? Buffer.from(input) : input;
  if (given.length > maxInputBytes) throw tooLarge(given, maxInputBytes);
  const bytes = decompress(given, maxInputBytes);
  if (isCapture(bytes)) return hellosInCapture(bytes, limits, effort);
  const text = decodeText(bytes);
  if (text?.trim() === '') throw new HelloError('empty_input', 'the input is empty');
  const [budget, list] = [new WorkBudget(effort), new HelloList('input')];
  const isRaw = text === undefined || findHelloRecord(bytes) >= 0;
  const raw = (): Reading[] => [{ text: '', interpret: () => rawInterpretations(bytes), isGuess: false }];
  const across = !isRaw && text.length <= SEARCHED_CHARACTERS ? new HellosAcrossLayers() : undefined;
  /** Why no hello has come so far. */
  let miss: Miss | undefined;
  for (const readings of isRaw ? [raw().values()] : readingsByPiece(text, budget)) {
    const outcome = readPiece(readings, limits, budget, across);
    if ('capture' in outcome) {
      if (list.count === 0) return hellosInCapture(outcome.capture, limits, effort);
    } else if ('hellos' in outcome) {
      const failure = list.count === 0 ? miss?.failure : undefined;
      for (const choice of outcome.hellos) list.add(withLeftoverRemark(choice));
      for (const identity of outcome.damaged) list.addDamaged(identity);
      if (failure?.identity && !list.hasStart(failure.identity)) throw followedByWholeHello(failure).error;
      list.isPartial ||= outcome.isPartial;
    } else {
      if (!miss || (outcome.failure?.identity && !miss.failure?.identity)) miss = outcome;
      list.addDamaged(outcome.failure?.identity ?? '');
    }
    if (!budget.isSpent) continue;
    list.isPartial = true;
    if (miss && miss !== outcome && !miss.failure?.identity) miss.isCutOff = true;
    break;
  }
  if (list.count === 0) {
    const hello = explain(bytes, text ?? '', miss ?? { failure: undefined, firstLayer: [], isCutOff: false }, limits);
    list.add({ hello });
  }
  const format = isRaw && otherFormatError(bytes, 'decode');
  if (format) list.notes.push(`all but the whole hellos in the raw bytes, since ${format.message}`);
  return list;
}

/** The first of `readHellos`, with a warning if there are more. */
export function readHello(input: string | Uint8Array, limits?: InputLimits): FoundHello {
  return readHellos(input, limits).first();
}
