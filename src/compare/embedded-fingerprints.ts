// Finds fingerprint strings by their shape inside any text: source code, a log, Wireshark's tree, another tool's JSON.
import { SetupError } from '../system/setup-error.js';
import { compare } from './compare.js';
import { fingerprintProfileOf } from './partial-profile.js';
import type { Profile } from './profile.js';

/** Longer than the strings of any real client. The bound keeps each pattern fast on junk. */
const LIST = '{0,2000}';
const SHAPES = new RegExp(
  [
    // JA3 starts with a TLS or DTLS version, and has exactly five groups.
    String.raw`(?<![\w.-]|\d,)(?:76[89]|77[0-2]|6527[679])(?:,[\d-]${LIST}){4}(?![\d-]|,[\d,])`,
    // JA4 or JA4_r. The hashes of JA4_o have the same shape but another meaning, and only their label shows that.
    String.raw`(?<!\w|ja4[_.]?o\W{1,8})[tqd]\w\w[di]\d{2,4}\w\w(?:_(?:[\da-f]{12}|[\da-f]{4}(?:,[\da-f]{4})${LIST})){2,3}(?!\w)`,
    // Akamai or h3: settings, then parts between bars, and last the order of the pseudo-headers.
    String.raw`(?<![\w;|]|\d:)(?:(?:\d{0,20}:\d{1,20}|GREASE)[;,]?){0,128}(?:\|[\dGREAS:,]${LIST}){0,20}\|[masp](?:,[masp]){2,3}(?!\w)`,
  ].join('|'),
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
 * @throws SetupError if two of them cannot be from the same client.
 */
export function embeddedProfileOf(text: string): Profile | undefined {
  const found = [...new Set(text.match(SHAPES))].flatMap((word) => {
    const profile = fingerprintProfileOf(word);
    return profile ? { word, profile } : [];
  });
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
