// Explains the fingerprints in a text that has no hello, such as a line of a firewall's log.
import { nameOf, type Registry } from '../clienthello/names.js';
import { compare } from '../compare/compare.js';
import { fingerprintProfileOf, fingerprintsIn } from '../compare/fingerprints.js';
import { rulesFor } from '../compare/rules.js';
import type { StockRow } from '../compare/stock/steps.js';
import { BROWSER_NAMES, matchesOf, stockTable } from '../compare/stock/table.js';
import { splitAkamai } from '../fingerprint/akamai.js';
import { type ParsedJa4, parseJa4 } from '../fingerprint/ja4.js';
import type { Browser } from '../fingerprint/naming/rules.js';
import { expectedShape, type FingerprintKind, partsOf } from '../fingerprint/parts.js';
import { decodeText } from '../input/text/encoding.js';
import { label } from '../observation/text.js';
import type { NamedValue } from './lists.js';

/** These bound the work for one request. */
const MAX_SEARCHED_BYTES = 16 * 1024;
const MAX_EXPLAINED = 4;
const MAX_ITEMS = 200;
/** No browser's fingerprint is as long, and comparing a long one with every stock profile is slow. */
const MAX_STOCK_CHARACTERS = 600;

const TITLES = { ja3: 'JA3', ja4: 'JA4', akamai: 'Akamai (HTTP/2)' } satisfies Partial<Record<FingerprintKind, string>>;
type ExplainedKind = keyof typeof TITLES;

const TRANSPORTS: Record<string, string> = { t: 'TLS over TCP', q: 'QUIC', d: 'DTLS' };
// biome-ignore format: a table
const VERSIONS: Record<string, string> = {
  13: 'TLS 1.3', 12: 'TLS 1.2', 11: 'TLS 1.1', 10: 'TLS 1.0', s3: 'SSL 3.0', s2: 'SSL 2.0',
  d1: 'DTLS 1.0', d2: 'DTLS 1.2', d3: 'DTLS 1.3',
};
const PROTOCOLS: Record<string, string> = { '00': 'none', h1: 'probably http/1.1', h2: 'h2', h3: 'h3' };
const PSEUDO_HEADERS: Record<string, string> = { m: ':method', a: ':authority', s: ':scheme', p: ':path' };

export interface Explanation {
  title: string;
  text: string;
  rows: NamedValue[];
  /** Who sends it, as far as the stock table knows. */
  sentences: string[];
}

export interface Explanations {
  items: Explanation[];
  /** What to say once, after them. */
  remarks: string[];
}

function named(registry: Registry, codes: number[]): string {
  const names = codes.slice(0, MAX_ITEMS).map((code) => nameOf(registry, code) || label(registry, code));
  if (codes.length > MAX_ITEMS) names.push(`and ${codes.length - MAX_ITEMS} more`);
  return names.join(', ') || 'none';
}

function ja3Rows(text: string): NamedValue[] {
  return partsOf('ja3', text).map(({ name, value, registry }) => ({
    name,
    value: named(registry as Registry, value.split('-').filter(Boolean).map(Number)),
  }));
}

function ja4Rows(ja4: ParsedJa4): NamedValue[] {
  const { transport, version, destination, suiteCount, extensionCount, alpn } = ja4;
  const rows = [
    { name: transport, value: TRANSPORTS[transport] ?? '' },
    { name: version, value: `the highest version is ${VERSIONS[version] ?? 'unknown'}` },
    {
      name: destination,
      value: destination === 'd' ? 'a server name is sent' : 'no server name is sent, as for an IP address',
    },
    { name: suiteCount, value: 'cipher suites, without GREASE' },
    { name: extensionCount, value: 'extensions, without GREASE' },
    {
      name: alpn,
      value: `the first ALPN value is ${PROTOCOLS[alpn] ?? `one that starts with ${alpn[0]} and ends with ${alpn[1]}`}`,
    },
  ];
  if ('hashes' in ja4) {
    return [
      ...rows,
      { name: ja4.hashes[0], value: 'a hash of the cipher suites, which cannot be read back' },
      { name: ja4.hashes[1], value: 'a hash of the extensions and signature algorithms, which cannot be read back' },
    ];
  }
  const [suites, extensions, schemes] = ja4.lists;
  return [
    ...rows,
    { name: 'cipher suites', value: named('cipherSuite', suites) },
    { name: 'extensions', value: named('extension', extensions) },
    { name: 'signature algorithms', value: named('signatureScheme', schemes) },
  ];
}

