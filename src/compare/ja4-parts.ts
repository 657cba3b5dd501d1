// A JA4 shows a few things that no list of a profile holds. To compare with one, they are computed from the lists.
import { EXT } from '../clienthello/extension-types.js';
import { GREASE } from '../clienthello/names.js';
import { extensionsHash, suitesHash, versionLabelOf } from '../fingerprint/ja4.js';
import { codesIn, type Item, type Lists } from './items.js';
import type { Profile } from './profile.js';

/** The extension lists that one client may send: with or without padding, and fresh or resumed. */
function extensionVariants(codes: number[], isResuming: boolean): number[][] {
  const withoutTicket = codes.filter((code) => code !== EXT.sessionTicket);
  const fresh = isResuming ? [codes, [...withoutTicket, EXT.sessionTicket]] : [codes];
  const resumed = [...fresh, withoutTicket].flatMap((list) => [
    [...list, EXT.preSharedKey],
    [...list, EXT.preSharedKey, EXT.earlyData],
  ]);
  return [...fresh, ...resumed].flatMap((list) => [list, [...list, EXT.padding]]);
}

/** If any connection of this client would have the `expected` hash, returns that one. */
function extensionsHashOf(
  { extensions, extensionData, resuming = false, lacks }: Profile,
  expected?: Item,
): Item[] | undefined {
  const codes = codesIn(extensions);
  const schemes = extensionData?.get(EXT.signatureAlgorithms)?.supported_signature_algorithms;
  if (!extensions || (lacks && !schemes && codes.includes(EXT.signatureAlgorithms))) return undefined;
  const hashes = extensionVariants(codes, resuming).map((variant) => extensionsHash(variant, codesIn(schemes)));
  return expected && hashes.includes(String(expected)) ? [expected] : hashes.slice(0, 1);
}

function firstAlpnOf({ extensions, extensionData }: Profile): Item[] | undefined {
  if (extensions && !codesIn(extensions).includes(EXT.alpn)) return ['00'];
  const protocol = extensionData?.get(EXT.alpn)?.alpn_protocols?.find((item) => item !== GREASE);
  const [, first, last = first] = /^"([a-z\d])(?:.*([a-z\d]))?"$/i.exec(String(protocol)) ?? [];
  return first ? [first + last] : undefined;
}

/** The parts of JA4 that `profile` shows, for a comparison with `other`. */
export function ja4PartsOf(profile: Profile, other: Profile): Lists {
  const { tls, extensionData, lacks } = profile;
  const versions =
    extensionData?.get(EXT.supportedVersions)?.supported_tls_versions ?? (lacks ? undefined : tls?.client_tls_version);
  const hashes = other.ja4?.cipher_suites_hash && {
    cipher_suites_hash: tls?.cipher_suites && [suitesHash(codesIn(tls.cipher_suites))],
    extensions_hash: extensionsHashOf(profile, other.ja4.extensions_hash?.[0]),
  };
  return {
    highest_version: versions && [versionLabelOf(codesIn(versions))],
    first_alpn: firstAlpnOf(profile),
    ...hashes,
    ...profile.ja4,
  };
}
