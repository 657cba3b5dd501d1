import { BROWSER_NAMES } from '../compare/stock/table.js';
import type { Stock } from '../compare/stock/verdict.js';
import { headerValue, type Observation } from '../observation/observation.js';
import { printable } from '../observation/text.js';
import type { Finding } from '../report/schema.js';

type Level = Finding['severity'] | 'fine';

interface Answer {
  id: string;
  question: string;
  answer: string;
  level: Level;
  /** The id of the section that says more. */
  more?: string | undefined;
}

/** The differences that one setting explains. */
interface Remedy {
  advice: string;
  differences: string[];
}

export interface StockView extends Pick<Stock, 'summary' | 'browser' | 'table_date'> {
  /** What was compared, and with what. Empty if nothing was. */
  scope: string;
  remedies: Remedy[];
  /** Whether to show how to compare with a fresh profile. */
  hasUnknownCause: boolean;
}

export interface Answers {
  headline: string;
  level: Level;
  answers: Answer[];
  isIntercepted: boolean;
  stock: StockView | undefined;
}

/** The first screen has an answer of its own for each of these. */
const ANSWERED_FINDINGS = ['user_agent_mismatch', 'differs_from_stock'];

export function isWeakness({ id, severity }: Finding): boolean {
  return severity !== 'info' && !ANSWERED_FINDINGS.includes(id);
}

const HEADLINES: Record<Stock['verdict'], string> = {
  other_client: 'Something is between you and this site, or your User-Agent is false',
  other_version: 'Your User-Agent does not fit your browser',
  different: 'Your browser stands out',
  unknown: 'The mirror cannot tell whether your browser stands out',
  same: 'Your connection does not stand out',
};
const UNKNOWN_CAUSE =
  'The cause is not known. A browser from another vendor, or a trial that a vendor runs, can differ like this.';
const FALSE_VERSION = 'If a setting or an extension changes your User-Agent, turn that off.';

function inBetween(stock: Stock | undefined): Answer {
  const row = { id: 'between', question: 'Is something in between?' };
  if (stock?.verdict === 'other_client') {
    const causes =
      'Antivirus or a company proxy can do that, and can then read your traffic. The rest of this page describes that program.';
    return { ...row, level: 'warn', answer: `${stock.summary} ${causes}` };
  }
  if (stock?.verdict === 'other_version')
    return { ...row, level: 'warn', answer: 'Perhaps, or the User-Agent was changed.' };
  return { ...row, level: 'fine', answer: 'No sign of it.' };
}

function likeOthers({ verdict, summary, matches, differences }: Stock, isLive: boolean): Answer {
  const row = { id: 'stock', question: isLive ? 'Do you look like other people?' : 'Is it an unchanged browser?' };
  if (verdict === 'other_client')
    return { ...row, level: 'info', answer: 'Your own browser was not seen, so it was not compared.' };
  if (verdict === 'unknown') return { ...row, level: 'info', answer: summary };
  if (verdict !== 'same')
    return { ...row, level: 'warn', answer: `No. ${summary}`, more: differences.length > 0 ? 'remedies' : undefined };
  const isPrivate = matches.every(({ variant }) => variant === 'private window');
  const remark = isPrivate ? ' A site can tell that this is a private window, or that session tickets are off.' : '';
  return { ...row, level: 'fine', answer: `Yes. ${summary}${remark}` };
}

function weaknesses(own: Finding[], hasShared: boolean, isOfProxy: boolean): Answer {
  const row = { id: 'weakness', question: 'Is there a weakness to fix?' };
  const [worst] = own;
  if (!worst)
    return {
      ...row,
      level: 'fine',
      answer: hasShared ? 'None of your own. What every copy of this browser has is listed below.' : 'None was found.',
    };
  const others = own.length > 1 ? `, and ${own.length - 1} more` : '';
  return {
    ...row,
    level: worst.severity,
    answer: `Yes${isOfProxy ? ', in that program' : ''}: ${worst.title}${others}.`,
    more: 'findings',
  };
}

function remediesFor({ verdict, differences }: Stock): Remedy[] {
  if (verdict === 'unknown') return [];
  const hasSettings = differences.every(({ advice }) => advice);
  // Another version differs in many ways, and no setting is to blame for those.
  if (verdict === 'other_version' && !hasSettings) return [{ advice: FALSE_VERSION, differences: [] }];
  const byAdvice = new Map<string, string[]>();
  for (const { advice = UNKNOWN_CAUSE, message } of differences)
    byAdvice.set(advice, [...(byAdvice.get(advice) ?? []), printable(message)]);
  const remedies = [...byAdvice].map(([advice, messages]) => ({ advice, differences: messages }));
  return verdict === 'other_version' ? [{ advice: FALSE_VERSION, differences: [] }, ...remedies] : remedies;
}

function stockView(stock: Stock): StockView {
  const { summary, browser, compared, table_date } = stock;
  const layers = compared.includes('http2') ? 'TLS and HTTP/2' : 'TLS';
  const remedies = remediesFor(stock);
  return {
    summary,
    browser,
    table_date,
    scope:
      compared.length > 0
        ? `Compared: ${layers} only, not cookies or scripts. The table of ${BROWSER_NAMES[browser]} is from ${table_date}.`
        : '',
    remedies,
    hasUnknownCause: browser !== 'safari' && remedies.some(({ advice }) => advice === UNKNOWN_CAUSE),
  };
}

export function answersOf({ client, request }: Observation, stock: Stock | undefined, findings: Finding[]): Answers {
  const isVisitor = !!stock && !!request && headerValue(request, 'user-agent') !== undefined;
  const serious = findings.filter(isWeakness);
  const own = serious.filter((finding) => !finding.stock);
  const answers = [
    ...(isVisitor ? [inBetween(stock)] : []),
    ...(stock ? [likeOthers(stock, isVisitor)] : []),
    weaknesses(own, serious.length > own.length, stock?.verdict === 'other_client'),
  ];
  const levels = answers.map(({ level }) => level);
  return {
    headline: isVisitor ? HEADLINES[stock.verdict] : client.summary.replace(/^a/, 'A'),
    level: (['bad', 'warn', 'info'] as const).find((level) => levels.includes(level)) ?? 'fine',
    answers,
    isIntercepted: stock?.verdict === 'other_client',
    stock: stock && stockView(stock),
  };
}
