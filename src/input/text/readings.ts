// The readings of a text: the text itself, then the text with one layer of quoting undone, and then with two.
import type { Candidate, Reading } from '../candidate.js';
import type { WorkBudget } from '../work-budget.js';
import { dumpsIn } from './dump.js';
import { CSV_CELLS, HTML, LAYERS, type Layer } from './layers.js';
import { digitsIn } from './notations.js';
import { piecesOf } from './search-windows.js';
import { normalize, SourceText } from './source-text.js';
import { stringsIn } from './strings.js';

/** Enough for a hello of 20 KiB at six characters per escaped byte. Real hellos are far smaller. */
const MAX_EXCERPT_CHARACTERS = 128 * 1024;
/** How many layers are undone on top of each other. */
const MAX_DEPTH = 2;

/** A text from which `depth` layers were removed. */
interface Unwrapped {
  text: string;
  depth: number;
  isGuess: boolean;
}

function readingOf(input: SourceText, isGuess: boolean): Reading {
  function findCandidates(): Candidate[] {
    const dumps = dumpsIn(input);
    const candidates = [...dumps.flatMap((dump) => dump.candidates), ...stringsIn(input), ...digitsIn(input, dumps)];
    return candidates.sort((a, b) => a.at - b.at);
  }
  return { text: input.text, isGuess, findCandidates };
}

/** The part of a text whose layers are undone: all of a short one, and the search windows of a long one. */
function excerptOf(input: SourceText): string {
  return input.windows
    .map(({ start, end }) => input.text.slice(start, Math.min(input.lineEnd(end), start + MAX_EXCERPT_CHARACTERS)))
    .join('\n')
    .slice(0, MAX_EXCERPT_CHARACTERS);
}

/** The text stays as it is if it does not have the layer, or if the budget is spent. */
function without({ sign, undo }: Layer, text: string, budget: WorkBudget): string {
  const hasLayer = budget.spend('character', text.length / 10) && sign.test(text);
  return hasLayer && budget.spend('character', 2 * text.length) ? undo(text) : text;
}

function* readingsOf(input: SourceText): Iterable<Reading> {
  const { budget } = input;
  const queue: Unwrapped[] = [];
  const seen = new Set<string>();
  /** Queues a text for more layers, and returns its reading. That has no HTML. */
  function visit(found: Unwrapped): Reading {
    const plain = without(HTML, found.text, budget);
    // Both are queued, since the HTML may be outside of the next layer or inside it.
    for (const text of new Set([plain, found.text])) {
      seen.add(text);
      if (found.depth < MAX_DEPTH) queue.push({ ...found, text });
    }
    return readingOf(new SourceText(plain, budget), found.isGuess);
  }

  const excerpt = excerptOf(input);
  const cells = without(CSV_CELLS, excerpt, budget);
  if (cells !== excerpt) yield visit({ text: cells, depth: 1, isGuess: false });
  const plain = visit({ text: excerpt, depth: 0, isGuess: false });
  if (plain.text !== excerpt) yield plain;
  if (plain.text === excerpt || excerpt.length < input.text.length) yield readingOf(input, false);
  for (const outer of queue) {
    for (const layer of LAYERS) {
      const text = without(layer, outer.text, budget);
      if (budget.isSpent) return;
      if (!seen.has(text)) yield visit({ text, depth: outer.depth + 1, isGuess: outer.isGuess || !!layer.isGuess });
    }
  }
}

/** A short text is one piece. */
export function* readingsByPiece(text: string, budget: WorkBudget): Iterable<Iterable<Reading>> {
  const whole = normalize(text);
  for (const { start, end } of piecesOf(whole)) {
    if (start > 0) budget.spend('character', (end - start) / 10);
    yield readingsOf(new SourceText(whole.slice(start, end), budget, whole.slice(0, start)));
    if (budget.isSpent) return;
  }
}
