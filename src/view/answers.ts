// The first screen: a headline, and one statement for each thing that a visitor wants to know.
import { settingCount, settingNames } from '../compare/stock/explain.js';
import type { StockResult } from '../compare/stock/verdict.js';
import { headerValue, type Observation } from '../observation/observation.js';
import { isRefusal } from '../report/findings.js';
import type { Finding } from '../report/schema.js';
import { type Phrase, phraseOf, type StockView, stockView } from './remedies.js';

type Level = Finding['severity'] | 'fine';

/** The sign and the name say what the colour says. */
const MARKS: Record<Level, { sign: string; name: string }> = {
  fine: { sign: '✓', name: 'Fine' },
  info: { sign: '?', name: 'Not certain' },
  warn: { sign: '!', name: 'Warning' },
  bad: { sign: '✕', name: 'Problem' },
};

interface Answer {
  id: 'stock' | 'between' | 'weakness' | `about-${string}`;
  statement: Phrase;
  level: Level;
  mark: { sign: string; name: string };
  /** What the page shows directly under it. */
  stock?: StockView;
  /** The id of the section that says more. */
  more?: string;
}

export interface Answers {
  headline: string;
  /** The headline is about a fault, and not about the client. */
  hasFault: boolean;
  level: Level;
  answers: Answer[];
  isIntercepted: boolean;
  stock: StockView | undefined;
}

/** The first screen has an answer of its own for each of these. */
const ANSWERED_FINDINGS = ['user_agent_mismatch', 'differs_from_stock'];

const CANNOT_TELL = 'The mirror cannot tell whether your browser stands out';
const NO_TABLE = 'The mirror knows unchanged copies only of Chromium-based browsers, Firefox and Safari.';
const INTERCEPTION =
  'Antivirus or a company proxy can do that, and can then read your traffic. The rest of this page describes that program.';
const PRIVATE_WINDOW = 'A site can tell that this is a private window, or that session tickets are off.';

export function isWeakness(finding: Finding): boolean {
  return finding.severity !== 'info' && !ANSWERED_FINDINGS.includes(finding.id) && !isRefusal(finding);
}

/** The findings that come first. A mere note does not, if the handshake has just worked. */
export function refusalsAmong(findings: Finding[], { connection }: Observation): Finding[] {
  return findings.filter((finding) => isRefusal(finding) && (finding.severity !== 'info' || !connection));
}

function answer(id: Answer['id'], level: Level, text: string, settings?: string[]): Answer {
  return { id, level, mark: MARKS[level], statement: phraseOf(text, settings) };
}

/** A browser "stands out" only if a known setting explains a difference. */
function verdictOf({ stock, causes, isPhoneAsDesktop }: StockResult): { headline: string; level: Level } {
  const { verdict } = stock;
  const settings = settingNames(causes);
  if (verdict === 'same') return { headline: 'Your connection does not stand out', level: 'fine' };
  if (verdict === 'other_client')
    return { headline: 'Something is between you and this site, or your User-Agent is false', level: 'info' };
  if (verdict === 'different' && settings.length > 0)
    return { headline: `Your browser stands out, because of ${settingCount(settings)}`, level: 'warn' };
  if (verdict === 'different') return { headline: 'Your browser differs from what the mirror knows', level: 'info' };
  if (settings.length > 0) {
    const level = verdict === 'unknown' ? 'info' : 'warn';
    return { headline: 'A changed setting may make your browser stand out', level };
  }
  if (verdict === 'unknown') return { headline: CANNOT_TELL, level: 'info' };
  if (isPhoneAsDesktop) return { headline: 'This looks like a phone that asks for the desktop site', level: 'info' };
  return { headline: 'Your User-Agent does not fit your browser', level: 'warn' };
}

function likeOthers(result: StockResult, view: StockView): Answer {
  const { verdict, summary, matches } = result.stock;
  const { level } = verdictOf(result);
  if (verdict === 'other_client')
    return answer('stock', level, 'Your own browser was not seen, so it was not compared.');
  const isPrivate = verdict === 'same' && matches.every(({ variant }) => variant.endsWith('private window'));
  const text = isPrivate ? `${summary} ${PRIVATE_WINDOW}` : summary;
  return { ...answer('stock', level, text, settingNames(result.causes)), stock: view };
}

function inBetween({ stock, causes, isPhoneAsDesktop }: StockResult): Answer {
  if (stock.verdict === 'other_client') return answer('between', 'warn', `${stock.summary} ${INTERCEPTION}`);
  if (stock.verdict === 'other_version' && causes.length === 0 && !isPhoneAsDesktop)
    return answer('between', 'info', 'If your User-Agent is unchanged, a program may be between you and this site.');
  return answer('between', 'fine', 'There is no sign of a program between you and this site.');
}

function weaknesses(findings: Finding[], isOfProxy: boolean): Answer {
  const serious = findings.filter(isWeakness);
  const own = serious.filter((finding) => !finding.stock);
  const [worst] = own;
  if (worst) {
    const others = own.length > 1 ? `, and ${own.length - 1} more` : '';
    const subject = isOfProxy ? 'That program has' : 'There is';
    return {
      ...answer('weakness', worst.severity, `${subject} a weakness: ${worst.title}${others}.`),
      more: 'findings',
    };
  }
  if (serious.length === 0) return answer('weakness', 'fine', 'No weakness was found.');
  return answer('weakness', 'fine', 'No weakness was found, other than what every copy of this browser has.');
}

export function answersOf(observation: Observation, result: StockResult | undefined, findings: Finding[]): Answers {
  const { hello, client, request } = observation;
  const userAgent = request && headerValue(request, 'user-agent');
  const isIntercepted = result?.stock.verdict === 'other_client';
  const stock = result && stockView(result, hello);
  const answers: Answer[] = [];
  let headline = client.summary.replace(/^a/, 'A');
  if (result && stock) {
    answers.push(likeOthers(result, stock));
    if (userAgent !== undefined) {
      headline = verdictOf(result).headline;
      answers.splice(isIntercepted ? 0 : 1, 0, inBetween(result));
    }
  } else if (userAgent?.startsWith('Mozilla/')) {
    headline = CANNOT_TELL;
    answers.push(
      answer('stock', 'info', `${NO_TABLE} This hello looks like ${client.summary}, so it was not compared.`),
    );
  }
  answers.push(weaknesses(findings, isIntercepted));
  // What every copy of a browser has must not worry its user.
  const refusals = refusalsAmong(findings, observation).filter((finding) => !finding.stock);
  answers.unshift(
    ...refusals.map(({ id, severity, message }) => ({ ...answer(`about-${id}`, severity, message), more: id })),
  );
  const fault = refusals.find(({ severity }) => severity !== 'info');
  const levels = answers.map(({ level }) => level);
  const level = (['bad', 'warn', 'info'] as const).find((one) => levels.includes(one)) ?? 'fine';
  return { headline: fault?.title ?? headline, hasFault: !!fault, level, answers, isIntercepted, stock };
}
