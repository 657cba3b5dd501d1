// What one observed browser means for a file of the stock table: nothing new, one more version, or a step.
import { extensionKind } from '../src/clienthello/extensions.js';
import { nameOf } from '../src/clienthello/names.js';
import { compare } from '../src/compare/compare.js';
import type { Item } from '../src/compare/items.js';
import type { Profile } from '../src/compare/profile.js';
import { DIFF_RULES, type Rules } from '../src/compare/rules.js';
import { edited, type Fields, mainKeyOf, textOf, wordsIn } from '../src/compare/stock/notation.js';
import { type StockFile, type StockRow, type StockStep, tableOf } from '../src/compare/stock/steps.js';
import { byRelease } from '../src/compare/stock/versions.js';

const IN_ORDER: Rules = { ...DIFF_RULES, extensionOrder: 'always' };

export interface StockSample {
  version: string;
  source: string;
  profile: Profile;
}

export type StockUpdate =
  { kind: 'known' } | { kind: 'extends'; versions: string } | { kind: 'differs'; versions: string; step: StockStep };

/** The reverse of `profileOfFields`. It leaves out the content of extensions that we do not decode. */
function fieldsOf({ tls, extensions, extensionData, http2 }: Profile, unknownContents: number[]): Fields {
  const lists: Record<string, Item[] | undefined> = { ...tls, extensions };
  for (const [code, data] of extensionData ?? []) {
    if (unknownContents.includes(code) || !extensionKind(code)) continue;
    const name = nameOf('extension', code);
    for (const [key, items] of Object.entries(data)) lists[key === mainKeyOf(code) ? name : `${name}.${key}`] = items;
  }
  for (const [key, items] of Object.entries(http2 ?? {})) lists[`http2.${key}`] = items;
  return Object.fromEntries(Object.entries(lists).map(([field, items]) => [field, textOf(items)]));
}

/** Words with signs if they give the new list, and else that whole list. */
function editBetween(before: string | undefined, after: string, isOrdered: boolean): string {
  const old = wordsIn(before);
  const fresh = wordsIn(after);
  const words = old.filter((word) => !fresh.includes(word)).map((word) => `-${word}`);
  for (const [index, word] of fresh.entries()) {
    if (old.includes(word)) continue;
    const previous = fresh[index - 1];
    if (previous && old.includes(previous)) words.push(previous);
    words.push(`+${word}`);
  }
  const edit = words.join(' ');
  return before && (!isOrdered || edited(before, edit) === after) ? edit : after;
}

function changeBetween(row: StockRow, seen: Profile): Fields {
  const change: Fields = {};
  for (const [field, after] of Object.entries(fieldsOf(seen, row.profile.unknownContents ?? []))) {
    if (row.fields[field] === after) continue;
    const isOrdered = field !== 'extensions' || !row.shuffles;
    const edit = editBetween(row.fields[field], after, isOrdered);
    if (edit || isOrdered) change[field] = edit;
  }
  return change;
}

/** `sample` is a normal window on a desktop. */
export function updateFor(file: StockFile, { version, source, profile }: StockSample): StockUpdate {
  const { rows, platforms } = tableOf(file);
  const newest = platforms.get('desktop')?.at(-1) ?? '';
  const isNew = byRelease(version, newest) > 0;
  const candidates = rows.filter((row) => row.versions.get('desktop')?.includes(isNew ? newest : version));
  const distances = candidates.map((row) => ({
    row,
    count: compare(row.profile, profile, row.shuffles ? DIFF_RULES : IN_ORDER).differences.length,
  }));
  const [nearest] = distances.sort((a, b) => a.count - b.count);
  if (!nearest) throw new Error(`version ${version} is older than the table's first hello`);
  const known = file.versions.desktop ?? '';
  const versions = isNew ? known.replace(/\d+$/, version) : known;
  if (nearest.count === 0) return isNew ? { kind: 'extends', versions } : { kind: 'known' };
  const when = isNew ? { always: `${version}+` } : { may: version };
  const step = { name: 'say what changed', ...when, source, change: changeBetween(nearest.row, profile) };
  return { kind: 'differs', versions, step };
}
