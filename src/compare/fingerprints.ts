// Partial profiles: what a fingerprint string shows of a client. The strings are found by their shape inside any text:
// source code, a log, Wireshark's tree, another tool's JSON.

import { EXT } from '../clienthello/extension-types.js';
import { extensionKind } from '../clienthello/extensions.js';
import { VERSION } from '../clienthello/names.js';
import { AKAMAI_SYNTAX, parseAkamai } from '../fingerprint/akamai.js';
import { H3_SYNTAX, parseH3 } from '../fingerprint/h3.js';
import { JA3_SYNTAX, parseJa3 } from '../fingerprint/ja3.js';
import { JA4_PREFIX_SYNTAX, JA4_SYNTAX, parseJa4 } from '../fingerprint/ja4.js';
import { SetupError } from '../system/setup-error.js';
import { compare } from './compare.js';
import { codeItems, type Lists } from './items.js';
import { http2Lists, http3Lists, type Profile } from './profile.js';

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

export function extensionsOf(codes: number[]): Pick<Profile, 'extensions' | 'resuming'> {
  return {
    extensions: codeItems(
      'extension',
      codes.filter((code) => !extensionKind(code)?.occasional),
    ),
    resuming: codes.includes(EXT.preSharedKey),
  };
}

export function dataOf(lists: Partial<Record<keyof typeof LISTS, number[]>>): Map<number, Lists> {
  const data = new Map<number, Lists>();
  for (const [code, [key, registry]] of Object.entries(LISTS)) {
    const codes = lists[Number(code) as keyof typeof LISTS];
    if (codes?.length) data.set(Number(code), { [key]: codeItems(registry, codes) });
  }
  return data;
}

export function fromJa3(text: string): Profile | undefined {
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

export function fromJa4(text: string): Profile | undefined {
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

export function fromAkamai(text: string): Profile | undefined {
  const parsed = parseAkamai(text);
  if (!parsed) return undefined;
  const { settings, ...rest } = http2Lists(parsed);
  // tls.peet.ws leaves out an id that it does not know.
  return { lacks: [], http2: parsed.settings.every((pair) => /^\d+:/.test(pair)) ? { settings, ...rest } : rest };
}

export function fromH3(text: string): Profile | undefined {
  const parsed = parseH3(text);
  return parsed && { lacks: [], http3: http3Lists(parsed) };
}

export function malformedFingerprint(text: string): SetupError {
  const shown = text.length > MAX_QUOTED ? `${text.slice(0, MAX_QUOTED)}...` : text;
  return new SetupError(`it has a malformed fingerprint, "${shown}"; correct it or remove it`);
}

/** Reads one fingerprint string. Returns undefined if the word is not one. */
export function fingerprintProfileOf(word: string): Profile | undefined {
  return fromJa3(word) ?? fromJa4(word) ?? fromAkamai(word) ?? fromH3(word);
}

// What stands before a fingerprint, and how one starts.
/** JA3 starts with a TLS or DTLS version. */
const BEFORE_JA3 = String.raw`(?<![\w.-]|\d,)(?=(?:76[89]|77[0-2]|6527[679]),)`;
/** The hashes of JA4_o have JA4's syntax but another meaning, and only their label shows that. */
const BEFORE_JA4 = String.raw`(?<!\w|ja4[_.]?o\W{1,8})`;
const BEFORE_SETTINGS = String.raw`(?<![\w;|]|\d:|\d,)(?=\d*:\d|GREASE|\|)`;
/** Other text between bars is common, so only the usual pseudo-headers count here. */
const AFTER_PSEUDO_HEADERS = String.raw`(?<=\|[masp](?:,[masp]){2,3})(?!\w)`;

const WELL_FORMED = [
  String.raw`${BEFORE_JA3}${JA3_SYNTAX}(?![\w-]|,[\d,])`,
  String.raw`${BEFORE_JA4}${JA4_SYNTAX}(?!\w|,[\da-f]{1,4}[,_])`,
  `${BEFORE_SETTINGS}(?:${AKAMAI_SYNTAX}|${H3_SYNTAX})${AFTER_PSEUDO_HEADERS}`,
];
/** These can only be meant as a fingerprint. A JA3S has one cipher suite, so it is not among them. */
const STARTS = [
  String.raw`${BEFORE_JA3}\d+,\d+-\d`,
  String.raw`${BEFORE_JA4}(?=.[\ds]\d)${JA4_PREFIX_SYNTAX}_`,
  String.raw`${BEFORE_SETTINGS}\d{1,2}:\d{1,10}(?:(?:[;,]\d{1,10}:\d{1,10}){1,32}\||;\d{1,10}:\d{1,10};|\|\d+\|)`,
];
const FINGERPRINTS = new RegExp(
  String.raw`${WELL_FORMED.join('|')}|(?<malformed>(?:${STARTS.join('|')})[^\s"']*)`,
  'gi',
);
/** Each pair of strings is compared, so their number is limited. */
const MAX_STRINGS = 50;

/** The different well-formed fingerprints in a text, in order. */
export function fingerprintsIn(text: string): string[] {
  const matches = [...text.matchAll(FINGERPRINTS)].filter(({ groups }) => !groups?.malformed);
  return [...new Set(matches.map(([word]) => word))];
}

/** Adds to `first` what only `second` shows. */
function merged(first: Profile, second: Profile): Profile {
  return {
    ...second,
    ...first,
    lacks: first.extensions || !second.extensions ? first.lacks : second.lacks,
    extensionData: new Map([...(second.extensionData ?? []), ...(first.extensionData ?? [])]),
    ja4: (first.ja4 || second.ja4) && { ...second.ja4, ...first.ja4 },
  };
}

/**
 * The profile that all the fingerprints in a text give together. Undefined if it has none.
 * @throws SetupError if two of them cannot be from the same client, or if one beside them is malformed.
 */
export function embeddedProfileOf(text: string): Profile | undefined {
  const matches = [...text.matchAll(FINGERPRINTS)];
  const found = [...new Set(matches.map(([word]) => word))].flatMap((word) => {
    const profile = fingerprintProfileOf(word);
    return profile ? { word, profile } : [];
  });
  const malformed = matches.find(({ groups }) => groups?.malformed)?.[0];
  if (malformed && found.length > 0) throw malformedFingerprint(malformed);
  if (found.length > MAX_STRINGS) throw new SetupError(`it has ${found.length} different fingerprints; give only one`);
  for (const [index, later] of found.entries()) {
    for (const earlier of found.slice(0, index)) {
      const [difference] = compare(earlier.profile, later.profile).differences;
      if (difference)
        throw new SetupError(`it has two fingerprints that disagree (${difference.message}); give only one`);
    }
  }
  // The strings that show the most order go first, so that their lists are the ones kept.
  const profiles = found.map(({ profile }) => profile).sort((a, b) => (a.lacks?.length ?? 0) - (b.lacks?.length ?? 0));
  return profiles.length > 0 ? profiles.reduce(merged) : undefined;
}
