// The rules of `fault-rules.ts` that a hello breaks.
import { EXT } from '../clienthello/extension-types.js';
import type { ClientHello } from '../clienthello/hello.js';
import { listInWords } from '../compare/stock/explain.js';
import { FAULT_RULES, type FaultId, type FaultRule, offersTls13 } from './fault-rules.js';

/** RFC 9849 §5.1: ech_outer_extensions. An encoded inner hello has it in place of extensions of the outer one. */
const OUTER_EXTENSIONS = 0xfd00;

/** A server skips these unless it chooses TLS 1.3. */
const TLS13_EXTENSIONS: unknown[] = [
  EXT.keyShare,
  EXT.preSharedKey,
  EXT.pskModes,
  EXT.earlyData,
  EXT.cookie,
  EXT.certificateAuthorities,
];

export interface Fault {
  id: FaultId;
  rule: FaultRule;
  /** Names the field, its value, what was expected, and the section of the RFC. */
  sentence: string;
  /** The extension's code, or the field's name. */
  place: number | string | undefined;
  refusedBy: FaultRule['refusedBy'];
}

const RULES = (Object.keys(FAULT_RULES) as FaultId[]).flatMap((id) => FAULT_RULES[id].map((rule) => ({ id, rule })));

export const RULE_COUNT = RULES.length;

/** Three findings ask about the same hello, one after the other. A WeakMap would slow the garbage collector down. */
let last: { hello: ClientHello; faults: Fault[] } | undefined;

export function faultsOf(hello: ClientHello): Fault[] {
  if (last?.hello === hello) return last.faults;
  const faults: Fault[] = [];
  const isWholeTls13 = offersTls13(hello) && !hello.extensions.some(({ code }) => code === OUTER_EXTENSIONS);
  for (const { id, rule } of RULES) {
    const problem = (isWholeTls13 || !rule.isForTls13) && rule.test(hello);
    if (!problem) continue;
    const place = typeof rule.place === 'function' ? rule.place(hello) : rule.place;
    const refusedBy = isWholeTls13 || !TLS13_EXTENSIONS.includes(place) ? rule.refusedBy : [];
    faults.push({ id, rule, sentence: `${problem} (${rule.spec}).`, place, refusedBy });
  }
  last = { hello, faults };
  return faults;
}

function withServers({ sentence, refusedBy }: Fault): string {
  if (refusedBy.length === 0) return sentence;
  return `${sentence} ${listInWords(refusedBy)} servers refuse that.`;
}

/** The message of a finding: every case of it in this hello. False if there is none. */
export function describeFaults(hello: ClientHello, id: FaultId): string | false {
  const faults = faultsOf(hello).filter((fault) => fault.id === id);
  return faults.length > 0 && faults.map(withServers).join(' ');
}
