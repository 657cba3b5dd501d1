// Compares one profile with the stock table, given the browser that its User-Agent claims.
import type { Browser } from '../../fingerprint/naming/rules.js';
import type { ClaimedBrowser, Platform } from '../../fingerprint/naming/user-agent.js';
import { compare } from '../compare.js';
import type { Change } from '../difference.js';
import type { Profile } from '../profile.js';
import { causesOf, type StockCause } from './advice.js';
import type { StockRow } from './steps.js';
import { hasVersion, matchesOf, type StockMatch, stockTable, versionsBehind } from './table.js';
import { byRelease, coveringVersion, neighboursOf } from './versions.js';

/** No setting makes this many, and no two rows differ so much. A hostile hello could make thousands. */
const MAX_CHANGES = 50;

export interface Judgement {
  verdict: 'same' | 'other_version' | 'different' | 'unknown';
  matches: StockMatch[];
  /** The row that it equals, or else the nearest one that fits. */
  row: StockRow;
  /** Against the nearest row that fits. */
  changes: Change[];
  causes: StockCause[];
  comparedHttp2: boolean;
  /** Whether the table has the claimed version on the claimed platform. True if nothing is claimed. */
  isCovered: boolean;
  /** It claims to be a desktop, and equals the same version on Android. */
  isPhoneAsDesktop: boolean;
}

interface Fit {
  rows: StockRow[];
  /** The versions that stand for the claimed one. Undefined if none is claimed. */
  versions?: string[];
  isCovered: boolean;
}

interface Distance {
  row: StockRow;
  changes: Change[];
  causes: StockCause[];
}

function fitOf(browser: Browser, claim: ClaimedBrowser | undefined): Fit {
  const { rows, platforms } = stockTable(browser);
  const known = claim && platforms.get(claim.platform);
  if (!claim || !known || claim.browser !== browser) return { rows, isCovered: !claim };
  const { platform, version } = claim;
  if (!version) return { rows: rows.filter((row) => row.versions.has(platform)), isCovered: false };
  const covering = coveringVersion(known, version);
  const nearest = covering ? [covering] : neighboursOf(known, version);
  const versions = nearest.flatMap((one) => versionsBehind(browser, platform, one));
  return { rows: rows.filter((row) => hasVersion(row, platform, versions)), versions, isCovered: !!covering };
}

function unexplainedIn({ causes }: Distance): number {
  return causes.find(({ setting }) => !setting)?.changes.length ?? 0;
}

/** The changes that one setting explains count as one. */
function causeCount(distance: Distance): number {
  return distance.causes.filter(({ setting }) => setting).length + unexplainedIn(distance);
}

function byNearness(a: Distance, b: Distance): number {
  return causeCount(a) - causeCount(b) || unexplainedIn(a) - unexplainedIn(b) || a.changes.length - b.changes.length;
}

/** Nearest first. A tie keeps the order of `rows`. */
function distancesFrom(browser: Browser, platform: Platform, seen: Profile, rows: StockRow[]): Distance[] {
  const distances: Distance[] = [];
  for (const row of rows) {
    const changes = compare(row.profile, seen).differences.slice(0, MAX_CHANGES);
    distances.push({ row, changes, causes: causesOf(browser, platform, changes) });
    if (changes.length === MAX_CHANGES) break;
  }
  return distances.sort(byNearness);
}

function includesAny({ from, to }: StockMatch, versions: string[]): boolean {
  return versions.some((version) => byRelease(from, version) <= 0 && byRelease(version, to) <= 0);
}

export function judge(browser: Browser, seen: Profile, claim: ClaimedBrowser | undefined): Judgement {
  const { rows, versions, isCovered } = fitOf(browser, claim);
  const others = stockTable(browser).rows.filter((row) => !rows.includes(row));
  const distances = distancesFrom(browser, claim?.platform ?? 'desktop', seen, [...rows, ...others]);
  const { row: nearest, changes, causes } = distances.find(({ row }) => rows.includes(row)) as Distance;
  const equal = distances.filter((distance) => distance.changes.length === 0).map(({ row }) => row);
  const isSame = changes.length === 0 && (!claim || claim.browser === browser);

  let matches = matchesOf(browser, equal);
  let verdict: Judgement['verdict'] = isCovered ? 'different' : 'unknown';
  if (isSame) {
    verdict = 'same';
    const variants = equal.filter((row) => rows.includes(row)).map(({ variant }) => variant);
    matches = matches.filter(
      (match) => variants.includes(match.variant) && (!versions || includesAny(match, versions)),
    );
  } else if (equal.length > 0) {
    verdict = 'other_version';
  }
  const row = equal[0] ?? nearest;
  const isOfAndroid = equal.some((one) => hasVersion(one, 'android', versions ?? []));
  return {
    verdict,
    matches,
    row,
    changes,
    causes,
    comparedHttp2: !!(row.profile.http2 && seen.http2),
    isCovered,
    isPhoneAsDesktop: !isSame && claim?.platform === 'desktop' && isOfAndroid,
  };
}
