// Compares one profile with the stock table, given the browser that its User-Agent claims.
import { EXT } from '../../clienthello/extension-types.js';
import type { Browser } from '../../fingerprint/naming/rules.js';
import type { ClaimedBrowser, Platform } from '../../fingerprint/naming/user-agent.js';
import { compare } from '../compare.js';
import type { Change } from '../difference.js';
import type { Profile } from '../profile.js';
import { causesOf, type StockCause } from './advice.js';
import { textOf, wordsIn } from './notation.js';
import type { StockRow } from './steps.js';
import { hasVersion, matchesOf, type StockMatch, stockTable, versionsBehind } from './table.js';
import { byRelease, coveringVersion, neighboursOf } from './versions.js';

/** No setting makes this many, and no two rows differ so much. A hostile hello could make thousands. */
const MAX_CHANGES = 50;
const SESSION_TICKET = '0023';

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

/** A tie goes to the first of `rows`. */
function nearestOf(browser: Browser, platform: Platform, seen: Profile, rows: StockRow[]): Distance {
  const distances: Distance[] = [];
  for (const row of rows) {
    const changes = compare(row.profile, seen).differences.slice(0, MAX_CHANGES);
    distances.push({ row, changes, causes: causesOf(browser, platform, changes) });
    if (changes.length === MAX_CHANGES) break;
  }
  return distances.sort(byNearness)[0] as Distance;
}

/** Firefox leaves session_ticket out when it resumes. */
function extensionSet(text: string | undefined): string {
  return wordsIn(text)
    .filter((word) => word !== SESSION_TICKET)
    .sort()
    .join();
}

/** The rows that `seen` can equal. Testing four lists as text takes far less time than a comparison. */
function possiblyEqual(rows: StockRow[], { tls, extensions, extensionData }: Profile): StockRow[] {
  const suites = textOf(tls?.cipher_suites);
  const groups = textOf(extensionData?.get(EXT.supportedGroups)?.supported_groups);
  const schemes = textOf(extensionData?.get(EXT.signatureAlgorithms)?.supported_signature_algorithms);
  const codes = extensionSet(textOf(extensions));
  return rows.filter(
    ({ fields }) =>
      fields.cipher_suites === suites &&
      fields.supported_groups === groups &&
      fields.signature_algorithms === schemes &&
      extensionSet(fields.extensions) === codes,
  );
}

function includesAny({ from, to }: StockMatch, versions: string[]): boolean {
  return versions.some((version) => byRelease(from, version) <= 0 && byRelease(version, to) <= 0);
}

export function judge(browser: Browser, seen: Profile, claim: ClaimedBrowser | undefined): Judgement {
  const { rows, versions, isCovered } = fitOf(browser, claim);
  const equal = possiblyEqual(stockTable(browser).rows, seen).filter(
    (row) => compare(row.profile, seen).differences.length === 0,
  );
  const fitting = equal.find((row) => rows.includes(row));
  const nearest = fitting
    ? { row: fitting, changes: [], causes: [] }
    : nearestOf(browser, claim?.platform ?? 'desktop', seen, rows);
  const isSame = !!fitting && (!claim || claim.browser === browser);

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
  const row = fitting ?? equal[0] ?? nearest.row;
  const isOfAndroid = equal.some((one) => hasVersion(one, 'android', versions ?? []));
  return {
    verdict,
    matches,
    row,
    changes: nearest.changes,
    causes: nearest.causes,
    comparedHttp2: !!(row.profile.http2 && seen.http2),
    isCovered,
    isPhoneAsDesktop: !isSame && claim?.platform === 'desktop' && isOfAndroid,
  };
}
