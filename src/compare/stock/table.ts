// The stock table: what browsers send as released, with no setting changed. This file finds its profiles by version,
// platform and name.
import type { Browser } from '../../fingerprint/naming/rules.js';
import type { Platform } from '../../fingerprint/naming/user-agent.js';
import { STOCK_JSON } from '../../generated/stock.js';
import { SetupError } from '../../system/setup-error.js';
import { compare } from '../compare.js';
import type { Profile } from '../profile.js';
import { type StockRow, type StockTable, tableOf } from './steps.js';
import { byRelease, coveringVersion, describeRange, majorOf, rangesOf, type VersionRange } from './versions.js';

export const BROWSER_NAMES: Record<Browser, string> = { chromium: 'Chromium', firefox: 'Firefox', safari: 'Safari' };
const BROWSERS = Object.keys(BROWSER_NAMES) as Browser[];

/** Safari's hello comes from the system, and Apple offers each Safari for this many earlier releases of macOS. */
const EARLIER_MACOS_RELEASES = 2;

export interface StockMatch extends VersionRange {
  variant: string;
  /** Such as "Firefox 150 to 153, private window". */
  description: string;
}

export interface StockProfile {
  description: string;
  profile: Profile;
  /** If not, `profile.extensions` is in the order sent. */
  shuffles: boolean;
  platforms: Platform[];
}

const tables = new Map<Browser, StockTable>();

export function stockTable(browser: Browser): StockTable {
  const table = tables.get(browser) ?? tableOf(JSON.parse(STOCK_JSON[browser]));
  tables.set(browser, table);
  return table;
}

/** The versions whose profiles a copy of `version` can have. That is one, except for Safari on a Mac. */
export function versionsBehind(browser: Browser, platform: Platform, version: string): string[] {
  if (browser !== 'safari' || platform !== 'desktop') return [version];
  const upToThis = stockTable(browser).versions.filter((other) => byRelease(other, version) <= 0);
  const majors = [...new Set(upToThis.map(majorOf))].slice(-1 - EARLIER_MACOS_RELEASES);
  return upToThis.filter((other) => majors.includes(majorOf(other)));
}

export function hasVersion(row: StockRow, platform: Platform, versions: string[]): boolean {
  return versions.some((version) => row.versions.get(platform)?.includes(version));
}

/** Who has these rows: one match for each variant and unbroken range of versions. Variants come last. */
export function matchesOf(browser: Browser, rows: StockRow[]): StockMatch[] {
  const matches: StockMatch[] = [];
  const seen = new Set<string>();
  for (const { variant, product, remark } of rows) {
    if (seen.has(variant)) continue;
    seen.add(variant);
    const lists = rows.filter((row) => row.variant === variant).flatMap((row) => [...row.versions.values()]);
    const versions = new Set(lists.flat());
    for (const range of rangesOf(stockTable(browser).versions, versions).reverse()) {
      matches.push({ ...range, variant, description: `${product} ${describeRange(range)}${remark}` });
    }
  }
  return matches;
}

export function describeRow(browser: Browser, row: StockRow): string {
  const { versions } = stockTable(browser);
  const own = new Set([...row.versions.values()].flat());
  return `${row.product} ${rangesOf(versions, own).map(describeRange).join(' and ')}${row.remark}`;
}

function stockProfileOf(browser: Browser, row: StockRow, platforms: Platform[]): StockProfile {
  return { description: describeRow(browser, row), profile: row.profile, shuffles: row.shuffles, platforms };
}

export function isStockName(argument: string): boolean {
  return argument.startsWith('stock:');
}

function parseStockName(argument: string): { browser: Browser; version: string } {
  const [, name = '', given] = /^stock:([a-z]+)(?:-(\d+(?:\.\d+)*))?$/i.exec(argument) ?? [];
  const browser = name.toLowerCase().replace(/^chrome$/, 'chromium') as Browser;
  if (!BROWSERS.includes(browser))
    throw new SetupError(
      `there is no ${argument}; give stock:chromium, stock:firefox or stock:safari, or add a version, as in stock:firefox-153`,
    );
  const { versions, updated } = stockTable(browser);
  const [major, minor = 0] = (given ?? versions.at(-1) ?? '').split('.');
  const asked = browser === 'safari' ? `${major}.${minor}` : `${major}`;
  const version = coveringVersion(versions, asked);
  if (version) return { browser, version };
  const range = describeRange({ from: versions[0] ?? '', to: versions.at(-1) ?? '' });
  throw new SetupError(`the stock table of ${updated} has no ${BROWSER_NAMES[browser]} ${asked}; it has ${range}`);
}

/** The profiles of `stock:firefox`, which is the newest, or of `stock:chromium-150`. A normal desktop window is first. */
export function stockProfiles(argument: string): StockProfile[] {
  const { browser, version } = parseStockName(argument);
  const profiles: StockProfile[] = [];
  for (const row of stockTable(browser).rows) {
    const platforms = [...row.versions.keys()].filter((platform) =>
      hasVersion(row, platform, versionsBehind(browser, platform, version)),
    );
    if (platforms.length > 0) profiles.push(stockProfileOf(browser, row, platforms));
  }
  const isDesktop = ({ platforms }: StockProfile): number => Number(platforms.includes('desktop'));
  return profiles.sort((a, b) => isDesktop(b) - isDesktop(a));
}

export function allStockProfiles(): StockProfile[] {
  return BROWSERS.flatMap((browser) =>
    stockTable(browser).rows.map((row) => stockProfileOf(browser, row, [...row.versions.keys()])),
  );
}

/** The stock versions that a profile equals, newest first. `name` is an argument such as `stock:firefox-153`. */
export function stockVersionsOf(profile: Profile): { name: string; description: string }[] {
  const isEqual = (row: StockRow): boolean => {
    const { differences, compared } = compare(row.profile, profile);
    return differences.length === 0 && compared.length > 0;
  };
  return BROWSERS.flatMap((browser) => {
    const matches = matchesOf(browser, stockTable(browser).rows.filter(isEqual));
    matches.sort((a, b) => byRelease(b.to, a.to));
    return matches.map(({ to, description }) => ({ name: `stock:${browser}-${to}`, description }));
  });
}
