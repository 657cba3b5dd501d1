// The stock table: what browsers send as released, with no setting changed. `data/stock/README.md` describes its files.
import { splitAkamai } from '../../fingerprint/akamai.js';
import type { Browser } from '../../fingerprint/naming/rules.js';
import type { Platform } from '../../fingerprint/naming/user-agent.js';
import { STOCK_JSON } from '../../generated/stock.js';
import { SetupError } from '../../system/setup-error.js';
import type { ProfileWords } from '../baseline.js';
import { compare } from '../compare.js';
import { http2Lists, type Profile } from '../profile.js';
import { profileFrom } from '../profile-words.js';
import { covers, describeRange, merged, releaseOf, type VersionRange } from './versions.js';

export const BROWSER_NAMES: Record<Browser, string> = { chromium: 'Chromium', firefox: 'Firefox', safari: 'Safari' };

export type Variant = 'normal' | 'private window' | 'Tor Browser';

export interface StockEntry extends VersionRange {
  variant: Variant;
  sources: string[];
  /** For the reviewer: how the hello differs from the entry before it. */
  changes: string[];
  /** Akamai strings. The browser sends one of them. If there is none, HTTP/2 is not compared. */
  http2: string[];
  /** HTTP/2 is only known from this version on. */
  http2_from?: string;
  hello: Omit<ProfileWords, 'resuming' | 'http2'>;
}

export interface StockFile {
  updated: string;
  entries: StockEntry[];
}

export interface StockRow extends Omit<StockEntry, 'hello'> {
  hello: Profile;
}

export interface StockTable {
  updated: string;
  /** Newest first. Of two rows of the same versions, the normal window is first. */
  rows: StockRow[];
}

const tables = new Map<Browser, StockTable>();

export function helloOfEntry({ hello }: StockEntry): Profile {
  return profileFrom({ ...hello, resuming: false, http2: null });
}

export function stockTable(browser: Browser): StockTable {
  let table = tables.get(browser);
  if (!table) {
    const { updated, entries }: StockFile = JSON.parse(STOCK_JSON[browser]);
    const isNormal = ({ variant }: StockRow): number => Number(variant === 'normal');
    const rows = entries.map((entry) => ({ ...entry, hello: helloOfEntry(entry) }));
    table = { updated, rows: rows.sort((a, b) => releaseOf(b.to) - releaseOf(a.to) || isNormal(b) - isNormal(a)) };
    tables.set(browser, table);
  }
  return table;
}

/** One profile for each way in which this version opens HTTP/2. */
export function profilesOf({ hello, http2, http2_from, to }: StockRow, version = to): Profile[] {
  if (http2.length === 0 || (http2_from && releaseOf(version) < releaseOf(http2_from))) return [hello];
  return http2.map((akamai) => ({ ...hello, http2: http2Lists(splitAkamai(akamai)) }));
}

export function describeRow(browser: Browser, row: VersionRange & { variant: Variant }): string {
  const name = `${BROWSER_NAMES[browser]} ${describeRange(row)}`;
  if (row.variant === 'Tor Browser') return `an unchanged Tor Browser based on ${name}`;
  return `${row.variant === 'private window' ? 'a private window of ' : ''}an unchanged ${name}`;
}

export function isStockName(argument: string): boolean {
  return argument.startsWith('stock:');
}

export interface StockProfile {
  description: string;
  profile: Profile;
  shuffles: boolean;
  platforms: Platform[];
}

/** The profiles of `stock:firefox`, which is the newest, or of `stock:chromium-150`. */
export function stockProfiles(argument: string): StockProfile[] {
  const [, name = '', given] = /^stock:([a-z]+)(?:-(\d+(?:\.\d+)*))?$/i.exec(argument) ?? [];
  const browser = name.toLowerCase().replace(/^chrome$/, 'chromium') as Browser;
  if (!Object.hasOwn(BROWSER_NAMES, browser))
    throw new SetupError(
      `there is no ${argument}; give stock:chromium, stock:firefox or stock:safari, or add a version, as in stock:firefox-153`,
    );
  const { rows, updated } = stockTable(browser);
  const [major, minor = 0] = (given ?? rows[0]?.to ?? '').split('.');
  const version = browser === 'safari' ? `${major}.${minor}` : `${major}`;
  const covering = rows.filter((row) => covers(row, version));
  if (covering.length === 0) {
    const ranges = merged(rows).map(describeRange).join(', ');
    throw new SetupError(`the stock table of ${updated} has no ${BROWSER_NAMES[browser]} ${version}; it has ${ranges}`);
  }
  const shuffles = browser === 'chromium' && Number(major) >= 110;
  return covering.flatMap((row) =>
    profilesOf(row, version).map((profile) => ({
      description: describeRow(browser, row),
      profile,
      shuffles,
      platforms: ['desktop', 'android', 'ios'],
    })),
  );
}

/** The stock versions that a profile equals, newest first. */
export function stockVersionsOf(profile: Profile): { name: string; description: string }[] {
  return (Object.keys(BROWSER_NAMES) as Browser[]).flatMap((browser) =>
    stockTable(browser)
      .rows.filter((row) => profilesOf(row).some((stock) => compare(stock, profile).differences.length === 0))
      .map((row) => ({ name: `stock:${browser}-${row.to}`, description: describeRow(browser, row) })),
  );
}
