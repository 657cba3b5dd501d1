import type { CheckResult } from '../compare/check-result.js';
import type { Observation } from '../observation/observation.js';
import { RULES, type Rule } from './finding-rules.js';
import type { Finding } from './schema.js';

export const FINDING_IDS = RULES.map((rule) => rule.id);

function rulesFor(observation: Observation): Rule[] {
  return RULES.filter((rule) => (rule.hasInput?.(observation) ?? true) && (rule.applies?.(observation) ?? true));
}

/** The findings for a client, worst first. */
export function findingsOf(observation: Observation): Finding[] {
  const findings: Finding[] = [];
  for (const { id, severity, title, detect, why, advice, reference } of rulesFor(observation)) {
    const message = detect(observation);
    if (message) findings.push({ id, severity, title, message, why, advice, reference });
  }
  return findings;
}

/** The messages of the checks that passed. */
export function passesOf(observation: Observation): string[] {
  return rulesFor(observation)
    .filter((rule) => !rule.detect(observation))
    .map((rule) => rule.passMessage);
}

/** False if the finding depends on a handshake or a request header that this observation does not have. */
export function canDetect(id: string, observation: Observation): boolean {
  return RULES.find((rule) => rule.id === id)?.hasInput?.(observation) ?? true;
}

/** Fails if any of a client's connections has this finding. */
export function checkForbidden(id: string, connections: Observation[]): CheckResult {
  const result = { name: 'forbid', subject: `forbid ${id}` };
  for (const [index, observation] of connections.entries()) {
    const found = findingsOf(observation).find((finding) => finding.id === id);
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
