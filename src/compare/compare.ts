// Comparing clients. Nothing in this folder opens a socket or prints.
//
// `profile.ts` reduces a connection to what its client always sends alike. A baseline is a named profile, and
// `read-baseline.ts` reads one from a file, a fingerprint or the stock table. `rules.ts` says what to compare. This file
// lists the differences between two profiles, and `gaps.ts` what was not compared. `check.ts` judges the runs of a
// client, `save.ts` writes a baseline, and `mismatch.ts` judges a single fingerprint.

import { EXT } from '../clienthello/extension-types.js';
import { GREASE, nameOf } from '../clienthello/names.js';
import { extensionsHash, suitesHash, versionLabelOf } from '../fingerprint/ja4.js';
import { hexCode, printable } from '../observation/text.js';
import { ALL_TRAITS } from '../observation/wire/runs.js';
import type { Traits, TraitValue } from '../observation/wire/table.js';
import type { Change } from './difference.js';
import { comparesOrder, type Gap, gapsOf } from './gaps.js';
import { codesIn, type Item, type Lists } from './items.js';
import { changeOf, compareLists, matchItems } from './lists.js';
import type { Profile } from './profile.js';
import { DIFF_RULES, isIgnored, type Rules } from './rules.js';
import { comparableData, comparableExtensions, extensionVariants } from './variation.js';

export interface ProfileComparison {
  differences: Change[];
  /** The fields that were compared, whether or not they differ. */
  compared: string[];
  gaps: Gap[];
}

/** A field, and its list on each side. */
type Pair = [field: string, before: Item[], after: Item[]];

/** A list that only one side has was not observed on the other. That is not a difference. */
function sharedPairs(prefix: string, before: Lists = {}, after: Lists = {}): Pair[] {
  return Object.entries(before).flatMap(([key, items]): Pair[] => {
    const others = after[key];
    return items && others ? [[prefix + key, items, others]] : [];
  });
}

function extensionPairs(before: Profile, after: Profile): Pair[] {
  const shared = matchItems(after.extensions ?? [], before.extensions ?? []).map(({ item }) => item);
  return codesIn(shared).flatMap((code) => {
    if (before.unknownContents?.includes(code) || after.unknownContents?.includes(code)) return [];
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

/** If any connection of this client would have the `expected` hash, returns that one. */
function extensionsHashOf(
  { extensions, extensionData, resuming = false, lacks }: Profile,
  expected?: Item,
): Item[] | undefined {
  const codes = codesIn(extensions);
  const schemes = extensionData?.get(EXT.signatureAlgorithms)?.supported_signature_algorithms;
  if (!extensions || (lacks && !schemes && codes.includes(EXT.signatureAlgorithms))) return undefined;
  const hashes = extensionVariants(codes, resuming).map((variant) => extensionsHash(variant, codesIn(schemes)));
  return expected && hashes.includes(String(expected)) ? [expected] : hashes.slice(0, 1);
}

function firstAlpnOf({ extensions, extensionData }: Profile): Item[] | undefined {
  if (extensions && !codesIn(extensions).includes(EXT.alpn)) return ['00'];
  const protocol = extensionData?.get(EXT.alpn)?.alpn_protocols?.find((item) => item !== GREASE);
  const [, first, last = first] = /^"([a-z\d])(?:.*([a-z\d]))?"$/i.exec(String(protocol)) ?? [];
  return first ? [first + last] : undefined;
}

/** A JA4 shows a few things that no list of a profile holds. To compare with one, they are computed from the lists. */
function ja4PartsOf(profile: Profile, other: Profile): Lists {
  const { tls, extensionData, lacks } = profile;
  const versions =
    extensionData?.get(EXT.supportedVersions)?.supported_tls_versions ?? (lacks ? undefined : tls?.client_tls_version);
  const hashes = other.ja4?.cipher_suites_hash && {
    cipher_suites_hash: tls?.cipher_suites && [suitesHash(codesIn(tls.cipher_suites))],
    extensions_hash: extensionsHashOf(profile, other.ja4.extensions_hash?.[0]),
  };
  return {
    highest_version: versions && [versionLabelOf(codesIn(versions))],
    first_alpn: firstAlpnOf(profile),
    ...hashes,
    ...profile.ja4,
  };
}

function serverNameLists({ sendsServerName }: Profile): Lists {
  return sendsServerName === undefined ? {} : { server_name: [sendsServerName ? 'sent' : 'not sent'] };
}

function listPairs(before: Profile, after: Profile, rules: Rules): Pair[] {
  return [
    ...sharedPairs('', before.tls, after.tls),
    ...(rules.serverName ? sharedPairs('', serverNameLists(before), serverNameLists(after)) : []),
    ...sharedPairs(
      '',
      { extensions: comparableExtensions(before, after) },
      { extensions: comparableExtensions(after, before) },
    ),
    ...extensionPairs(before, after),
    ...(before.ja4 || after.ja4 ? sharedPairs('', ja4PartsOf(before, after), ja4PartsOf(after, before)) : []),
    ...sharedPairs('http2.', before.http2, after.http2),
    ...sharedPairs('http3.', before.http3, after.http3),
    ...(rules.headers ? sharedPairs('', { headers: before.headers }, { headers: after.headers }) : []),
  ];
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

/** Compares the wire traits that both sides show, or those of them that `ids` lists. */
export function compareTraits(
  before: Traits = {},
  after: Traits = {},
  ids?: string[],
): Omit<ProfileComparison, 'gaps'> {
  const differences: Change[] = [];
  const compared: string[] = [];
  for (const { id, caveat, hasAlternativeKeys } of ALL_TRAITS) {
    const shared = ids && !ids.includes(id) ? [] : sharedValues(before[id], after[id]);
    if (shared.length > 0) compared.push(id);
    const changed = shared.filter(([, old, fresh]) => old !== fresh);
    if (hasAlternativeKeys && changed.length < shared.length) continue;
    for (const [key, old, fresh] of changed) {
      const message = printable(`${id}${key && ` (${key})`}: ${old} -> ${fresh}${caveat ? ` (${caveat})` : ''}`);
      differences.push(changeOf(id, 'changed', '', { message, removed: [old], added: [fresh] }));
    }
  }
  return { differences, compared };
}

export function compare(before: Profile, after: Profile, rules = DIFF_RULES): ProfileComparison {
  const lacks = new Set([...(before.lacks ?? []), ...(after.lacks ?? [])]);
  const isOrdered: Record<string, boolean> = {
    extensions: comparesOrder(before, after, rules),
    cipher_suites: !lacks.has('suite order'),
    'http3.settings': rules.settingsOrder,
  };
  const shown = (items: Item[]): Item[] => (lacks.has('GREASE') ? items.filter((item) => item !== GREASE) : items);
  const differences: Change[] = [];
  const compared: string[] = [];
  for (const [field, old, fresh] of listPairs(before, after, rules)) {
    if (isIgnored(field, rules.ignore)) continue;
    compared.push(field);
    for (const change of compareLists(field, shown(old), shown(fresh), isOrdered[field])) differences.push(change);
  }
  const traits = compareTraits(before.wire, after.wire, rules.traits);
  compared.push(...traits.compared);
  return {
    differences: [...differences, ...traits.differences],
    compared,
    gaps: gapsOf(before, after, compared, rules),
  };
}
