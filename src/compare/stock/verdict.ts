// Whether a browser looks like an unchanged copy of itself. `table.ts` has the unchanged ones, `versions.ts` says which
// of them fit the version in the User-Agent, and `advice.ts` names the setting behind a difference.
import { LRUCache } from 'lru-cache';
import { countOf } from '../../clienthello/bytes.js';
import { isDtls, isQuic } from '../../clienthello/hello.js';
import type { Browser } from '../../fingerprint/naming/rules.js';
import { type ClaimedBrowser, claimedBrowser, falseClaim } from '../../fingerprint/naming/user-agent.js';
import { headerValue, type Observation } from '../../observation/observation.js';
import { compare } from '../compare.js';
import { toDifference } from '../difference.js';
import { type Profile, profileOf } from '../profile.js';
import { type AdvisedDifference, withAdvice } from './advice.js';
import { helloKeyOf } from './hello-key.js';
import { BROWSER_NAMES, describeRow, profilesOf, type StockRow, stockTable, type Variant } from './table.js';
import { closestTo, covers, fitting } from './versions.js';

/** No setting makes this many. A hostile hello could make thousands. */
const MAX_DIFFERENCES = 50;
const MAX_CACHED_CHARACTERS = 2 ** 20;

export interface Stock {
  verdict: 'same' | 'other_version' | 'different' | 'unknown' | 'other_client';
  browser: Browser;
  matches: { from: string; to: string; variant: Variant }[];
  summary: string;
  differences: AdvisedDifference[];
  compared: ('hello' | 'http2')[];
  table_date: string;
}

export interface StockResult {
  stock: Stock;
  /** The hello of the matching or nearest row. Undefined if the client is not this browser at all. */
  nearest: Profile | undefined;
}

interface Distance {
  row: StockRow;
  differences: AdvisedDifference[];
  hasHttp2: boolean;
}

const cache = new LRUCache<string, StockResult>({
  maxSize: MAX_CACHED_CHARACTERS,
  sizeCalculation: ({ stock }, key) => key.length + JSON.stringify(stock).length,
});

/** Differences that one setting explains count as one. */
function causesOf({ differences }: Distance): number {
  return new Set(differences.map(({ advice, message }) => advice ?? message)).size;
}

/** The sort is stable, so a tie goes to the newest row. */
function distancesFrom(browser: Browser, seen: Profile, version: string | undefined): Distance[] {
  const distances = stockTable(browser).rows.flatMap((row) =>
    profilesOf(row, version).map((profile) => ({
      row,
      differences: withAdvice(browser, compare(profile, seen).differences.slice(0, MAX_DIFFERENCES).map(toDifference)),
      hasHttp2: !!(profile.http2 && seen.http2),
    })),
  );
  return distances.sort((a, b) => causesOf(a) - causesOf(b) || a.differences.length - b.differences.length);
}

function notCompared(browser: Browser, verdict: Stock['verdict'], summary: string, nearest?: Profile): StockResult {
  const table_date = stockTable(browser).updated;
  return { stock: { verdict, browser, matches: [], summary, differences: [], compared: [], table_date }, nearest };
}

function judge(browser: Browser, seen: Profile, claim: ClaimedBrowser | undefined): StockResult {
  const { rows, updated } = stockTable(browser);
  const isOwnClaim = claim?.browser === browser;
  const version = isOwnClaim ? claim.version : undefined;
  const distances = distancesFrom(browser, seen, version);
  const equal = distances.filter(({ differences }) => differences.length === 0);
  const fits = version ? fitting(rows, version) : !claim || isOwnClaim ? rows : [];
  const closest = version ? closestTo(rows, version) : rows;
  const same = equal.filter(({ row }) => fits.includes(row));
  const nearest = (same[0] ?? distances.find(({ row }) => closest.includes(row))) as Distance;
  const matches = (same.length > 0 ? same : equal).map(({ row: { from, to, variant } }) => ({ from, to, variant }));
  const isCovered = !claim || rows.some((row) => version && covers(row, version));

  const claimed = claim && `${BROWSER_NAMES[claim.browser]} ${claim.version ?? ''}`.trimEnd();
  const matched = matches.map((match) => describeRow(browser, match)).join(', and as ');
  const reference = describeRow(browser, version ? { ...nearest.row, from: version, to: version } : nearest.row);
  const summaries = {
    same: `Same as ${matched}.`,
    other_version: `The User-Agent says ${claimed}, but the connection is the same as ${matched}.`,
    different: `It differs from ${reference} in ${countOf(nearest.differences.length, 'way')}.`,
    unknown: `The mirror's table does not have ${version ? claimed : `this version of ${claimed}`}. That is no sign of a problem.`,
  };
  const verdict = same.length > 0 ? 'same' : equal.length > 0 ? 'other_version' : isCovered ? 'different' : 'unknown';
  const stock: Stock = {
    verdict,
    browser,
    matches,
    summary: summaries[verdict],
    differences: nearest.differences,
    compared: nearest.hasHttp2 ? ['hello', 'http2'] : ['hello'],
    table_date: updated,
  };
  return { stock, nearest: (verdict === 'other_version' ? equal[0] : nearest)?.row.hello };
}

/** A browser sends another hello for each of these than for a page over TCP. */
function otherKindOf({ hello, request }: Observation): string | undefined {
  if (isQuic(hello)) return 'HTTP/3';
  if (isDtls(hello)) return 'DTLS';
  return request && headerValue(request, 'upgrade')?.toLowerCase() === 'websocket' ? 'a WebSocket' : undefined;
}

/** Undefined if neither the hello nor the User-Agent is a browser's. The result is shared, so do not change it. */
export function stockOf(observation: Observation): StockResult | undefined {
  const { hello, client, request } = observation;
  const userAgent = request && headerValue(request, 'user-agent');
  const claim = userAgent ? claimedBrowser(userAgent) : undefined;
  const browser = client.browser ?? claim?.browser;
  if (!browser) return undefined;
  if (userAgent && claim && claim.browser !== client.browser && falseClaim(userAgent, hello, client)) {
    const summary = `The User-Agent says ${BROWSER_NAMES[claim.browser]}, but the connection was made by ${client.summary}.`;
    return notCompared(claim.browser, 'other_client', summary);
  }
  const otherKind = otherKindOf(observation);
  if (otherKind) {
    const summary = `Not compared: this hello is for ${otherKind}, and the mirror's table has only page loads over TCP.`;
    return notCompared(browser, 'unknown', summary, stockTable(browser).rows[0]?.hello);
  }
  const akamai = request?.http2?.truncated ? undefined : request?.http2?.akamai.text;
  const helloKey = helloKeyOf(observation);
  const key = helloKey && `${browser} ${claim?.browser} ${claim?.version} ${akamai} ${helloKey}`;
  const cached = key && cache.get(key);
  if (cached) return cached;
  const result = judge(browser, profileOf(hello, { akamai }), claim);
  if (key) cache.set(key, result);
  return result;
}
