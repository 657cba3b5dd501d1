import { EXT } from '../../clienthello/hello.js';
import { GREASE } from '../../clienthello/names.js';
import { versionLabelOf } from '../../fingerprint/ja4.js';
import { label } from '../text.js';
import type { Lists, Profile } from './baseline.js';

/** One way in which a second client differs from a first. */
export interface Difference {
  /** Such as `cipher_suites`, `supported_groups` or `http2.settings`. */
  field: string;
  kind: 'added' | 'removed' | 'reordered' | 'changed';
  /** One line for people: `cipher_suites: + TLS_AES_128_CCM_SHA256 (0x1304)`. */
  message: string;
}

export interface DiffOptions {
  /** Also compare the order of extensions, which Chrome shuffles on every connection, and of HTTP/3's settings. */
  ordered?: boolean;
  /** Also compare the names, case and order of the request's headers. */
  headers?: boolean;
}

/** A profile, or as much of one as a fingerprint or another mirror's reply shows. */
export interface Sketch extends Partial<Omit<Profile, 'tls' | 'http2' | 'http3'>> {
  /** Set if it is not a whole profile: what the lists that it has do not show. */
  lacks?: ('GREASE' | 'suite order' | 'extension order')[];
  tls?: Partial<Lists>;
  http2?: Partial<Lists> | null;
  http3?: Partial<Lists>;
  /** What only JA4's first part says. */
  ja4?: Lists;
}

export interface Comparison {
  differences: Difference[];
  /** The fields that both sides show. */
  compared: string[];
  isPartial: boolean;
}

/** A field, as each side has it. */
type Pair = [field: string, before: string[], after: string[]];

/** A value without its names, so that a baseline outlives IANA's renaming or assigning of a code. */
function identity(value: string): string {
  return value.startsWith('"') ? value : value.replace(/(?<!\S)\S+ (?=\(0x[\dA-F]+\))/g, '');
}

/** `values`, less one for each match in `others`; and those that had a match. */
function partition(values: string[], others: string[]): { extra: string[]; shared: string[] } {
  const unmatched = new Map<string, number>();
  for (const key of others.map(identity)) unmatched.set(key, (unmatched.get(key) ?? 0) + 1);
  const result = { extra: [] as string[], shared: [] as string[] };
  for (const value of values) {
    const left = unmatched.get(identity(value)) ?? 0;
    unmatched.set(identity(value), left - 1);
    result[left > 0 ? 'shared' : 'extra'].push(value);
  }
  return result;
}

/** Shows only the stretch in which the two orders differ. */
function describeReordering(before: string[], after: string[]): string | undefined {
  const differs = (value: string, index: number): boolean => identity(value) !== identity(after[index] ?? '');
  const start = before.findIndex(differs);
  if (start < 0) return undefined;
  const stretch = (values: string[]): string => values.slice(start, before.findLastIndex(differs) + 1).join(', ');
  return `order was ${stretch(before)}; is now ${stretch(after)}`;
}

export function compareLists(field: string, before: string[], after: string[], ordered = true): Difference[] {
  const difference = (kind: Difference['kind'], text: string): Difference => ({
    field,
    kind,
    message: `${field}: ${text}`,
  });
  const old = partition(before, after);
  const fresh = partition(after, before);
  if (before.length === 1 && after.length === 1 && old.extra.length === 1) {
    return [difference('changed', `${before[0]} -> ${after[0]}`)];
  }
  const reordering = ordered ? describeReordering(old.shared, fresh.shared) : undefined;
  return [
    ...old.extra.map((value) => difference('removed', `- ${value}`)),
    ...fresh.extra.map((value) => difference('added', `+ ${value}`)),
    ...(reordering ? [difference('reordered', reordering)] : []),
  ];
}

/** A list that only one side has was not observable on the other, and is no difference. */
function sharedPairs(prefix: string, before?: Partial<Lists> | null, after?: Partial<Lists> | null): Pair[] {
  return Object.entries(before ?? {}).flatMap(([key, values]): Pair[] => {
    const others = after?.[key];
    return values && others ? [[prefix + key, values, others]] : [];
  });
}

