// What a comparison covers, and what it does not. A result that compared less than the user thinks is a wrong "ok".
import { countOf } from '../clienthello/bytes.js';
import { EXTENSION_ORDER } from '../observation/wire/runs.js';
import type { Comparison, DiffOptions } from './difference.js';
import { describeIgnored, isIgnored } from './fields.js';
import type { Profile } from './profile.js';
import { compareTraits, isTrait, uncomparedTraits } from './wire.js';

export interface CompareOptions extends DiffOptions {
  /** Compare all that both sides show. A baseline of format 4 implies it. */
  whole?: boolean;
}

export interface Scope {
  serverName: boolean;
  extensionOrder: boolean;
  headers: boolean;
  wire: boolean;
  ignore: string[];
}

export function scopeOf(before: Profile, after: Profile, options: CompareOptions): Scope {
  const { ordered = false, headers = false, wire = false, whole = false } = options;
  if (!whole && !before.recording && !after.recording)
    return { serverName: false, extensionOrder: ordered, headers, wire, ignore: [] };
  const ignore = [...new Set([before, after].flatMap(({ recording }) => recording?.ignore ?? []))];
  const orders = [before, after].map((profile) => profile.wire?.[EXTENSION_ORDER]);
  const isFixed = orders.includes('fixed') && !orders.includes('varies') && !isIgnored(EXTENSION_ORDER, ignore);
  return { serverName: true, extensionOrder: ordered || isFixed, headers: true, wire: true, ignore };
}

export interface Part {
  field: string;
  name: string;
  isIn(profile: Profile): boolean;
  /** The option without which this part is not compared. */
  option?: 'headers' | 'wire';
}

/** The parts that a profile may have in addition to its hello. */
export const PARTS: Part[] = [
  { field: 'http2', name: 'HTTP/2', isIn: ({ http2 }) => http2 !== undefined },
  { field: 'http3', name: 'HTTP/3', isIn: ({ http3 }) => http3 !== undefined },
  { field: 'headers', name: 'headers', isIn: ({ headers }) => headers !== undefined, option: 'headers' },
  { field: 'wire', name: 'wire traits', isIn: ({ wire = {} }) => Object.keys(wire).length > 0, option: 'wire' },
];

export function partsIn(profile: Profile): string[] {
  return PARTS.filter(({ isIn }) => isIn(profile)).map(({ name }) => name);
}

function traitsAmong(fields: string[]): string[] {
  return fields.filter(isTrait);
}

function isAmong({ field: part }: Part, fields: string[]): boolean {
  if (part === 'wire') return traitsAmong(fields).length > 0;
  const traits = traitsAmong(fields);
  return fields.some((field) => field.split('.')[0] === part && !traits.includes(field));
}

/** The traits that only one side shows. A fixed order is checked on the list of extensions itself, so one run shows it. */
function oneSidedTraits(before: Profile, after: Profile, scope: Scope): string[] {
  if (!scope.wire || !before.wire || !after.wire) return [];
  const isCovered = (id: string): boolean => id === EXTENSION_ORDER && scope.serverName && scope.extensionOrder;
  return uncomparedTraits(before.wire, after.wire).filter((id) => !isCovered(id) && !isIgnored(id, scope.ignore));
}

export function notComparedOf(before: Profile, after: Profile, compared: string[], scope: Scope): string[] {
  const sides = [before, after];
  const skipsName = sides.some((side) => side.sendsServerName !== undefined) && !compared.includes('server_name');
  const parts = PARTS.filter((part) => sides.some(part.isIn) && !isAmong(part, compared)).map(({ field }) => field);
  return [
    ...new Set([
      ...(skipsName ? ['server_name'] : []),
      ...parts,
      ...oneSidedTraits(before, after, scope),
      ...scope.ignore,
    ]),
  ];
}

/** Two profiles that were compared, each with the name that sentences give it. */
export interface Compared {
  sides: [[name: string, before: Profile], [name: string, after: Profile]];
  comparison: Comparison;
  options: CompareOptions;
}

/** Says what was compared, and what the baseline ignores. */
export function describeScope({
  sides: [[, before], [, after]],
  comparison: { compared },
  options,
}: Compared): string[] {
  const { extensionOrder, ignore } = scopeOf(before, after, options);
  const ignored = describeIgnored(ignore);
  if (before.lacks || after.lacks)
    return [`Compared only what both sides show: ${compared.join(', ') || 'nothing'}.`, ...ignored];
  const hello =
    extensionOrder && compared.includes('extensions') ? 'the hello, with the order of its extensions' : 'the hello';
  const parts = PARTS.filter((part) => isAmong(part, compared)).map(({ field, name }) =>
    field === 'wire' ? countOf(traitsAmong(compared).length, 'wire trait') : name,
  );
  return [`Compared: ${[hello, ...parts].join(', ')}.`, ...ignored];
}

/**
 * If wire traits were compared, names those that only one side shows. If not, says whether they differ although nothing
 * else does.
 */
export function describeTraits({ sides: [[, before], [, after]], comparison, options }: Compared): string[] {
  const scope = scopeOf(before, after, options);
  if (scope.wire) {
    const ids = oneSidedTraits(before, after, scope);
    return ids.length > 0 ? [`Not compared, because only one side shows them: ${ids.join(', ')}.`] : [];
  }
  const ids = new Set(compareTraits(before.wire, after.wire).differences.map(({ field }) => field));
  if (comparison.differences.length > 0 || ids.size === 0) return [];
  return [`A server can still tell them apart, by ${countOf(ids.size, 'wire trait')}. Add --wire to see how.`];
}

/** A sentence for each part that only one side has, or that an option asked for and a side lacks. */
export function describeGaps({ sides, options }: Compared): string[] {
  const scope = scopeOf(sides[0][1], sides[1][1], options);
  const gap = (what: string, isMissingIn: (profile: Profile) => boolean, isAskedFor: boolean): string[] => {
    const names = sides.filter(([, profile]) => isMissingIn(profile)).map(([name]) => name);
    if (names.length === 0 || (names.length === sides.length && !isAskedFor)) return [];
    return [`Not compared: ${what}, which ${names.join(' and ')} ${names.length > 1 ? 'do' : 'does'} not show.`];
  };
  const lacksOrder = ({ extensions, lacks }: Profile): boolean => !extensions || !!lacks?.includes('extension order');
  const wanted = PARTS.filter(({ field, option }) => (!option || scope[option]) && !isIgnored(field, scope.ignore));
  return [
    ...wanted.flatMap(({ name, isIn, option }) =>
      gap(name, (profile) => !isIn(profile), !!option && !!options[option]),
    ),
    ...(options.ordered ? gap('the order of extensions', lacksOrder, true) : []),
  ];
}
