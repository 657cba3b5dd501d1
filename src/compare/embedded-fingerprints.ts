// Finds fingerprint strings by their shape inside any text: source code, a log, Wireshark's tree, another tool's JSON.
import { AKAMAI_SYNTAX } from '../fingerprint/akamai.js';
import { H3_SYNTAX } from '../fingerprint/h3.js';
import { JA3_SYNTAX } from '../fingerprint/ja3.js';
import { JA4_PREFIX_SYNTAX, JA4_SYNTAX } from '../fingerprint/ja4.js';
import { SetupError } from '../system/setup-error.js';
import { compare } from './compare.js';
import { fingerprintProfileOf, malformedFingerprint } from './partial-profile.js';
import type { Profile } from './profile.js';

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
      const [difference] = compare(earlier.profile, later.profile, {}).differences;
      if (difference)
        throw new SetupError(`it has two fingerprints that disagree (${difference.message}); give only one`);
    }
  }
  // The strings that show the most order go first, so that their lists are the ones kept.
  const profiles = found.map(({ profile }) => profile).sort((a, b) => (a.lacks?.length ?? 0) - (b.lacks?.length ?? 0));
  return profiles.length > 0 ? profiles.reduce(merged) : undefined;
}