function akamaiRows(text: string): NamedValue[] {
  const { settings, windowUpdate, priorities, pseudoHeaders } = splitAkamai(text);
  const describeSetting = (pair: string): string => {
    const [id = '', value] = pair.split(':');
    return `${/^\d+$/.test(id) ? named('http2Setting', [Number(id)]) : 'an unknown id'} = ${value}`;
  };
  const describePriority = (frame: string): string => {
    const [stream, exclusive, parent, weight] = frame.split(':');
    return `stream ${stream} has weight ${weight} under stream ${parent}${exclusive === '1' ? ', exclusive' : ''}`;
  };
  return [
    { name: 'SETTINGS', value: settings.map(describeSetting).join(', ') || 'none' },
    { name: 'WINDOW_UPDATE', value: windowUpdate ? `the connection's window grows by ${windowUpdate} bytes` : 'none' },
    { name: 'PRIORITY frames', value: priorities.slice(0, MAX_ITEMS).map(describePriority).join('; ') || 'none' },
    { name: 'pseudo-headers', value: pseudoHeaders.map((letter) => PSEUDO_HEADERS[letter] ?? letter).join(', ') },
  ];
}

/** One entry for each product. A variant, such as a private window, is named only if the product needs it. */
function productsAmong(browser: Browser, rows: StockRow[]): string[] {
  const plainProducts = new Set(rows.filter(({ remark }) => remark === '').map(({ product }) => product));
  const needed = rows.filter(({ product, remark }) => remark === '' || !plainProducts.has(product));
  const byName = needed.map((row) => Object.create(row, { variant: { value: row.product + row.remark } }) as StockRow);
  return matchesOf(browser, byName).map(({ description }) => description.replace(/^Chrome /, 'Chrome and Chromium '));
}

function stockBrowsersWith(text: string): string[] {
  if (text.length > MAX_STOCK_CHARACTERS) return [];
  const profile = fingerprintProfileOf(text) ?? {};
  const hasIt = (row: StockRow): boolean => {
    const { differences, compared } = compare(row.profile, profile, rulesFor([], { ordered: !row.shuffles }));
    return differences.length === 0 && compared.length > 0;
  };
  return (Object.keys(BROWSER_NAMES) as Browser[]).flatMap((browser) =>
    productsAmong(browser, stockTable(browser).rows.filter(hasIt)),
  );
}

function explain(kind: ExplainedKind, text: string): Explanation {
  const ja4 = parseJa4(text);
  const title = ja4 && 'lists' in ja4 ? 'JA4_r' : TITLES[kind];
  let rows: NamedValue[];
  if (ja4) rows = ja4Rows(ja4);
  else rows = kind === 'ja3' ? ja3Rows(text) : akamaiRows(text);
  if (ja4 && ja4.transport !== 't')
    return {
      title,
      text,
      rows,
      sentences: ['It was not compared with browsers: the stock table has only TLS over TCP.'],
    };
  const browsers = stockBrowsersWith(text);
  if (browsers.length === 0)
    return { title, text, rows, sentences: ['No unchanged browser in the stock table has it.'] };
  const sentences = [`These unchanged browsers have it: ${browsers.join('; ')}.`];
  if (kind !== 'akamai')
    sentences.push("That allows for the server name, padding, resumption and Chromium's shuffled extensions.");
  sentences.push('Other programs can have it too, such as one that imitates a browser.');
  return { title, text, rows, sentences };
}

/** Undefined if the input has no JA3 string, JA4, JA4_r or Akamai string. */
export function explainFingerprints(input: Uint8Array): Explanations | undefined {
  const found: [ExplainedKind, string][] = [];
  for (const text of fingerprintsIn(decodeText(input.subarray(0, MAX_SEARCHED_BYTES)) ?? '')) {
    const kind = (Object.keys(TITLES) as ExplainedKind[]).find((one) => !expectedShape(one, text));
    if (kind) found.push([kind, text]);
  }
  if (found.length === 0) return undefined;
  const remarks = ['A fingerprint is not a whole hello, so nothing else was decoded or checked.'];
  if (found.length > MAX_EXPLAINED || input.length > MAX_SEARCHED_BYTES)
    remarks.push(
      `Only the first ${MAX_EXPLAINED} fingerprints in the first ${MAX_SEARCHED_BYTES / 1024} KiB are explained.`,
    );
  return { items: found.slice(0, MAX_EXPLAINED).map(([kind, text]) => explain(kind, text)), remarks };
}
