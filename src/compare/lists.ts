// How two lists differ: what was removed, what was added, and what moved.
import type { Change } from './difference.js';
import { describeItem, type Item, keyOf } from './items.js';

/** The whole new order is shown too if it is this short, as that of pseudo-headers is. */
const MAX_ORDER_CHARACTERS = 40;
const MAX_MOVES_NAMED = 3;

/** An item that both lists have, and its position in each, from 1. */
interface Match {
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
  type Subsequence = { last: Match; earlier: Subsequence | undefined };
  const bestByLength: Subsequence[] = [];
  for (const match of matches) {
    const length = bestByLength.findLastIndex(({ last }) => last.to < match.to) + 1;
    bestByLength[length] = { last: match, earlier: bestByLength[length - 1] };
  }
  const stayed = new Set<Match>();
  for (let best = bestByLength.at(-1); best; best = best.earlier) stayed.add(best.last);
  return matches.filter((match) => !stayed.has(match));
}

/** Names the nearest item that `moved` has passed. An item that stayed is preferred, as the reader can find it. */
function describeMove(moved: Match, newOrder: Match[], allMoved: Set<Match>): string {
  const place = newOrder.indexOf(moved);
  const nowBefore = newOrder
    .slice(0, place)
    .filter(({ from }) => from > moved.from)
    .reverse();
  const nowAfter = newOrder.slice(place + 1).filter(({ from }) => from < moved.from);
  const passed = [...nowBefore, ...nowAfter];
  const other = passed.find((match) => !allMoved.has(match)) ?? passed[0] ?? moved;
  return `${describeItem(moved.item)} now comes ${other.to < moved.to ? 'after' : 'before'} ${describeItem(other.item)}`;
}

function describeReordering(matches: Match[], moved: Match[]): string {
  const newOrder = matches.toSorted((a, b) => a.to - b.to);
  const allMoved = new Set(moved);
  const sentences = moved.slice(0, MAX_MOVES_NAMED).map((match) => describeMove(match, newOrder, allMoved));
  if (moved.length > MAX_MOVES_NAMED) sentences.push(`${moved.length - MAX_MOVES_NAMED} more moved`);
  const order = newOrder.map(({ item }) => describeItem(item)).join(', ');
  if (newOrder.length > 2 && order.length <= MAX_ORDER_CHARACTERS) sentences.push(`the order is now ${order}`);
  return sentences.join('; ');
}

export function changeOf(field: string, kind: Change['kind'], text: string, items: Partial<Change> = {}): Change {
  return { field, kind, message: `${field}: ${text}`, removed: [], added: [], moved: [], ...items };
}

function unmatched(items: Item[], positions: number[]): Item[] {
  const matched = new Set(positions);
  return items.filter((_, index) => !matched.has(index + 1));
}

export function compareLists(field: string, before: Item[], after: Item[], isOrdered = true): Change[] {
  const matches = matchItems(before, after);
  const removed = unmatched(
    before,
    matches.map(({ from }) => from),
  );
  const added = unmatched(
    after,
    matches.map(({ to }) => to),
  );
  if (before.length === 1 && after.length === 1 && matches.length === 0) {
    return [changeOf(field, 'changed', [...before, ...after].map(describeItem).join(' -> '), { removed, added })];
  }
  const changes = [
    ...removed.map((item) => changeOf(field, 'removed', `- ${describeItem(item)}`, { removed: [item] })),
    ...added.map((item) => changeOf(field, 'added', `+ ${describeItem(item)}`, { added: [item] })),
  ];
  const moved = isOrdered ? movedAmong(matches) : [];
  if (moved.length === 0) return changes;
  const items = { moved: moved.map(({ item }) => item) };
  return [...changes, changeOf(field, 'reordered', describeReordering(matches, moved), items)];
}
