// Compares wire traits. `observation/wire/table.ts` lists them.
import { printable } from '../observation/text.js';
import { RUN_TRAITS } from '../observation/wire/runs.js';
import { TRAITS, type Trait, type Traits, type TraitValue } from '../observation/wire/table.js';
import type { Difference } from './difference.js';

export const ALL_TRAITS: Omit<Trait, 'read'>[] = [...TRAITS, ...RUN_TRAITS];

export interface TraitComparison {
  differences: Difference[];
  /** The ids of the traits that both sides show. */
  compared: string[];
}

/** Each key that both sides have, with its two values. The key of a plain value is "". */
function sharedValues(before: TraitValue = {}, after: TraitValue = {}): [key: string, before: string, after: string][] {
  const keyed = (value: TraitValue): Map<string, string> =>
    new Map(typeof value === 'string' ? [['', value]] : Object.entries(value));
  const others = keyed(after);
  return [...keyed(before)].flatMap(([key, old]) => {
    const fresh = others.get(key);
    return fresh === undefined ? [] : [[key, old, fresh]];
  });
}

export function compareTraits(before: Traits = {}, after: Traits = {}): TraitComparison {
  const comparison: TraitComparison = { differences: [], compared: [] };
  for (const { id, caveat, hasAlternativeKeys } of ALL_TRAITS) {
    const shared = sharedValues(before[id], after[id]);
    if (shared.length > 0) comparison.compared.push(id);
    const changed = shared.filter(([, old, fresh]) => old !== fresh);
    if (hasAlternativeKeys && changed.length < shared.length) continue;
    for (const [key, old, fresh] of changed) {
      const message = `${id}${key && ` (${key})`}: ${old} -> ${fresh}${caveat ? ` (${caveat})` : ''}`;
      comparison.differences.push({ field: id, kind: 'changed', message: printable(message) });
    }
  }
  return comparison;
}

/** The ids of the traits that a side shows, but that could not be compared. */
export function uncomparedTraits(before: Traits = {}, after: Traits = {}): string[] {
  const { compared } = compareTraits(before, after);
  return Object.keys({ ...before, ...after }).filter((id) => !compared.includes(id));
}

export function isTrait(id: string): boolean {
  return ALL_TRAITS.some((trait) => trait.id === id);
}

export function isRunTrait(id: string): boolean {
  return RUN_TRAITS.some((trait) => trait.id === id);
}

export function hasRunTraits(traits: Traits = {}): boolean {
  return Object.keys(traits).some(isRunTrait);
}

/** The ids that no release writes, such as mistyped ones. */
export function unknownTraits(traits: Traits = {}): string[] {
  return Object.keys(traits).filter((id) => !isTrait(id));
}

/** Whether the traits are of a connection that made a request. */
export function hasRequestTraits(traits: Traits = {}): boolean {
  return Object.keys(traits).some((id) => id.startsWith('http'));
}
