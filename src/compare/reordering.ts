import { describeItem, type Item, keyOf } from './items.js';

/** The whole new order is shown too if it is this short, as that of pseudo-headers is. */
const MAX_ORDER_CHARACTERS = 40;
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

/** Undefined if the shared items are in the same order. */
export function describeReordering(matches: Match[]): string | undefined {
  const moved = movedAmong(matches);
  if (moved.length === 0) return undefined;
  const newOrder = matches.toSorted((a, b) => a.to - b.to);
  const allMoved = new Set(moved);
  const sentences = moved.slice(0, MAX_MOVES_NAMED).map((match) => describeMove(match, newOrder, allMoved));
  if (moved.length > MAX_MOVES_NAMED) sentences.push(`${moved.length - MAX_MOVES_NAMED} more moved`);
  const order = newOrder.map(({ item }) => describeItem(item)).join(', ');
  if (newOrder.length > 2 && order.length <= MAX_ORDER_CHARACTERS) sentences.push(`the order is now ${order}`);
  return sentences.join('; ');
}
