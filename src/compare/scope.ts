// What a comparison covered, and what it did not. A result that compared less than the user thinks is a wrong "ok".
import { countOf } from '../clienthello/bytes.js';
import type { Comparison } from './compare.js';
import type { DiffOptions } from './difference.js';
import type { Profile } from './profile.js';
import { compareTraits, uncomparedTraits } from './wire.js';

interface Part {
  name: string;
  isIn(profile: Profile): boolean;
  /** The option without which this part is not compared. */
  option?: keyof DiffOptions;
}

/** The parts that a profile may have in addition to its hello. */
const PARTS: Part[] = [
  { name: 'HTTP/2', isIn: ({ http2 }) => http2 !== undefined },
  { name: 'HTTP/3', isIn: ({ http3 }) => http3 !== undefined },
  { name: 'headers', isIn: ({ headers }) => headers !== undefined, option: 'headers' },
  { name: 'wire traits', isIn: ({ wire = {} }) => Object.keys(wire).length > 0, option: 'wire' },
];

export function partsIn(profile: Profile): string[] {
  return PARTS.filter(({ isIn }) => isIn(profile)).map(({ name }) => name);
}

/** One sentence that says what was compared. */
export function describeScope(
  before: Profile,
  after: Profile,
  { compared, isPartial }: Comparison,
  options: DiffOptions,
): string {
  if (isPartial) return `Compared only what both sides show: ${compared.join(', ') || 'nothing'}.`;
  const parts = PARTS.filter(({ isIn, option }) => isIn(before) && isIn(after) && (!option || options[option]));
  const hello = options.ordered ? 'the hello, with the order of its extensions' : 'the hello';
  const traits = countOf(compareTraits(before.wire, after.wire).compared.length, 'wire trait');
  return `Compared: ${[hello, ...parts.map(({ name, option }) => (option === 'wire' ? traits : name))].join(', ')}.`;
}

/**
 * With `--wire`, names the traits that only one side shows. Without it, says if the traits differ although nothing else
 * does.
 */
export function describeTraits(
  { wire: before }: Profile,
  { wire: after }: Profile,
  { differences }: Comparison,
  options: DiffOptions,
): string[] {
  if (!before || !after) return [];
  if (options.wire) {
    const ids = uncomparedTraits(before, after);
    return ids.length > 0 ? [`Not compared, because only one side shows them: ${ids.join(', ')}.`] : [];
  }
  const ids = new Set(compareTraits(before, after).differences.map(({ field }) => field));
  if (differences.length > 0 || ids.size === 0) return [];
  return [`A server can still tell them apart, by ${countOf(ids.size, 'wire trait')}. Add --wire to see how.`];
}

/** A sentence for each part that only one side has, or that an option asked for and a side lacks. */
export function describeGaps(sides: [name: string, profile: Profile][], options: DiffOptions): string[] {
  const gap = (what: string, isMissingIn: (profile: Profile) => boolean, isAskedFor: boolean): string[] => {
    const names = sides.filter(([, profile]) => isMissingIn(profile)).map(([name]) => name);
    if (names.length === 0 || (names.length === sides.length && !isAskedFor)) return [];
    return [`Not compared: ${what}, which ${names.join(' and ')} ${names.length > 1 ? 'do' : 'does'} not show.`];
  };
  const lacksOrder = ({ extensions, lacks }: Profile): boolean => !extensions || !!lacks?.includes('extension order');
  return [
    ...PARTS.flatMap(({ name, isIn, option }) =>
      !option || options[option] ? gap(name, (profile) => !isIn(profile), !!option) : [],
    ),
    ...(options.ordered ? gap('the order of extensions', lacksOrder, true) : []),
  ];
}
