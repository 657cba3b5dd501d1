// Comparing clients. Nothing in this folder opens a socket or prints.
//
// `profile.ts` reduces a connection to what its client always sends alike. `side.ts` reads a profile from a file or a
// string: a baseline (`baseline.ts`), a saved report, or a fingerprint (`partial-profile.ts`). This file lists the
// differences between two profiles, and `scope.ts` says what that covered. `check-baseline.ts` judges the runs of a
// client against a baseline, `record.ts` and `update-baseline.ts` write one, and `mismatch.ts` judges a fingerprint.

import { EXT } from '../clienthello/extension-types.js';
import { GREASE, nameOf } from '../clienthello/names.js';
import { hexCode } from '../observation/text.js';
import type { Comparison, Difference } from './difference.js';
import { isIgnored } from './fields.js';
import { codeOf, codesIn, describeItem, type Item, type Lists } from './items.js';
import { ja4PartsOf } from './ja4-parts.js';
import type { Profile } from './profile.js';
import { describeReordering, matchItems } from './reordering.js';
import { type CompareOptions, notComparedOf, type Scope, scopeOf } from './scope.js';
import { comparableData } from './undecoded.js';
import { compareTraits } from './wire.js';

/** A field, and its list on each side. */
type Pair = [field: string, before: Item[], after: Item[]];

export function compareLists(field: string, before: Item[], after: Item[], ordered = true): Difference[] {
  const difference = (kind: Difference['kind'], text: string): Difference => ({
    field,
    kind,
    message: `${field}: ${text}`,
  });
  const matches = matchItems(before, after);
  if (before.length === 1 && after.length === 1 && matches.length === 0) {
    return [difference('changed', [...before, ...after].map(describeItem).join(' -> '))];
  }
  const unmatched = (items: Item[], side: 'from' | 'to'): string[] => {
    const matched = new Set(matches.map((match) => match[side]));
    return items.filter((_, index) => !matched.has(index + 1)).map(describeItem);
  };
  const reordering = ordered ? describeReordering(matches) : undefined;
  return [
    ...unmatched(before, 'from').map((words) => difference('removed', `- ${words}`)),
    ...unmatched(after, 'to').map((words) => difference('added', `+ ${words}`)),
    ...(reordering ? [difference('reordered', reordering)] : []),
  ];
}

/** A list that only one side has was not observed on the other. That is not a difference. */
function sharedPairs(prefix: string, before: Lists = {}, after: Lists = {}): Pair[] {
  return Object.entries(before).flatMap(([key, items]): Pair[] => {
    const others = after[key];
    return items && others ? [[prefix + key, items, others]] : [];
  });
}

/** Firefox leaves session_ticket out when it resumes a TLS 1.3 session. */
function comparableExtensions({ extensions }: Profile, other: Profile): Item[] | undefined {
  const isDroppedByResumption = other.resuming && !codesIn(other.extensions).includes(EXT.sessionTicket);
  return isDroppedByResumption ? extensions?.filter((item) => codeOf(item) !== EXT.sessionTicket) : extensions;
}

function extensionPairs(before: Profile, after: Profile): Pair[] {
  const shared = matchItems(after.extensions ?? [], before.extensions ?? []).map(({ item }) => item);
  return codesIn(shared).flatMap((code) => {
    const old = comparableData(code, before.extensionData?.get(code));
    const fresh = comparableData(code, after.extensionData?.get(code));
    const name = nameOf('extension', code) || `extension ${hexCode('extension', code)}`;
    // In a whole profile a missing list is empty. In a partial one it is unknown.
    const keys = Object.keys({ ...old, ...fresh }).filter(
      (key) => (old[key] || !before.lacks) && (fresh[key] || !after.lacks),
    );
    return keys.map((key): Pair => [keys.length > 1 ? `${name}.${key}` : name, old[key] ?? [], fresh[key] ?? []]);
  });
}

function serverNameLists({ sendsServerName }: Profile): Lists {
  return sendsServerName === undefined ? {} : { server_name: [sendsServerName ? 'sent' : 'not sent'] };
}

function listPairs(before: Profile, after: Profile, scope: Scope): Pair[] {
  return [
    ...sharedPairs('', before.tls, after.tls),
    ...(scope.serverName ? sharedPairs('', serverNameLists(before), serverNameLists(after)) : []),
    ...sharedPairs(
      '',
      { extensions: comparableExtensions(before, after) },
      { extensions: comparableExtensions(after, before) },
    ),
    ...extensionPairs(before, after),
    ...(before.ja4 || after.ja4 ? sharedPairs('', ja4PartsOf(before, after), ja4PartsOf(after, before)) : []),
    ...sharedPairs('http2.', before.http2, after.http2),
    ...sharedPairs('http3.', before.http3, after.http3),
    ...(scope.headers ? sharedPairs('', { headers: before.headers }, { headers: after.headers }) : []),
  ];
}

export function compare(before: Profile, after: Profile, options: CompareOptions = {}): Comparison {
  const scope = scopeOf(before, after, options);
  const counts = (field: string): boolean => !isIgnored(field, scope.ignore);
  const lacks = new Set([...(before.lacks ?? []), ...(after.lacks ?? [])]);
  const hasOrder: Record<string, boolean> = {
    extensions: scope.extensionOrder && !lacks.has('extension order'),
    cipher_suites: !lacks.has('suite order'),
    // A client that keeps its settings in a hash map sends them in any order.
    'http3.settings': options.ordered ?? false,
  };
  const shown = (items: Item[]): Item[] => (lacks.has('GREASE') ? items.filter((item) => item !== GREASE) : items);
  const pairs = listPairs(before, after, scope).filter(([field]) => counts(field));
  const traits = scope.wire ? compareTraits(before.wire, after.wire) : { differences: [], compared: [] };
  const compared = [...pairs.map(([field]) => field), ...traits.compared.filter(counts)];
  return {
    differences: [
      ...pairs.flatMap(([field, old, fresh]) => compareLists(field, shown(old), shown(fresh), hasOrder[field] ?? true)),
      ...traits.differences.filter(({ field }) => counts(field)),
    ],
    compared,
    notCompared: notComparedOf(before, after, compared, scope),
  };
}
