import type { Reading } from '../reading.js';
import type { Budget } from './budget.js';
import { dumpsIn } from './dump.js';
import { withoutEscapes } from './escapes.js';
import { digitsIn } from './notations.js';
import { Page } from './page.js';
import { stringsIn } from './strings.js';

/** Six escaped characters for each byte of the largest hellos that are seen. */
const MAX_UNESCAPED_CHARACTERS = 128 * 1024;

/** In the order of the text. */
function layerOf(page: Page): Reading[] {
  const dumps = dumpsIn(page);
  const readings = [...dumps.flatMap((dump) => dump.readings), ...stringsIn(page), ...digitsIn(page, dumps)];
  return readings.sort((a, b) => a.at - b.at);
}

/** The bytes that a text shows; then those that it shows once unescaped, as a log kept in JSON needs. */
export function* layersOf(text: string, budget: Budget): Iterable<Reading[]> {
  const page = new Page(text, budget);
  yield layerOf(page);
  const escaped = page.stretches
    .map(({ start, end }) => page.text.slice(start, Math.min(page.lineEnd(end), start + MAX_UNESCAPED_CHARACTERS)))
    .join('\n')
    .slice(0, MAX_UNESCAPED_CHARACTERS);
  if (!/\\[\\nt"']/.test(escaped) || !budget.spend('character', 2 * escaped.length)) return;
  // Lines stay apart, even where one was cut at a backslash.
  const inner = withoutEscapes(escaped.replace(/(?<!\\)\\+\n/g, '\n'), { digits: 'octal', characters: 'utf8' });
  if (inner) yield layerOf(new Page(inner.bytes.toString(), budget));
}
