import type { CheckResult } from '../compare/check.js';
import { helloLike, type Profile } from '../compare/profile.js';
import { type Stock, type StockResult, stockOf } from '../compare/stock/verdict.js';
import { type Observation, observeHello } from '../observation/observation.js';
import { type FindingRule, RULES } from './finding-rules.js';
import type { Finding } from './schema.js';

export const FINDING_IDS = RULES.map((rule) => rule.id);

function rulesFor(observation: Observation, stock: Stock | undefined): FindingRule[] {
  return RULES.filter((rule) => (rule.hasInput?.(observation) ?? true) && (rule.applies?.(observation, stock) ?? true));
}

const stockMessages = new WeakMap<Profile, Set<string | false>>();

/** The messages of the findings that a stock browser has. */
function messagesOf(stockHello: Profile): Set<string | false> {
  let messages = stockMessages.get(stockHello);
  if (!messages) {
    const observation = observeHello(helloLike(stockHello), Number.NaN);
    messages = new Set(rulesFor(observation, undefined).map(({ detect }) => detect(observation, undefined)));
    stockMessages.set(stockHello, messages);
  }
  return messages;
}

/** The findings for a client, worst first. `compared` is the result of `stockOf`. */
export function findingsOf(observation: Observation, compared: StockResult | undefined): Finding[] {
  const findings: Finding[] = [];
  for (const { id, severity, title, detect, why, advice, reference } of rulesFor(observation, compared?.stock)) {
    const message = detect(observation, compared?.stock);
    if (!message) continue;
    const finding = { id, severity, title, message, why, advice, reference };
    findings.push(
      compared?.nearest && messagesOf(compared.nearest).has(message) ? { ...finding, stock: true } : finding,
    );
  }
  return findings;
}

/** The messages of the checks that passed. */
export function passesOf(observation: Observation, stock: Stock | undefined): string[] {
  return rulesFor(observation, stock)
    .filter((rule) => !rule.detect(observation, stock))
    .map((rule) => rule.passMessage);
}

/** False if the finding depends on a handshake, a request header or a row of the stock table that is missing. */
export function canDetect(id: string, observation: Observation): boolean {
  if (id === 'differs_from_stock' && stockOf(observation)?.stock.verdict === 'unknown') return false;
  return RULES.find((rule) => rule.id === id)?.hasInput?.(observation) ?? true;
}

/** Fails if any of a client's connections has this finding. */
export function checkForbidden(id: string, connections: Observation[]): CheckResult {
  const result = { name: 'forbid', subject: `forbid ${id}` };
  for (const [index, observation] of connections.entries()) {
    const found = findingsOf(observation, stockOf(observation)).find((finding) => finding.id === id);
    if (!found) continue;
    const where = index > 0 ? [`Found on connection ${index + 1}.`] : [];
    return {
      ...result,
      passed: false,
      details: [found.message, ...where, found.why, `${found.advice} ${found.reference}`],
    };
  }
  return { ...result, passed: true, details: [] };
}
