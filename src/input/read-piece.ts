// Runs stages 3 and 4 of `read.ts` on each reading of one piece of the input.
import { asBuffer } from '../clienthello/bytes.js';
import { type HelloLimits, parseWithin } from '../clienthello/parse.js';
import type { HellosAcrossLayers } from './across-layers.js';
import { isCapture } from './capture/file.js';
import {
  type Choice,
  type Chosen,
  chooseHellos,
  type Failure,
  type Parsed,
  parseCandidates,
  wholeHellosAt,
} from './choose.js';
import type { Interpretation } from './interpretation.js';
import { candidatesIn } from './locate.js';
import type { Reading } from './text/interpret.js';
import type { WorkBudget } from './text/work-budget.js';

/** What one piece of the input gave, if it has no hello. */
export interface Miss {
  failure: Failure | undefined;
  /** The interpretations before any layer was undone. */
  firstLayer: Interpretation[];
  /** The work budget ran out while those were read. */
  isCutOff: boolean;
}

/**
 * Tries the readings until one has a hello, or turns out to be a capture file. With `across`, it goes on to the readings
 * that may have another hello, with at most half of the budget.
 */
export function readPiece(
  readings: IterableIterator<Reading>,
  limits: HelloLimits,
  budget: WorkBudget,
  across: HellosAcrossLayers | undefined,
): Chosen | Miss | { capture: Uint8Array } {
  const parse = (text: string, interpretations: Interpretation[]): Parsed => {
    const parsed = parseCandidates(candidatesIn(interpretations), (found) => parseWithin(found, limits), budget);
    across?.add(text, wholeHellosAt(parsed.positions));
    return parsed;
  };
  const withRemainingReadings = (chosen: Chosen): Chosen => {
    if (!across) return chosen;
    for (const { text, interpret } of readings) {
      if (budget.isHalfSpent) break;
      if (across.mayBeMoreIn(text, budget)) parse(text, interpret());
    }
    return across.mergedWith(chosen);
  };

  let miss: Miss | undefined;
  let failure: Failure | undefined;
  /** Another layer of quoting may have added bytes inside this hello, and pushed its last ones out. */
  let doubtful: Chosen | undefined;
  /** A whole hello after a damaged one. It must not become the first because a later reading destroys that one. */
  let second: Choice | undefined;
  for (const { text, interpret, isGuess } of readings) {
    const interpretations = interpret();
    const capture = interpretations.find((interpretation) => isCapture(interpretation.bytes));
    if (capture) return { capture: capture.bytes };
    const parsed = parse(text, interpretations);
    const outcome = chooseHellos(parsed);
    if (outcome && 'hellos' in outcome) {
      const [{ hello, leftoverBytes }] = outcome.hellos;
      if (second && asBuffer(hello.raw).equals(second.hello.raw)) continue;
      if (doubtful && hello.raw.length !== doubtful.hellos[0].hello.raw.length) continue;
      if (leftoverBytes === 0) return withRemainingReadings(outcome);
      doubtful ??= outcome;
      continue;
    }
    // If the work budget ran out, the bytes end early through no fault of the text. Do not report them as truncated.
    if (budget.isSpent && outcome?.error.code === 'truncated' && miss) continue;
    if (!miss) [second] = wholeHellosAt(parsed.positions);
    // A wrong guess makes errors of its own, which would mislead.
    if (outcome && outcome.length > (failure?.length ?? 0) && !(isGuess && failure)) failure = outcome;
    miss ??= { failure, firstLayer: interpretations, isCutOff: budget.isSpent };
  }
  return doubtful ? withRemainingReadings(doubtful) : { firstLayer: [], isCutOff: false, ...miss, failure };
}
