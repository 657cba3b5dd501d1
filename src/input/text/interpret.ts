import type { Interpretation } from '../interpretation.js';
import { dumpsIn } from './dump.js';
import { CSV_CELLS, HTML, LAYERS } from './layers.js';
import { digitsIn } from './notations.js';
import { SourceText } from './source-text.js';
import { stringsIn } from './strings.js';
import type { WorkBudget } from './work-budget.js';

/** Enough for a hello of 20 KiB at six characters per escaped byte. Real hellos are far smaller. */
const MAX_EXCERPT_CHARACTERS = 128 * 1024;
/** How many layers are undone on top of each other. */
const MAX_DEPTH = 2;

export interface Reading {
  text: string;
  /** This is the expensive step, so it is only done on demand. */
  interpret(): Interpretation[];
  /** A layer was undone that may not have been there. */
  isGuess: boolean;
}

/** A text from which `depth` layers were removed. */
interface Unwrapped {
  text: string;
  depth: number;
  isGuess: boolean;
}

/** Every interpretation of the text, in the order in which they start. */
function interpretationsIn(input: SourceText): Interpretation[] {
  const dumps = dumpsIn(input);
  const interpretations = [
    ...dumps.flatMap((dump) => dump.interpretations),
    ...stringsIn(input),
    ...digitsIn(input, dumps),
  ];
  return interpretations.sort((a, b) => a.at - b.at);
}

/** The part of a text whose layers are undone: all of a short one, and the search windows of a long one. */
function excerptOf(input: SourceText): string {
  return input.windows
    .map(({ start, end }) => input.text.slice(start, Math.min(input.lineEnd(end), start + MAX_EXCERPT_CHARACTERS)))
    .join('\n')
    .slice(0, MAX_EXCERPT_CHARACTERS);
}

function readingOf(input: SourceText, isGuess: boolean): Reading {
  const interpret = (): Interpretation[] => {
    const interpretations = interpretationsIn(input);
    if (isGuess) for (const { boundaries } of interpretations) boundaries?.unshift(0);
    return interpretations;
  };
  return { text: input.text, interpret, isGuess };
}

/** Yields the interpretations of the text itself, then those after undoing one layer, and then two. */
export function* readingsOf(text: string, budget: WorkBudget, before = ''): IterableIterator<Reading> {
  const input = new SourceText(text, budget, before);
  const excerpt = excerptOf(input);
  const queue: Unwrapped[] = [];
  const seen = new Set<string>();
  /** Queues a text, and returns the version of it to search: without HTML, if it has any. */
  const enqueue = (found: Unwrapped): string => {
    const isHtml = HTML.sign.test(found.text) && budget.spend('character', 2 * found.text.length);
    const plain = isHtml ? HTML.undo(found.text) : found.text;
    // Both are queued, since the HTML may be outside of the next layer or inside it.
    for (const text of new Set([plain, found.text])) {
      seen.add(text);
      if (found.depth < MAX_DEPTH) queue.push({ ...found, text });
    }
    return plain;
  };

  if (CSV_CELLS.sign.test(excerpt) && budget.spend('character', 2 * excerpt.length))
    yield readingOf(
      new SourceText(enqueue({ text: CSV_CELLS.undo(excerpt), depth: 1, isGuess: false }), budget),
      false,
    );
  const plain = enqueue({ text: excerpt, depth: 0, isGuess: false });
  if (plain !== excerpt) yield readingOf(new SourceText(plain, budget), false);
  if (plain === excerpt || excerpt.length < input.text.length) yield readingOf(input, false);
  for (const outer of queue) {
    for (const { sign, undo, isGuess: guesses = false } of LAYERS) {
      if (!budget.spend('character', outer.text.length / 10)) return;
      if (!sign.test(outer.text)) continue;
      if (!budget.spend('character', 2 * outer.text.length)) return;
      const inner = { text: undo(outer.text), depth: outer.depth + 1, isGuess: outer.isGuess || guesses };
      if (!seen.has(inner.text)) yield readingOf(new SourceText(enqueue(inner), budget), inner.isGuess);
    }
  }
}
