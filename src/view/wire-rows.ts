import { type Observation, wireTraitsOf } from '../observation/observation.js';
import { printable } from '../observation/text.js';
import { TRAITS, type TraitValue } from '../observation/wire/table.js';

export interface TraitView {
  id: string;
  about: string;
  lines: string[];
}

/** Keys that have the same value share a line, such as "never indexed (accept, te)". */
function linesOf(value: TraitValue): string[] {
  if (typeof value === 'string') return [value];
  const keysByWords = new Map<string, string[]>();
  for (const [key, words] of Object.entries(value)) keysByWords.set(words, [...(keysByWords.get(words) ?? []), key]);
  return [...keysByWords].map(([words, keys]) => `${words} (${keys.join(', ')})`);
}

export function traitViews(observation: Observation): TraitView[] {
  const traits = wireTraitsOf(observation);
  return TRAITS.flatMap(({ id, about }) => {
    const value = traits[id];
    return value === undefined ? [] : { id, about, lines: linesOf(value).map(printable) };
  });
}
