import { countOf, toHex } from '../clienthello/bytes.js';
import { extensionKind } from '../clienthello/extensions.js';
import { isGrease } from '../clienthello/grease.js';
import { type ClientHello, type Extension, listOf } from '../clienthello/hello.js';
import { nameOf, type Registry } from '../clienthello/names.js';
import { describeValue, hexCode, listsIn, specUrl } from '../observation/text.js';
import { type Rating, ratingOf } from '../report/ratings.js';

/** Far above what real clients send. A hello can hold 32,000 suites, and only JSON lists them all. */
const MAX_ITEMS = 400;
/** A lower limit for extensions and for the lists inside them, because the two multiply. */
export const MAX_NESTED_ITEMS = 100;
const SHOWN_BYTES = 32;

export interface NamedValue {
  name: string;
  value: string;
}

export interface Capped<Item> {
  items: Item[];
  /** How many more there are. */
  omitted: number;
}

export interface CodeList
  extends Capped<{ code: string; name: string; rating: Rating; isRated: boolean; style: string }> {
  id: string;
  title: string;
}

export interface ExtensionView {
  code: number;
  name: string;
  size: string;
  isDamaged: boolean;
  isGrease: boolean;
  spec?: { name: string; url: string };
  details: ({ key: string } & Capped<string>)[];
}

export function capped<From, Item>(all: From[], toItem: (from: From) => Item, max = MAX_ITEMS): Capped<Item> {
  return { items: all.slice(0, max).map(toItem), omitted: Math.max(all.length - max, 0) };
}

export function shortHex(bytes: Uint8Array): string {
  if (bytes.length === 0) return 'empty';
  return bytes.length <= SHOWN_BYTES ? toHex(bytes) : `${toHex(bytes.subarray(0, 16))}... (${bytes.length} bytes)`;
}

function codeList(id: string, title: string, registry: Registry, codes: number[]): CodeList {
  return {
    id,
    title,
    ...capped(codes, (code) => {
      const name = nameOf(registry, code) || 'unknown';
      const rating = ratingOf(registry, code);
      return {
        code: hexCode(registry, code),
        name,
        rating,
        isRated: rating !== name,
        style: rating.toLowerCase().replace(' ', '-'),
      };
    }),
  };
}

export type CodeLists = Record<'versions' | 'suites' | 'groups' | 'signatures', CodeList>;

export function codeLists(hello: ClientHello): CodeLists {
  const versions = listOf.versions(hello);
  return {
    versions:
      versions.length > 0
        ? codeList('versions', 'TLS versions', 'version', versions)
        : codeList('versions', 'Highest TLS version', 'version', [hello.version]),
    suites: codeList('suites', 'Cipher suites', 'cipherSuite', hello.cipherSuites),
    groups: codeList('groups', 'Groups', 'group', listOf.groups(hello)),
    signatures: codeList('signatures', 'Signature algorithms', 'signatureScheme', listOf.signatureSchemes(hello)),
  };
}

export function extensionView({ code, body, data }: Extension): ExtensionView {
  const kind = extensionKind(code);
  const contents = data ?? (body.length > 0 ? { raw: body } : {});
  return {
    code,
    name: nameOf('extension', code) || 'unknown',
    size: countOf(body.length, 'byte'),
    isGrease: isGrease(code),
    isDamaged: kind !== undefined && data === undefined,
    spec: kind && { name: kind.spec, url: specUrl(kind.spec) },
    details: listsIn(contents).map(([key, values]) => ({
      key,
      ...capped(values, (value) => describeValue(value, key, kind?.meaning, shortHex), MAX_NESTED_ITEMS),
    })),
  };
}
