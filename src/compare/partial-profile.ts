// Partial profiles: what a public mirror's reply or a fingerprint string shows of a client.

import { EXT } from '../clienthello/extension-types.js';
import { extensionKind } from '../clienthello/extensions.js';
import { ANY_GREASE } from '../clienthello/grease.js';
import { GREASE, VERSION } from '../clienthello/names.js';
import { parseAkamai } from '../fingerprint/akamai.js';
import { parseH3 } from '../fingerprint/h3.js';
import { parseJa3 } from '../fingerprint/ja3.js';
import { parseJa4 } from '../fingerprint/ja4.js';
import type { Header } from '../frames/fields.js';
import { jsonIn, member } from '../input/saved-report.js';
import { printable } from '../observation/text.js';
import { SetupError } from '../system/setup-error.js';
import { codeItems, type Lists } from './items.js';
import { http2Lists, http3Lists, type Profile } from './profile.js';
import { traitsInPeetReply } from './saved-traits.js';

const MAX_QUOTED = 80;

/** The extensions whose one list a fingerprint shows. */
const LISTS = {
  [EXT.supportedGroups]: ['supported_groups', 'group'],
  [EXT.pointFormats]: ['supported_point_formats', 'pointFormat'],
  [EXT.signatureAlgorithms]: ['supported_signature_algorithms', 'signatureScheme'],
  [EXT.compressCertificate]: ['compression_algorithms', 'certificateCompression'],
  [EXT.supportedVersions]: ['supported_tls_versions', 'version'],
  [EXT.keyShare]: ['group', 'group'],
} as const;

/** A list of a PeetPrint. */
function codesOf(list: string): number[] {
  return list
    .split('-')
    .filter(Boolean)
    .map((code) => (code === GREASE ? ANY_GREASE : Number(code)));
}

function extensionsOf(codes: number[]): Pick<Profile, 'extensions' | 'resuming'> {
  return {
    extensions: codeItems(
      'extension',
      codes.filter((code) => !extensionKind(code)?.occasional),
    ),
    resuming: codes.includes(EXT.preSharedKey),
  };
}

function dataOf(lists: Partial<Record<keyof typeof LISTS, number[]>>): Map<number, Lists> {
  const data = new Map<number, Lists>();
  for (const [code, [key, registry]] of Object.entries(LISTS)) {
    const codes = lists[Number(code) as keyof typeof LISTS];
    if (codes?.length) data.set(Number(code), { [key]: codeItems(registry, codes) });
  }
  return data;
}

function fromJa3(text: string): Profile | undefined {
  const lists = parseJa3(text);
  if (!lists) return undefined;
  const [version, suites, extensions, groups, points] = lists;
  // JA3N sorts the extensions.
  const isSorted = extensions?.every((code, index) => code >= (extensions[index - 1] ?? 0));
  // No hello has 772 in this field. Scrapfly writes the highest supported version there.
  const showsVersion = version?.[0] !== VERSION.tls13;
  return {
    lacks: isSorted ? ['GREASE', 'extension order'] : ['GREASE'],
    tls: {
      client_tls_version: showsVersion ? codeItems('version', version ?? []) : undefined,
      cipher_suites: codeItems('cipherSuite', suites ?? []),
    },
    ...extensionsOf(extensions ?? []),
    extensionData: dataOf({ [EXT.supportedGroups]: groups, [EXT.pointFormats]: points }),
  };
}

function fromJa4(text: string): Profile | undefined {
  const parsed = parseJa4(text);
  if (!parsed) return undefined;
  const ja4 = { highest_version: [parsed.version], first_alpn: [parsed.alpn] };
  if ('hashes' in parsed)
    return { lacks: [], ja4: { ...ja4, cipher_suites_hash: [parsed.hashes[0]], extensions_hash: [parsed.hashes[1]] } };
  const [suites, extensions, schemes] = parsed.lists;
  return {
    lacks: ['GREASE', 'suite order', 'extension order'],
    tls: { cipher_suites: codeItems('cipherSuite', suites) },
    ...extensionsOf([...new Set([...extensions, ...(parsed.alpn === '00' ? [] : [EXT.alpn])])]),
    extensionData: dataOf({ [EXT.signatureAlgorithms]: schemes }),
    ja4,
  };
}

function fromAkamai(text: string): Profile | undefined {
  const parsed = parseAkamai(text);
  if (!parsed) return undefined;
  const { settings, ...rest } = http2Lists(parsed);
  // tls.peet.ws leaves out an id that it does not know.
  return { lacks: [], http2: parsed.settings.every((pair) => /^\d+:/.test(pair)) ? { settings, ...rest } : rest };
}

function fromH3(text: string): Profile | undefined {
  const parsed = parseH3(text);
  return parsed && { lacks: [], http3: http3Lists(parsed) };
}

/** A mirror writes "" or "-" for a fingerprint that it does not have. Any other text must be well formed. */
function fromMember(text: string, read: (text: string) => Profile | undefined): Profile | undefined {
  const profile = read(text);
  if (profile || text === '' || text === '-') return profile;
  throw malformedFingerprint(text);
}

