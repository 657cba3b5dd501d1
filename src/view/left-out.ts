// What a comparison leaves out on purpose, but what can still explain why only one of two handshakes works.
import type { ClientHello } from '../clienthello/hello.js';
import type { Baseline } from '../compare/baseline.js';
import { causesOfMismatch, OF_HELLO } from '../compare/mismatch.js';
import { expectedShape } from '../fingerprint/parts.js';
import { observeHello } from '../observation/observation.js';
import { findingsOf, isRefusal } from '../report/findings.js';
import type { Finding } from '../report/schema.js';

const HASH_NAMES = { ja3: 'JA3', ja4: 'JA4' };

type ComparedClient = Pick<Baseline, 'name' | 'hello' | 'fingerprints'>;

function describeHash(kind: keyof typeof HASH_NAMES, other: ComparedClient, hello: ClientHello): string | undefined {
  const { text, hash } = OF_HELLO[kind](hello);
  const expected = other.hello
    ? OF_HELLO[kind](other.hello).text
    : other.fingerprints?.find((one) => !expectedShape(kind, one));
  if (expected === undefined || [text, hash].includes(expected.toLowerCase())) return undefined;
  const causes = causesOfMismatch(kind, expected, hello) ?? [
    'the server name, padding, resumption or the order of extensions differs',
  ];
  return `Their ${HASH_NAMES[kind]} differs, because of what is not compared: ${causes.join('; ')}.`;
}

function refusalsOf(hello: ClientHello): Finding[] {
  return findingsOf(observeHello(hello, 0), undefined).filter(isRefusal);
}

function describeOwnFindings(name: string, hello: ClientHello, other: ClientHello): string[] {
  const shared = refusalsOf(other).map(({ id }) => id);
  const own = refusalsOf(hello).filter(({ id }) => !shared.includes(id));
  return own.map(({ id, message }) => `Only ${name} has the finding ${id}: ${message}`);
}

/** For two clients in which the comparison found no difference. */
export function describeLeftOut(a: ComparedClient, b: ComparedClient): string[] {
  const lines: string[] = [];
  const hello = b.hello ?? a.hello;
  for (const kind of ['ja3', 'ja4'] as const) {
    const line = hello && describeHash(kind, b.hello ? a : b, hello);
    if (line) lines.push(line);
  }
  if (!a.hello || !b.hello) return lines;
  return [...lines, ...describeOwnFindings(a.name, a.hello, b.hello), ...describeOwnFindings(b.name, b.hello, a.hello)];
}
