import { describeItem, type Item, keyOf } from './items.js';

/** Both orders are shown in full if they fit in about one and a half terminal rows. */
const MAX_FULL_CHARACTERS = 110;
const MAX_MOVES_NAMED = 3;

/** An item that both lists have, and its position in each, from 1. */
export interface Match {
  item: Item;
  from: number;
  to: number;
}

/** Pairs each item of `before` with its equal in `after`. Repeated items are paired in order. */
export function matchItems(before: Item[], after: Item[]): Match[] {
  const positions = new Map<string, number[]>();
  for (const [index, item] of [...after.entries()].reverse()) {
    const known = positions.get(keyOf(item));
    if (known) known.push(index + 1);
    else positions.set(keyOf(item), [index + 1]);
  }
  return before.flatMap((item, index) => {
    const to = positions.get(keyOf(item))?.pop();
    return to ? { item, from: index + 1, to } : [];
  });
}

/** The fewest items whose moving explains the new order: all but a longest increasing subsequence. */
function movedAmong(matches: Match[]): Match[] {
  type Run = { last: Match; earlier: Run | undefined };
  const bestByLength: Run[] = [];
  for (const match of matches) {
    const length = bestByLength.findLastIndex(({ last }) => last.to < match.to) + 1;
    bestByLength[length] = { last: match, earlier: bestByLength[length - 1] };
  }
  const stayed = new Set<Match>();
  for (let run = bestByLength.at(-1); run; run = run.earlier) stayed.add(run.last);
  return matches.filter((match) => !stayed.has(match));
}

/** Undefined if the shared items are in the same order. */
export function describeReordering(matches: Match[]): string | undefined {
  const reordered = matches.toSorted((a, b) => a.to - b.to);
  const differs = (match: Match, index: number): boolean => match !== reordered[index];
  const [start, end] = [matches.findIndex(differs), matches.findLastIndex(differs) + 1];
  if (start < 0) return undefined;
  const part = (list: Match[]): string =>
    list
      .slice(start, end)
      .map(({ item }) => describeItem(item))
      .join(', ');
  const full = `order was ${part(matches)}; is now ${part(reordered)}`;
  if (full.length <= MAX_FULL_CHARACTERS) return full;
  const moved = movedAmong(matches).filter(({ from, to }) => from !== to);
  if (moved.length === 0) return full;
  const named = moved
    .slice(0, MAX_MOVES_NAMED)
    .map(({ item, from, to }) => `${describeItem(item)} moved from ${from} to ${to}`);
  const more = moved.length > named.length ? `, and ${moved.length - named.length} more moved` : '';
  return `order changed: ${named.join(', ')}${more}`;
}