export function malformedFingerprint(text: string): SetupError {
  const shown = text.length > MAX_QUOTED ? `${text.slice(0, MAX_QUOTED)}...` : text;
  return new SetupError(`it has a malformed fingerprint, "${shown}"; correct it or remove it`);
}

function textAt(value: unknown, ...keys: string[]): string {
  const text = member(value, ...keys);
  return typeof text === 'string' ? text : '';
}

function listAt(value: unknown, ...keys: string[]): unknown[] {
  const list = member(value, ...keys);
  return Array.isArray(list) ? list : [];
}

/** "X25519 (29)", "Unknown extension 51764" or "TLS_GREASE (0x1a1a)". */
function peetCode(name: string): number {
  return name.includes(GREASE) ? ANY_GREASE : Number(/(?<!\d)(\d+)\)?$/.exec(name)?.[1]);
}

/**
 * Reads a reply of tls.peet.ws. Its PeetPrint shows GREASE, which JA3 leaves out. Its JA4 is ignored, because it does
 * not follow the definition.
 */
function fromPeetprint(tls: unknown, ja3: Profile): Profile | undefined {
  const groups = textAt(tls, 'peetprint').split('|');
  if (groups.length !== 8) return undefined;
  const [versions, , curves, schemes, , compression, suites = [], sorted = []] = groups.map((list) => codesOf(list));
  const extensions = listAt(tls, 'extensions');
  const inOrder = extensions.map((extension) => peetCode(textAt(extension, 'name')));
  const hasOrder = inOrder.length === sorted.length && !inOrder.some(Number.isNaN);
  const shares = extensions
    .flatMap((extension) => listAt(extension, 'shared_keys'))
    .flatMap((share) => Object.keys(share ?? {}).map(peetCode));
  const protocols = extensions.flatMap((extension, index): [number, Lists][] => {
    const names = listAt(extension, 'protocols').map((name) => `"${printable(String(name))}"`);
    return names.length > 0 && hasOrder ? [[inOrder[index] ?? 0, { alpn_protocols: names }]] : [];
  });
  return {
    lacks: hasOrder ? [] : ['extension order'],
    tls: { ...ja3.tls, cipher_suites: codeItems('cipherSuite', suites) },
    ...extensionsOf(hasOrder ? inOrder : sorted),
    extensionData: new Map([
      ...(ja3.extensionData ?? []),
      ...dataOf({
        [EXT.supportedGroups]: curves,
        [EXT.signatureAlgorithms]: schemes,
        [EXT.compressCertificate]: compression,
        [EXT.supportedVersions]: versions,
        [EXT.keyShare]: shares.some(Number.isNaN) ? [] : shares,
      }),
      ...protocols,
    ]),
  };
}

function peetHeaders(reply: unknown): Header[] | undefined {
  const ofHttp2 = listAt(reply, 'http2', 'sent_frames')
    .map((frame) => listAt(frame, 'headers'))
    .find(({ length }) => length);
  const lines = (ofHttp2 ?? [...listAt(reply, 'http1', 'headers'), ...listAt(reply, 'http3', 'headers')]).map(String);
  const headers = lines.flatMap((line): Header[] => {
    const [, name, value = ''] = /^([^:]+)(?:: ?(.*))?$/s.exec(line) ?? [];
    return name ? [[name, value]] : [];
  });
  return lines.length > 0 ? headers : undefined;
}

function fromReply(reply: unknown): Profile | undefined {
  const tls = member(reply, 'tls', 'ja3') ? member(reply, 'tls') : reply;
  const ja3 = fromJa3(textAt(tls, 'ja3') || textAt(reply, 'ja3_text'));
  if (!ja3) return undefined;
  const ja4 = member(reply, 'ja3_text') ? fromMember(textAt(reply, 'ja4_r'), fromJa4) : undefined;
  const akamai =
    textAt(reply, 'http2', 'akamai_fingerprint') || textAt(reply, 'akamai') || textAt(reply, 'akamai_text');
  const headers = peetHeaders(reply);
  const peetHttp3 = fromH3(textAt(reply, 'http3', 'akamai_fingerprint'))?.http3;
  return {
    ...(fromPeetprint(tls, ja3) ?? {
      ...ja3,
      extensionData: new Map([...(ja3.extensionData ?? []), ...(ja4?.extensionData ?? [])]),
      ja4: ja4?.ja4,
    }),
    http2: fromMember(akamai, fromAkamai)?.http2,
    // tls.peet.ws's string shows no frames.
    http3:
      fromMember(textAt(reply, 'h3_text'), fromH3)?.http3 ?? (peetHttp3 && { ...peetHttp3, control_frames: undefined }),
    headers: headers?.map(([name]) => name),
    wire: traitsInPeetReply(reply, headers),
  };
}

/** Reads one fingerprint string. Returns undefined if the word is not one. */
export function fingerprintProfileOf(word: string): Profile | undefined {
  return fromJa3(word) ?? fromJa4(word) ?? fromAkamai(word) ?? fromH3(word);
}

/** Returns undefined if the text is neither one fingerprint nor a public mirror's reply. */
export function partialProfileOf(text: string): Profile | undefined {
  return fingerprintProfileOf(text.trim().replace(/^["']|["']$/g, '')) ?? fromReply(jsonIn(text));
}