/** Firefox leaves session_ticket out when it resumes a TLS 1.3 session. */
function comparableExtensions({ extensions }: Sketch, other: Sketch): string[] | undefined {
  const isTicket = (name: string): boolean => identity(name) === identity(label('extension', EXT.sessionTicket));
  const droppedByResumption = other.resuming && !other.extensions?.some(isTicket);
  return extensions?.filter((name) => !(droppedByResumption && isTicket(name)));
}

function dataByCode({ extension_data = {} }: Sketch): Map<string, Lists> {
  return new Map(Object.entries(extension_data).map(([name, lists]) => [identity(name), lists]));
}

function extensionPairs(before: Sketch, after: Sketch): Pair[] {
  const [oldData, newData] = [dataByCode(before), dataByCode(after)];
  return partition(after.extensions ?? [], before.extensions ?? []).shared.flatMap((extension) => {
    const old = oldData.get(identity(extension)) ?? {};
    const fresh = newData.get(identity(extension)) ?? {};
    const name = extension.replace(/^unknown \((.*)\)/, 'extension $1').replace(/ \(.*/, '');
    // A whole profile that lacks a list has none, and a sketch may just not show it.
    const keys = Object.keys({ ...old, ...fresh }).filter(
      (key) => (old[key] || !before.lacks) && (fresh[key] || !after.lacks),
    );
    return keys.map((key): Pair => [keys.length > 1 ? `${name}.${key}` : name, old[key] ?? [], fresh[key] ?? []]);
  });
}

/** What JA4's first part would say, as far as the lists show it. */
function ja4Of(sketch: Sketch): Partial<Lists> {
  if (sketch.ja4) return sketch.ja4;
  const data = dataByCode(sketch);
  const listOf = (code: number, key: string): string[] | undefined =>
    data.get(identity(label('extension', code)))?.[key]?.filter((value) => value !== GREASE);
  const versions =
    listOf(EXT.supportedVersions, 'supported_tls_versions') ??
    (sketch.lacks ? undefined : sketch.tls?.client_tls_version);
  const [, first, last = first] =
    /^"([a-z\d])(?:.*([a-z\d]))?"$/i.exec(listOf(EXT.alpn, 'alpn_protocols')?.[0] ?? '') ?? [];
  return {
    highest_version: versions && [versionLabelOf(versions.map((value) => Number(/0x\w+/.exec(value))))],
    first_alpn: first ? [first + last] : undefined,
  };
}

export function compare(before: Sketch, after: Sketch, { ordered = false, headers = false }: DiffOptions): Comparison {
  const lacks = new Set([...(before.lacks ?? []), ...(after.lacks ?? [])]);
  const pairs = [
    ...sharedPairs('', before.tls, after.tls),
    ...sharedPairs(
      '',
      { extensions: comparableExtensions(before, after) },
      { extensions: comparableExtensions(after, before) },
    ),
    ...extensionPairs(before, after),
    ...(before.ja4 || after.ja4 ? sharedPairs('', ja4Of(before), ja4Of(after)) : []),
    ...sharedPairs('http2.', before.http2, after.http2),
    ...sharedPairs('http3.', before.http3, after.http3),
    ...(headers ? sharedPairs('', { headers: before.headers }, { headers: after.headers }) : []),
  ];
  const hasOrder: Record<string, boolean> = {
    extensions: ordered && !lacks.has('extension order'),
    cipher_suites: !lacks.has('suite order'),
    // Clients that keep them in a map send them in any order.
    'http3.settings': ordered,
  };
  const shown = (values: string[]): string[] =>
    lacks.has('GREASE') ? values.filter((value) => value !== GREASE) : values;
  return {
    differences: pairs.flatMap(([field, old, fresh]) =>
      compareLists(field, shown(old), shown(fresh), hasOrder[field] ?? true),
    ),
    compared: pairs.map(([field]) => field),
    isPartial: !!(before.lacks || after.lacks),
  };
}
