import type { ClientHello } from '../clienthello/hello.js';
import type { CheckResult } from '../compare/check.js';
import { helloLike, type Profile } from '../compare/profile.js';
import { type Stock, type StockResult, stockOf } from '../compare/stock/verdict.js';
import { type Observation, observeHello } from '../observation/observation.js';
import { type FindingRule, REFUSAL_RULES, RULES } from './finding-rules.js';
import type { Finding } from './schema.js';

export const FINDING_IDS = RULES.map((rule) => rule.id);

function rulesFor(observation: Observation, stock: Stock | undefined): FindingRule[] {
  return RULES.filter((rule) => (rule.hasInput?.(observation) ?? true) && (rule.applies?.(observation, stock) ?? true));
}

/** A stock browser's hello, and the messages of its findings. */
const stockFindings = new WeakMap<Profile, { hello: ClientHello; messages: Set<string | false> }>();

function isSharedWith(stock: Profile, rule: FindingRule, message: string): boolean {
  let known = stockFindings.get(stock);
  if (!known) {
    const observation = observeHello(helloLike(stock), Number.NaN);
    const rules = rulesFor(observation, undefined).filter(({ isOfStock }) => !isOfStock);
    known = { hello: observation.hello, messages: new Set(rules.map(({ detect }) => detect(observation, undefined))) };
    stockFindings.set(stock, known);
  }
  return rule.isOfStock?.(known.hello) ?? known.messages.has(message);
}

/** The findings for a client, worst first. `compared` is the result of `stockOf`. */
export function findingsOf(observation: Observation, compared: StockResult | undefined): Finding[] {
  const findings: Finding[] = [];
  for (const rule of rulesFor(observation, compared?.stock)) {
    const { id, severity, title, detect, why, advice, reference } = rule;
    const message = detect(observation, compared?.stock);
    if (!message) continue;
    const finding = { id, severity, title, message, why, advice, reference };
    findings.push(
      compared?.nearest && isSharedWith(compared.nearest, rule, message) ? { ...finding, stock: true } : finding,
    );
  }
  return findings;
}

/** Whether a finding says why a server may refuse the hello. */
export function isRefusal({ id }: Finding): boolean {
  return REFUSAL_RULES.some((rule) => rule.id === id);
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
