// A judgement in words. It blames a setting only as far as the comparison shows that.
import { countOf } from '../../clienthello/bytes.js';
import type { Browser } from '../../fingerprint/naming/rules.js';
import type { ClaimedBrowser } from '../../fingerprint/naming/user-agent.js';
import type { StockCause } from './advice.js';
import type { Judgement } from './judge.js';
import { BROWSER_NAMES, describeRow, stockTable } from './table.js';
import { byRelease } from './versions.js';

const MAX_NAMED = 3;

/** "A, B and C". */
export function listInWords(names: string[], limit = MAX_NAMED): string {
  const shown = names.length > limit ? [...names.slice(0, limit), `${names.length - limit} more`] : names;
  return shown.length > 1 ? `${shown.slice(0, -1).join(', ')} and ${shown.at(-1)}` : shown.join('');
}

export function settingNames(causes: StockCause[]): string[] {
  return causes.flatMap(({ setting }) => setting?.name ?? []);
}

export function settingCount(settings: string[]): string {
  return settings.length === 1 ? 'one setting' : countOf(settings.length, 'setting');
}

/**
 * The causes that are worth telling. Another version differs in many ways, and a setting for some of them would not
 * turn one version into the other.
 */
export function likelyCauses({ verdict, causes, isPhoneAsDesktop }: Judgement): StockCause[] {
  if (verdict !== 'other_version') return causes;
  return causes.every(({ setting }) => setting) && !isPhoneAsDesktop ? causes : [];
}

/** The versions that the table has, on the claimed platform if it has that. */
export function knownVersions(browser: Browser, claim: ClaimedBrowser | undefined): string[] {
  const { platforms, versions } = stockTable(browser);
  return (claim && platforms.get(claim.platform)) ?? versions;
}

function outsideTable(browser: Browser, claim: ClaimedBrowser): string {
  const known = knownVersions(browser, claim);
  const engine = `${BROWSER_NAMES[browser]}${claim.platform === 'android' ? ' for Android' : ''}`;
  const newest = `The newest ${engine} that the mirror knows is ${known.at(-1)}.`;
  if (!claim.version || claim.browser !== browser)
    return `The User-Agent does not show which ${engine} this is. ${newest}`;
  const isOlder = byRelease(claim.version, known[0] ?? '') < 0;
  const end = isOlder ? `The oldest ${engine} that the mirror knows is ${known[0]}.` : newest;
  return `This is ${claim.name}. ${end}`;
}

function possibleCause(settings: string[]): string {
  return `${settings.length > 1 ? 'The settings' : 'The setting'} ${listInWords(settings)} may have been changed.`;
}

function different(reference: string, causes: StockCause[]): string {
  const settings = settingNames(causes);
  if (settings.length === 0)
    return `It differs from what the mirror knows of ${reference}. No known setting does that, but a vendor's experiment can.`;
  const rest = causes.length > settings.length ? ' It also differs in a way that no known setting explains.' : '';
  return `It differs from an unchanged ${reference} because of ${settingCount(settings)}: ${listInWords(settings)}.${rest}`;
}

function otherVersion(judgement: Judgement, claimed: string, sameAs: string): string {
  const fact = `The User-Agent says ${claimed}, but the ${sameAs}`;
  if (judgement.isPhoneAsDesktop) return `${fact} A phone or tablet does that when it asks for the desktop site.`;
  const settings = settingNames(likelyCauses(judgement));
  return settings.length > 0 ? `${possibleCause(settings)} ${fact}` : fact;
}

export function explain(browser: Browser, judgement: Judgement, claim: ClaimedBrowser | undefined): string {
  const { verdict, matches, row, causes, comparedHttp2, isCovered } = judgement;
  const crowds = matches.slice(0, MAX_NAMED).map(({ description }) => description);
  const sameAs = `${comparedHttp2 ? 'connection' : 'hello'} looks the same as ${crowds.join(', and as ')}.`;
  if (!claim) return verdict === 'same' ? `The ${sameAs}` : different(describeRow(browser, row), causes);
  if (verdict === 'different') return different(claim.name, causes);
  if (verdict !== 'unknown') {
    const fact = verdict === 'same' ? `The ${sameAs}` : otherVersion(judgement, claim.name, sameAs);
    return isCovered || claim.browser !== browser ? fact : `${fact} ${outsideTable(browser, claim)}`;
  }
  const settings = settingNames(causes);
  const fact = `${outsideTable(browser, claim)} It differs from ${describeRow(browser, row)}. Another version can do that with no setting changed.`;
  return settings.length > 0 ? `${possibleCause(settings)} ${fact}` : fact;
}
