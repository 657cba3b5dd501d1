import { isGrease } from '../clienthello/grease.js';
import type { ClientHello } from '../clienthello/hello.js';
import { type Fingerprint, isHash } from '../fingerprint/digest.js';
import { ja3 } from '../fingerprint/ja3.js';
import { ja4 } from '../fingerprint/ja4.js';
import { nja3 } from '../fingerprint/nja3.js';
import { type FingerprintKind, isHashedJa4, type Part, partsOf } from '../fingerprint/parts.js';
import type { Observation } from '../observation/observation.js';
import type { CheckResult } from './check.js';
import { codeItem, type Item } from './items.js';
import { compareLists } from './lists.js';
import { variantsOf } from './variation.js';

export const OF_HELLO = { ja3, nja3, ja4 };
const SHUFFLING = 'the order of extensions differs, and Chrome shuffles it on every connection';
const USE_BASELINE = 'A baseline from hello-mirror record allows for shuffling, padding and resumption.';

function matches({ text, hash }: Fingerprint, expected: string): boolean {
  return [text, hash].some((value) => value.toLowerCase() === expected.toLowerCase());
}

function valuesOf({ value, registry }: Part, kind: FingerprintKind): Item[] {
  if (!registry) return [value];
  return value
    .split(/[-,]/)
    .filter(Boolean)
    .map((digits) => {
      const code = Number.parseInt(digits, kind === 'ja4' ? 16 : 10);
      return Number.isNaN(code) ? digits : codeItem(registry, code);
    });
}

function partDifferences(kind: FingerprintKind, expected: string, actual: string): string[] {
  const expectedParts = partsOf(kind, expected);
  return partsOf(kind, actual)
    .flatMap((part, index) => {
      const before = expectedParts[index] ?? { ...part, value: '' };
      return compareLists(part.name, valuesOf(before, kind), valuesOf(part, kind));
    })
    .map(({ message }) => message);
}

function withExtensionsSorted(ja3Text: string): string {
  return ja3Text
    .split(',')
    .map((group, index) => (index === 2 ? group.split('-').sort().join('-') : group))
    .join(',');
}

/** Clients that send GREASE extensions are mostly built on BoringSSL, which shuffles. */
function mayShuffle(hello: ClientHello): boolean {
  return hello.extensions.some(({ code }) => isGrease(code));
}

/** Looks for a hello of the same client that has the expected fingerprint, and says how that one would differ. */
export function causesOfMismatch(
  kind: keyof typeof OF_HELLO,
  expected: string,
  hello: ClientHello,
): string[] | undefined {
  const variants = variantsOf(hello).map((variant) => ({ ...variant, print: OF_HELLO[kind](variant.hello) }));
  const exact = variants.find(({ print }) => matches(print, expected));
  if (exact || kind !== 'ja3') return exact?.explanations;
  const shuffled = variants.find(({ print }) => withExtensionsSorted(print.text) === withExtensionsSorted(expected));
  return shuffled && [SHUFFLING, ...shuffled.explanations];
}

function likelyCause(kind: keyof typeof OF_HELLO, expected: string, hello: ClientHello): string[] {
  const causes = causesOfMismatch(kind, expected, hello);
  if (causes) return [`Likely the same client: ${causes.join('; ')}. ${USE_BASELINE}`];
  return kind === 'ja3' && isHash(expected) && mayShuffle(hello)
    ? [`It may be that ${SHUFFLING}. ${USE_BASELINE}`]
    : [];
}

/** Lines that say how a fingerprint differs from the expected text or hash, and why; none if it does not. */
export function compareFingerprint(kind: FingerprintKind, expected: string, { hello, request }: Observation): string[] {
  const isOfHttp = kind === 'akamai' || kind === 'h3';
  const actual = isOfHttp ? { akamai: request?.http2?.akamai, h3: request?.http3?.h3 }[kind] : OF_HELLO[kind](hello);
  if (!actual) {
    const version = kind === 'h3' ? 3 : 2;
    return [`expected ${expected}`, `actual   none: the client made no HTTP/${version} request`];
  }
  if (matches(actual, expected)) return [];
  const isHashed = isHash(expected) || isHashedJa4(expected);
  const comparable = isHashed ? actual.hash : actual.text;
  return [
    `expected ${expected}`,
    `actual   ${comparable}`,
    `         ${isHashed ? actual.text : actual.hash}`,
    ...(isHash(expected)
      ? ['A hash does not tell which part differs; give the full string to see that.']
      : partDifferences(kind, expected, comparable)),
    ...(isOfHttp ? [] : likelyCause(kind, expected, hello)),
  ];
}

/** The client must have one of the expected values. */
export function checkFingerprint(kind: FingerprintKind, expected: string[], observation: Observation): CheckResult {
  const mismatches = expected.map((value) => compareFingerprint(kind, value, observation));
  const passed = mismatches.some((lines) => lines.length === 0);
  return { name: kind, subject: kind, passed, details: passed ? [] : mismatches.flat() };
}
