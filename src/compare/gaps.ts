// What a comparison did not cover. A result that compared less than the user thinks is a wrong "ok".
import { countOf } from '../clienthello/bytes.js';
import { nameOf } from '../clienthello/names.js';
import { hexCode } from '../observation/text.js';
import { EXTENSION_ORDER, isRunTrait, isTrait } from '../observation/wire/runs.js';
import { codesIn } from './items.js';
import type { Profile } from './profile.js';
import { isIgnored, type Rules } from './rules.js';

/** A part that was not compared. */
export interface Gap {
  field: string;
  /** `skipped` means that the rules did not ask for it. An `unknown trait` is one that no release writes. */
  reason: 'missing part' | 'missing trait' | 'unknown trait' | 'unknown content' | 'skipped' | 'ignored';
  /** Whether the first side lacks it, and whether the second does. */
  isLacking: [boolean, boolean];
}

interface ProfilePart {
  field: string;
  name: string;
  isIn(profile: Profile): boolean;
}

/** The parts that a profile may have in addition to its hello. */
export const PARTS: ProfilePart[] = [
  { field: 'http2', name: 'HTTP/2', isIn: ({ http2 }) => http2 !== undefined },
  { field: 'http3', name: 'HTTP/3', isIn: ({ http3 }) => http3 !== undefined },
  { field: 'headers', name: 'header names', isIn: ({ headers }) => headers !== undefined },
  { field: 'wire', name: 'wire traits', isIn: ({ wire = {} }) => Object.keys(wire).some((id) => !isRunTrait(id)) },
];

export function partsIn(profile: Profile): string[] {
  return PARTS.filter(({ isIn }) => isIn(profile)).map(({ name }) => name);
}

export function nameOfGap({ field }: Gap): string {
  if (field === EXTENSION_ORDER) return 'the order of extensions';
  return PARTS.find((part) => part.field === field)?.name ?? field;
}

function isAmong(part: string, fields: string[]): boolean {
  if (part === 'wire') return fields.some((field) => isTrait(field) && !isRunTrait(field));
  return fields.some((field) => field.split('.')[0] === part && !isTrait(field));
}

function showsOrder({ extensions, lacks }: Profile): boolean {
  return extensions !== undefined && !lacks?.includes('extension order');
}

/** Whether the two lists of extensions must be in the same order. One run of a client is enough for that. */
export function comparesOrder(before: Profile, after: Profile, { extensionOrder }: Rules): boolean {
  if (extensionOrder === 'never' || !showsOrder(before) || !showsOrder(after)) return false;
  const orders = [before.wire?.[EXTENSION_ORDER], after.wire?.[EXTENSION_ORDER]];
  return extensionOrder === 'always' || (orders.includes('fixed') && !orders.includes('varies'));
}

export function gapsOf(before: Profile, after: Profile, compared: string[], rules: Rules): Gap[] {
  const gaps: Gap[] = [];
  const add = (field: string, reason: Gap['reason'], isIn: (profile: Profile) => boolean): void => {
    if (!isIgnored(field, rules.ignore)) gaps.push({ field, reason, isLacking: [!isIn(before), !isIn(after)] });
  };
  if (!compared.includes('server_name')) add('server_name', 'skipped', (side) => side.sendsServerName !== undefined);

  for (const { field, isIn } of PARTS) {
    if (isAmong(field, compared)) continue;
    if ((field === 'headers' || field === 'wire') && !rules[field]) add(field, 'skipped', isIn);
    else if (isIn(before) || isIn(after) || rules.askedFor.includes(field)) add(field, 'missing part', isIn);
  }

  for (const code of new Set([...(before.unknownContents ?? []), ...(after.unknownContents ?? [])])) {
    if (![before, after].every(({ extensions }) => codesIn(extensions).includes(code))) continue;
    const field = nameOf('extension', code) || `extension ${hexCode('extension', code)}`;
    add(field, 'unknown content', ({ unknownContents }) => !unknownContents?.includes(code));
  }

  const hasOrder = comparesOrder(before, after, rules);
  const lacksTraits = gaps.some(({ field }) => field === 'wire');
  for (const id of Object.keys({ ...before.wire, ...after.wire })) {
    const isIn = ({ wire }: Profile): boolean => wire?.[id] !== undefined;
    if (!isTrait(id)) add(id, 'unknown trait', isIn);
    if (compared.includes(id) || !rules.traits.includes(id)) continue;
    if (id === EXTENSION_ORDER ? !hasOrder : !lacksTraits) add(id, 'missing trait', isIn);
  }

  for (const field of rules.ignore) gaps.push({ field, reason: 'ignored', isLacking: [false, false] });

  if (hasOrder) return gaps;
  if (rules.askedFor.includes(EXTENSION_ORDER)) add(EXTENSION_ORDER, 'missing part', showsOrder);
  else if (!compared.includes(EXTENSION_ORDER) && !gaps.some(({ field }) => field === EXTENSION_ORDER))
    add(EXTENSION_ORDER, 'skipped', showsOrder);
  return gaps;
}

/** The fields that a side shows, but that were not compared. */
export function notComparedOf(gaps: Gap[]): string[] {
  return [...new Set(gaps.filter(({ isLacking }) => isLacking.includes(false)).map(({ field }) => field))];
}

/** Says what was compared, and what the rules ignore. */
export function describeCompared(before: Profile, after: Profile, compared: string[], rules: Rules): string[] {
  if (before.lacks || after.lacks)
    return [`Compared only what both sides show: ${compared.join(', ') || 'nothing'}.`, ...describeIgnored(rules)];
  let hello = 'the hello';
  if (comparesOrder(before, after, rules) && compared.includes('extensions'))
    hello += ', with the order of its extensions';
  else if (compared.includes(EXTENSION_ORDER)) hello += ', whether the order of its extensions varies';
  const parts = PARTS.filter(({ field }) => isAmong(field, compared)).map(({ field, name }) =>
    field === 'wire' ? countOf(compared.filter(isTrait).length, 'wire trait') : name,
  );
  return [`Compared: ${[hello, ...parts].join(', ')}.`, ...describeIgnored(rules)];
}

export function describeIgnored({ ignore }: Rules): string[] {
  return ignore.length > 0 ? [`Ignored: ${ignore.join(', ')}.`] : [];
}

/** A sentence for each part that a side lacks, and one for the traits. `names` are those of the two sides. */
export function describeMissing(gaps: Gap[], names: [string, string]): string[] {
  const lines: string[] = [];
  for (const gap of gaps) {
    const lacking = names.filter((_, side) => gap.isLacking[side]);
    const verb = lacking.length > 1 ? 'do' : 'does';
    if (gap.reason === 'missing part' && lacking.length > 0)
      lines.push(`Not compared: ${nameOfGap(gap)}, which ${lacking.join(' and ')} ${verb} not show.`);
    if (gap.reason === 'unknown content')
      lines.push(`Not compared: the content of ${gap.field}, which the stock table does not have.`);
    if (gap.reason === 'unknown trait') lines.push(`Not compared: "${gap.field}", which is no wire trait.`);
  }
  const traits = gaps.filter(({ reason }) => reason === 'missing trait').map(({ field }) => field);
  // A part that is missing as a whole explains its missing traits.
  const isExplained = gaps.some(({ reason }) => reason === 'missing part');
  if (traits.length > 0 && !isExplained)
    lines.push(`Not compared, because only one side shows them: ${traits.join(', ')}.`);
  return lines;
}
