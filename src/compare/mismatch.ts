import type { ClientHello } from '../clienthello/hello.js';
import type { Fingerprint } from '../fingerprint/digest.js';
import { ja3 } from '../fingerprint/ja3.js';
import { ja4 } from '../fingerprint/ja4.js';
import { nja3 } from '../fingerprint/nja3.js';
import { type FingerprintKind, isHashedJa4, type Part, partsOf } from '../fingerprint/parts.js';
import type { Observation } from '../observation/observation.js';
import { compareLists } from './compare.js';
import { mayShuffle, variantsOf } from './false-alarms.js';
import { codeItem, type Item } from './items.js';

export const FINGERPRINT_KINDS: FingerprintKind[] = ['ja3', 'nja3', 'ja4', 'akamai', 'h3'];

const OF_HELLO = { ja3, nja3, ja4 };
const SHUFFLING = 'the client shuffles its extensions, as Chrome does on every connection';
const USE_BASELINE = '--baseline ignores such changes.';

const SHAPES: Record<FingerprintKind, [pattern: RegExp, description: string]> = {
  ja3: [
    /^[\da-f]{32}$|^\d+(?:,[\d-]*){4}$/i,
    'a hash of 32 hex digits, or a JA3 string such as 771,4865-4866,0-10,29,0',
  ],
  nja3: [/^[\da-f]{32}$|^\d*(?:,[\d-]*){9}$/i, 'a hash of 32 hex digits, or an NJA3v1 string with its ten groups'],
  ja4: [
    /^[tqd]\w\w[di]\d{4}\w\w(?:(?:_[\da-f]{12}){2}|(?:_(?:[\da-f]{4}(?:,[\da-f]{4})*)?){2,3})$/i,
    'a JA4 such as t13d1517h2_8daaf6152771_cb7bf5808d99, or a JA4_r string',
  ],
  akamai: [
    /^[\da-f]{32}$|^[\d:;]*\|\d+\|[\d:,]+\|[^|]*$/i,
    'a hash of 32 hex digits, or a string such as 1:65536;2:0|15663105|0|m,a,s,p',
  ],
  h3: [
    /^[\da-f]{32}$|^[\d:;GREAS]*(?:\|\w+)*\|[^|]*$/i,
    'a hash of 32 hex digits, or a string such as 1:65536;7:100|GREASE|m,a,s,p',
  ],
};

/** If no client could have this fingerprint, says what one looks like. */
export function expectedShape(kind: FingerprintKind, value: string): string | undefined {
  const [pattern, description] = SHAPES[kind];
  return pattern.test(value) ? undefined : description;
}

function matches({ text, hash }: Fingerprint, expected: string): boolean {
  return [text, hash].some((value) => value.toLowerCase() === expected.toLowerCase());
}

function isHash(value: string): boolean {
  return /^[\da-f]{32}$/i.test(value);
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

/** Looks for a hello of the same client that has the expected fingerprint. */
function likelyCause(kind: keyof typeof OF_HELLO, expected: string, hello: ClientHello): string[] {
  const variants = variantsOf(hello).map((variant) => ({ ...variant, print: OF_HELLO[kind](variant.hello) }));
  const exact = variants.find(({ print }) => matches(print, expected));
  if (exact) return [`Likely the same client: ${exact.explanations.join('; ')}. ${USE_BASELINE}`];
  if (kind !== 'ja3') return [];
  const shuffled = variants.find(({ print }) => withExtensionsSorted(print.text) === withExtensionsSorted(expected));
  if (shuffled) return [`Likely the same client: ${[SHUFFLING, ...shuffled.explanations].join('; ')}. ${USE_BASELINE}`];
  return isHash(expected) && mayShuffle(hello) ? [`It may be that ${SHUFFLING}. ${USE_BASELINE}`] : [];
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
