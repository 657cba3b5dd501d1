// Chooses among the attempts at one hello.
import { asBuffer } from '../clienthello/bytes.js';
import { HelloError } from '../clienthello/errors.js';
import { type Attempt, errorIn, helloIn } from './attempt.js';

/** A wrong notation usually gives at most half as many bytes as the right one. This is just above a half. */
const MIN_SHARE_OF_LONGEST = 0.6;

/** Whether to prefer an attempt. `first` and `longest` are among those that the earlier rules have left. */
type Preference = (attempt: Attempt, first: Attempt, longest: Attempt) => boolean;

/**
 * In order of importance. Each keeps the attempts that it prefers, or all if it prefers none. The last always leaves
 * one, so a new one goes before it.
 */
const PREFERENCES: Preference[] = [
  // A hello. The dump in `{"log":"0000: 16 03 …\n0010: …"}` is cut short until its `\n` is undone.
  (attempt) => helloIn(attempt) !== undefined,
  // One that ends with its string. In `b'\x16…%22…'` from a URL, `%22` is two bytes too many until it is undone.
  ({ leftoverBytes }) => leftoverBytes === 0,
  // More than a mention. Read as words, `16 0301 0200 01 0001fc …` ends after a few bytes.
  ({ isMention }) => !isMention,
  // No guess. If a wrap lost a space, the joined lines give "lengths disagree", which hides the true cause.
  ({ reading }) => !reading.isGuess,
  // One that was searched to its end. A long dump is not cut short just because the work budget ran out.
  ({ isCutOff }) => !isCutOff,
  // The reading that got farthest. For a cut dump in JSON, that is the one with all of its rows.
  ({ reading }, _first, longest) => reading === longest.reading,
  // A notation that got far. Read as a stream of digits, `16030102 00010001 …` ends at the first space.
  ({ length }, _first, longest) => length >= MIN_SHARE_OF_LONGEST * longest.length,
  // Lengths that agree. They disagree if a notation took the text column of `16 03 01  abc` for more bytes.
  (attempt) => errorIn(attempt)?.code !== 'length_mismatch',
  // The first in the text, and then the strictest notation. Of a string's dialects, the one that got farthest.
  (attempt, first, longest) => attempt === (first.candidate.isString && longest.candidate.isString ? longest : first),
];

/** Whether the same text also gives another hello, as `"\x16…\01"` does in C and in Rust. */
function isAmbiguous(best: Attempt, attempts: Attempt[]): boolean {
  const hello = helloIn(best);
  if (!hello) return false;
  const others = attempts.filter(({ reading }) => reading === best.reading).flatMap((one) => helloIn(one) ?? []);
  return others.some(({ raw }) => !asBuffer(hello.raw).includes(asBuffer(raw)));
}

export function bestOf(attempts: Attempt[]): Attempt | undefined {
  let left = attempts;
  for (const prefers of PREFERENCES) {
    const [first, second] = left;
    if (!first || !second) break;
    const longest = left.reduce((most, attempt) => (attempt.length > most.length ? attempt : most));
    const preferred = left.filter((attempt) => prefers(attempt, first, longest));
    if (preferred.length > 0) left = preferred;
  }
  const [best] = left;
  if (!best || !isAmbiguous(best, attempts)) return best;
  const problem = 'the text can be read as two different hellos';
  return { ...best, result: new HelloError('ambiguous_input', `${problem}; give the bytes as plain hex`) };
}
