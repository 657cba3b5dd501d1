// Whether a browser looks like an unchanged copy of itself. `steps.ts` and `notation.ts` turn the files in data/stock
// into profiles, and `table.ts` finds them by version. `judge.ts` compares a client with those that fit its User-Agent,
// `advice.ts` names the setting behind a difference, and `explain.ts` puts that in words. This file caches the result.
import { LRUCache } from 'lru-cache';
import { isDtls, isQuic } from '../../clienthello/hello.js';
import type { Browser } from '../../fingerprint/naming/rules.js';
import { type ClaimedBrowser, claimedBrowser, falseClaim, type Platform } from '../../fingerprint/naming/user-agent.js';
import { headerValue, type Observation } from '../../observation/observation.js';
import { type Difference, toDifference } from '../difference.js';
import { type Profile, profileOf } from '../profile.js';
import type { StockCause } from './advice.js';
import { explain, knownVersions, likelyCauses } from './explain.js';
import { helloKeyOf } from './hello-key.js';
import { type Judgement, judge } from './judge.js';
import { stockTable } from './table.js';

const MAX_CACHED_CHARACTERS = 2 ** 20;

/** The report's `stock`. */
export interface Stock {
  verdict: Judgement['verdict'] | 'other_client';
  browser: Browser;
  matches: { from: string; to: string; variant: string }[];
  summary: string;
  differences: (Difference & { advice?: string })[];
  compared: ('hello' | 'http2')[];
  table_date: string;
  newest_version: string;
}

export interface StockResult {
  stock: Stock;
  /** The hello of the matching or nearest row. Undefined if the client is not this browser at all. */
  nearest: Profile | undefined;
  /** What to tell a person about the differences. */
  causes: StockCause[];
  isPhoneAsDesktop: boolean;
  /** The claimed one. With no claim, a desktop is assumed. */
  platform: Platform;
}

const cache = new LRUCache<string, StockResult>({
  maxSize: MAX_CACHED_CHARACTERS,
  sizeCalculation: ({ stock, causes }, key) => key.length + JSON.stringify([stock, causes]).length,
});

function tableFacts(browser: Browser, claim: ClaimedBrowser | undefined): Pick<Stock, 'table_date' | 'newest_version'> {
  return { table_date: stockTable(browser).updated, newest_version: knownVersions(browser, claim).at(-1) ?? '' };
}

function notCompared(browser: Browser, verdict: Stock['verdict'], summary: string, nearest?: Profile): StockResult {
  const stock = { verdict, browser, matches: [], summary, differences: [], compared: [] };
  return {
    stock: { ...stock, ...tableFacts(browser, undefined) },
    nearest,
    causes: [],
    isPhoneAsDesktop: false,
    platform: 'desktop',
  };
}

function resultOf(browser: Browser, seen: Profile, claim: ClaimedBrowser | undefined): StockResult {
  const judgement = judge(browser, seen, claim);
  const { verdict, matches, row, changes, causes, comparedHttp2, isPhoneAsDesktop } = judgement;
  const differences = changes.map((change) => {
    const setting = causes.find((cause) => cause.changes.includes(change))?.setting;
    return setting ? { ...toDifference(change), advice: setting.advice } : toDifference(change);
  });
  const stock: Stock = {
    verdict,
    browser,
    matches: matches.map(({ from, to, variant }) => ({ from, to, variant })),
    summary: explain(browser, judgement, claim),
    differences,
    compared: comparedHttp2 ? ['hello', 'http2'] : ['hello'],
    ...tableFacts(browser, claim),
  };
  return {
    stock,
    nearest: row.profile,
    causes: likelyCauses(judgement),
    isPhoneAsDesktop,
    platform: claim?.platform ?? 'desktop',
  };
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
  const claim = userAgent ? claimedBrowser(userAgent, headerValue(request, 'sec-ch-ua')) : undefined;
  const browser = client.browser ?? claim?.browser;
  if (!browser) return undefined;
  if (userAgent && claim && claim.browser !== client.browser && falseClaim(userAgent, hello, client)) {
    const summary = `The User-Agent says ${claim.name}, but the connection was made by ${client.summary}.`;
    return notCompared(claim.browser, 'other_client', summary);
  }
  const otherKind = otherKindOf(observation);
  if (otherKind) {
    const summary = `Not compared: this hello is for ${otherKind}, and the mirror's table has only page loads over TCP.`;
    return notCompared(browser, 'unknown', summary, stockTable(browser).rows[0]?.profile);
  }
  const akamai = request?.http2?.truncated ? undefined : request?.http2?.akamai.text;
  const helloKey = helloKeyOf(observation);
  const key = helloKey && `${browser} ${claim?.browser} ${claim?.platform} ${claim?.name} ${akamai} ${helloKey}`;
  const cached = key && cache.get(key);
  if (cached) return cached;
  const result = resultOf(browser, profileOf(hello, { akamai }), claim);
  if (key) cache.set(key, result);
  return result;
}
