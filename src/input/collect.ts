// Collects the attempts of all readings, and files each under the hello that it is an attempt at. Two hellos in one paste
// often come from two tools, under different layers of quoting, and undoing the layer of one can destroy the other.
//
// Three questions here sound alike:
// - `isSameStart`: did two readings find the same place in the input? It is lenient, since one of them may be garbled.
// - `isCopyOf`: may a whole hello at another place stand in for a damaged one? It is exact, since a wrong yes gives the
//   user the fingerprint of another hello.
// - `hasUnreadStart`: is a reading worth parsing at all? It looks only at the text.
import type { HelloLimits } from '../clienthello/parse.js';
import { HANDSHAKE_HEADER_BYTES } from '../clienthello/records.js';
import { type Attempt, helloIn, SAME_PLACE_CHARACTERS, type Start, startsIn } from './attempt.js';
import type { Candidate, Reading } from './candidate.js';
import { isCapture } from './capture/file.js';
import { recordStartsIn } from './text/search-windows.js';
import type { WorkBudget } from './work-budget.js';

/** The header, the version and four bytes of the random. Different hellos can have fewer in common. */
const MIN_COPIED_BYTES = 10;
/** In any notation, this many digits from the start of a hello include a part of its random. */
const IDENTIFYING_DIGITS = 80;
/** Enough for those digits, and for packet headers before them. */
const START_CHARACTERS = 1024;

export interface Collection {
  /** In the order of the input, with their positions in the first reading. */
  starts: Start[];
  /** Those of the first reading. If there is no hello, they show what the input is. */
  candidates: Candidate[];
  /** The text stands for a capture file, as in base64. */
  capture?: Uint8Array;
}

/**
 * A layer that was not undone, or was undone in error, changes some bytes and shifts the rest: `ab&amp;cd` for `ab&cd`.
 * So two readings of one hello need only have most pairs of bytes in common.
 */
function areSimilar(a: string, b: string): boolean {
  if (a.length > b.length) return areSimilar(b, a);
  if (a.length < MIN_COPIED_BYTES) return false;
  let shared = 0;
  for (let at = 1; at < a.length; at++) {
    if (b.includes(a.slice(at - 1, at + 1))) shared++;
  }
  return shared > a.length / 2;
}

/** Two starts are one if their headers are equal, and either their positions or their randoms are about the same. */
function isSameStart(a: Start, b: Start): boolean {
  const headerOf = (identity: string): string => identity.slice(0, HANDSHAKE_HEADER_BYTES);
  const isNear = Math.abs(a.at - b.at) <= SAME_PLACE_CHARACTERS;
  return a.attempts.some(({ identity: one }) =>
    b.attempts.some(({ identity: other }) => {
      return headerOf(one) === headerOf(other) && (isNear || areSimilar(one, other));
    }),
  );
}

/** Joining lines or undoing a layer in error makes starts that the input does not have. */
function isFailedGuess(attempt: Attempt): boolean {
  return attempt.isMention || (attempt.reading.isGuess && !helloIn(attempt));
}

/** Adds each place of a reading to the start that earlier readings have for the same hello, or makes it a new start. */
function addPlaces(starts: Start[], places: Start[], budget: WorkBudget): void {
  const isFirst = starts.length === 0;
  const unmatched = new Set(starts);
  // Undoing a layer shortens the text. The last place that matched tells by how much.
  let shift = 0;
  for (const { at, attempts } of places) {
    const place = { at: at + shift, attempts };
    const known = [...unmatched].find((start) => budget.spendOnParsing('comparison') && isSameStart(start, place));
    if (known) {
      known.attempts.push(...attempts);
      unmatched.delete(known);
      shift = known.at - at;
    } else if (isFirst || (budget.canParse && !attempts.every(isFailedGuess))) {
      starts.push(place);
    }
  }
  starts.sort((a, b) => a.at - b.at);
}

function isExactHello(attempt: Attempt): boolean {
  return helloIn(attempt) !== undefined && attempt.leftoverBytes === 0;
}

/** Whether a hello is the one that begins at `start`, which may be damaged. */
export function isCopyOf({ attempts }: Start, whole: Attempt): boolean {
  return attempts.some(({ identity }) => identity.length >= MIN_COPIED_BYTES && whole.identity.startsWith(identity));
}

/** strace shows a hello twice: cut short in a string, and whole in a dump. The first is then no other hello. */
export function hasWholeCopy(start: Start, starts: Start[]): boolean {
  return starts.some(({ attempts }) => attempts.some((attempt) => helloIn(attempt) && isCopyOf(start, attempt)));
}

/** For each start with more than a header: whether it has a whole hello so far, or the first whole one is its copy. */
function progressOf(starts: Start[]): boolean[] {
  const first = starts.flatMap(({ attempts }) => attempts).find(isExactHello);
  return starts
    .filter(({ attempts }) => attempts.some(({ identity }) => identity.length > HANDSHAKE_HEADER_BYTES))
    .map((start) => start.attempts.some(isExactHello) || (first !== undefined && isCopyOf(start, first)));
}

/** Most layers change only the punctuation and spaces between the digits. */
function digitsAt(text: string, at: number, length = START_CHARACTERS): string {
  return text.slice(at, at + Math.min(length, START_CHARACTERS)).replace(/[^\da-f]+/gi, '');
}

/** A cheap test, so that a paste of one hello is not read again for each layer. */
function hasUnreadStart(text: string, starts: Start[], budget: WorkBudget): boolean {
  const hellos = starts.flatMap(({ attempts }) => attempts.filter(isExactHello));
  const known = hellos.map(({ reading, candidate, length }) => digitsAt(reading.text, candidate.at, length));
  budget.spend('start', known.length);
  for (const at of recordStartsIn(text)) {
    if (!budget.spend('start')) return false;
    const digits = digitsAt(text, at).slice(0, IDENTIFYING_DIGITS);
    if (!known.some((other) => other.includes(digits))) return true;
  }
  return false;
}

/** Tries the readings until the first hello is whole. With `seeksAll`, it then tries those that show another start. */
export function collect(
  readings: Iterable<Reading>,
  seeksAll: boolean,
  limits: HelloLimits,
  budget: WorkBudget,
): Collection {
  const starts: Start[] = [];
  let firstCandidates: Candidate[] | undefined;
  let hasFirst = false;
  let hasAll = false;
  for (const reading of readings) {
    // Only a hidden start is left to find. That is not worth the warning that the whole budget was spent.
    if (hasAll && budget.isHalfSpent) break;
    if (hasFirst && !hasUnreadStart(reading.text, starts, budget)) continue;
    const candidates = reading.findCandidates();
    firstCandidates ??= candidates;
    const capture = candidates.find(({ bytes }) => isCapture(bytes));
    if (capture && !hasFirst) return { starts: [], candidates, capture: capture.bytes };
    addPlaces(starts, startsIn(reading, candidates, limits, budget), budget);
    const isWhole = progressOf(starts);
    hasFirst = isWhole[0] === true;
    hasAll = hasFirst && !isWhole.includes(false);
    if (hasFirst && !seeksAll) break;
  }
  return { starts, candidates: firstCandidates ?? [] };
}
