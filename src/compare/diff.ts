// Compares two baselines, for the `diff` command and the library. Of a stock browser's profiles, the nearest is used.
import { countOf } from '../clienthello/bytes.js';
import { claimedBrowser, platformOf } from '../fingerprint/naming/user-agent.js';
import { SetupError } from '../system/setup-error.js';
import type { Baseline } from './baseline.js';
import { compare, compareTraits, type ProfileComparison } from './compare.js';
import { describeMissing } from './gaps.js';
import type { Profile } from './profile.js';
import { type CompareFlags, type Rules, rulesFor } from './rules.js';
import { stockProfiles, stockVersionsOf } from './stock/table.js';

export interface BaselineComparison extends ProfileComparison {
  before: Baseline;
  after: Baseline;
  rules: Rules;
}

/** Leaves out the stock profiles of other platforms, unless that would leave none. */
export function forPlatform(baselines: Baseline[], userAgent: string | undefined): Baseline[] {
  if (!userAgent || !claimedBrowser(userAgent)) return baselines;
  const platform = platformOf(userAgent);
  const fitting = baselines.filter(({ stock }) => !stock || stock.platforms.includes(platform));
  return fitting.length > 0 ? fitting : baselines;
}

export function compareNearest(befores: Baseline[], afters: Baseline[], flags: CompareFlags): BaselineComparison {
  let nearest: BaselineComparison | undefined;
  for (const before of forPlatform(befores, afters[0]?.userAgent)) {
    for (const after of forPlatform(afters, before.userAgent)) {
      const rules = rulesFor([before, after], flags);
      const comparison = compare(before.profile, after.profile, rules);
      if (nearest && nearest.differences.length <= comparison.differences.length) continue;
      nearest = { ...comparison, before, after, rules };
    }
  }
  return nearest as BaselineComparison;
}

/** The name of the version that the User-Agent claims, if the profile equals that stock browser. */
function claimedStockName(profile: Profile, userAgent = ''): string | undefined {
  const claim = claimedBrowser(userAgent);
  if (!claim?.version) return undefined;
  const name = `stock:${claim.browser}-${claim.version}`;
  try {
    return stockProfiles(name).some((stock) => compare(stock.profile, profile).differences.length === 0)
      ? name
      : undefined;
  } catch (error) {
    if (error instanceof SetupError) return undefined;
    throw error;
  }
}

/** A search of the table is slow, and a check asks about one profile once for each row of its stock browser. */
const stockVersionsByProfile = new WeakMap<Profile, ReturnType<typeof stockVersionsOf>>();

/** If a client differs from one stock browser but equals another, says what to type instead. */
export function describeOtherVersion(stock: Baseline, profile: Profile, userAgent: string | undefined): string[] {
  if (!stock.stock || !profile.extensions || compare(stock.profile, profile).differences.length === 0) return [];
  const versions = stockVersionsByProfile.get(profile) ?? stockVersionsOf(profile);
  stockVersionsByProfile.set(profile, versions);
  const [equal] = versions;
  if (!equal) return [];
  const name = claimedStockName(profile, userAgent) ?? equal.name;
  if (name === stock.name) return [`It equals ${equal.description}, which is not for the platform in its User-Agent.`];
  const newest = /\d/.test(stock.name) ? '' : `${stock.name} means the newest version. `;
  return [`${newest}The client equals ${equal.description}. To compare with that, type ${name}`];
}

/** If wire traits were not compared, says whether they differ although nothing else does. */
export function describeHiddenTraits(
  before: Profile,
  after: Profile,
  { differences, gaps }: ProfileComparison,
): string[] {
  const isSkipped = gaps.some(
    ({ field, reason, isLacking }) => field === 'wire' && reason === 'skipped' && !isLacking.includes(true),
  );
  if (!isSkipped || differences.length > 0) return [];
  const ids = new Set(compareTraits(before.wire, after.wire).differences.map(({ field }) => field));
  if (ids.size === 0) return [];
  return [`A server can still tell them apart, by ${countOf(ids.size, 'wire trait')}. Add --wire to see how.`];
}

/** What `diff` says beside the differences. */
export function notesOnDiff(comparison: BaselineComparison): string[] {
  const { before, after, gaps } = comparison;
  const notes: string[] = [];
  for (const { name, stock } of [before, after]) if (stock) notes.push(`Nearest in ${name}: ${stock.description}.`);
  return [
    ...notes,
    ...(after.stock ? [] : describeOtherVersion(before, after.profile, after.userAgent)),
    ...(before.stock ? [] : describeOtherVersion(after, before.profile, before.userAgent)),
    ...describeMissing(gaps, ['A', 'B']),
    ...describeHiddenTraits(before.profile, after.profile, comparison),
  ];
}
