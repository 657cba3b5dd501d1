// What comes directly under the stock verdict: what to change, and what was compared.
import { type ClientHello, hasExtension } from '../clienthello/hello.js';
import { nameOf } from '../clienthello/names.js';
import type { StockCause } from '../compare/stock/advice.js';
import { listInWords, settingNames } from '../compare/stock/explain.js';
import { BROWSER_NAMES } from '../compare/stock/table.js';
import type { StockResult } from '../compare/stock/verdict.js';
import type { Browser } from '../fingerprint/naming/rules.js';
import { hexCode } from '../observation/text.js';
import { changeSentences } from './changes.js';

/** A text, and the same in pieces, so that the page can keep a setting's name on one line. */
export interface Phrase {
  text: string;
  /** A name that no line can hold breaks between its `segments`. `text` is then the punctuation after it. */
  pieces: { segments?: string[]; text: string }[];
}

/** The differences that one setting explains, or those that none does. */
interface Remedy {
  advice: Phrase;
  differences: string[];
}

export interface StockView {
  browser: Browser;
  summary: string;
  /** To read before any advice. */
  caution: string | undefined;
  remedies: Remedy[];
  needsRestart: boolean;
  /** Whether to show how to compare with a fresh profile. */
  hasUnknownCause: boolean;
  /** What was compared, and what was not. Empty if nothing was. */
  scope: string;
}

const TOR_CAUTION =
  'If this is Tor Browser or Mullvad Browser, undo only what you changed yourself. They differ from Firefox on purpose.';
const UNKNOWN_CAUSE = 'No known setting explains this:';
const FALSE_VERSION = 'If a setting or an extension changes your User-Agent, turn that off.';

export function phraseOf(text: string, settings: string[] = []): Phrase {
  const pieces: Phrase['pieces'] = [];
  for (const word of text.split(/( )/)) {
    const name = word.replace(/[.,]$/, '');
    const last = pieces.at(-1);
    if (settings.includes(name)) pieces.push({ segments: name.split(/(?<=[.=])/), text: word.slice(name.length) });
    else if (last && !last.segments) last.text += word;
    else pieces.push({ text: word });
  }
  return { text, pieces };
}

function remedyFor({ setting, changes }: StockCause, isCertain: boolean): Remedy {
  const differences = changeSentences(changes);
  if (!setting) return { advice: phraseOf(UNKNOWN_CAUSE), differences };
  const { advice, name } = setting;
  const possibly = `If that is the cause, ${advice.charAt(0).toLowerCase()}${advice.slice(1)}`;
  return { advice: phraseOf(isCertain ? advice : possibly, [name]), differences };
}

function scopeOf({ stock, nearest }: StockResult, hello: ClientHello): string {
  if (stock.compared.length === 0) return '';
  const hasHttp2 = stock.compared.includes('http2');
  const unknownContents = (nearest?.unknownContents ?? []).filter((code) => hasExtension(hello, code));
  const skipped = [
    ...(hasHttp2 ? [] : ['HTTP/2']),
    'the order of extensions',
    ...unknownContents.map((code) => `the content of ${nameOf('extension', code) || hexCode('extension', code)}`),
    'headers',
    'cookies',
    'scripts',
  ];
  return [
    `Compared: the hello${hasHttp2 ? ' and HTTP/2' : ''}, with ${BROWSER_NAMES[stock.browser]} up to ${stock.newest_version}.`,
    `Not compared: ${listInWords(skipped, skipped.length)}.`,
  ].join(' ');
}

export function stockView(result: StockResult, hello: ClientHello): StockView {
  const { stock, causes, isPhoneAsDesktop } = result;
  const { verdict, browser, summary } = stock;
  const remedies = causes.map((cause) => remedyFor(cause, verdict === 'different'));
  const hasSettings = settingNames(causes).length > 0;
  const suspectsUserAgent = verdict === 'other_version' && !isPhoneAsDesktop;
  if (suspectsUserAgent) remedies.push({ advice: phraseOf(FALSE_VERSION), differences: [] });
  return {
    browser,
    summary,
    caution: browser === 'firefox' && (hasSettings || suspectsUserAgent) ? TOR_CAUTION : undefined,
    remedies,
    needsRestart: hasSettings,
    hasUnknownCause: browser !== 'safari' && result.platform === 'desktop' && causes.some(({ setting }) => !setting),
    scope: scopeOf(result, hello),
  };
}
