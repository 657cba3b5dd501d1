// Why a server may refuse a hello: one row for each rule. `faults.ts` applies them.
//
// `invalid_hello` and `invalid_server_name` are what an RFC forbids. `may_be_refused` is legal, but servers dislike it.
// GREASE and codes that IANA does not know are no fault in themselves.
import { isIP } from 'node:net';
import { countOf, hex16, toText } from '../clienthello/bytes.js';
import { EXT } from '../clienthello/extension-types.js';
import { extensionKind } from '../clienthello/extensions.js';
import { isGrease } from '../clienthello/grease.js';
import {
  type ClientHello,
  type Extension,
  extensionData,
  hasExtension,
  isDtls,
  listOf,
  offeredVersions,
  serverNameOf,
} from '../clienthello/hello.js';
import { codesNamed, DTLS_VERSION, nameOf, VERSION } from '../clienthello/names.js';
import { MAX_SESSION_ID_BYTES } from '../clienthello/parse.js';
import { label, printable } from '../observation/text.js';

export type FaultId = 'invalid_hello' | 'invalid_server_name' | 'may_be_refused';

export interface FaultRule {
  /** For the tests, which have a hello for each rule. */
  name: string;
  spec: string;
  /** The extension's code, or the field's name. */
  place: number | string | ((hello: ClientHello) => number | undefined);
  /** The rule is only for a hello that offers TLS 1.3. */
  isForTls13?: true;
  /** A sentence without its full stop, or false if the hello keeps the rule. */
  test(hello: ClientHello): string | false;
  /** The servers that `test/system/refusals.test.ts` has seen refuse such a hello. */
  refusedBy: ('OpenSSL' | 'GnuTLS' | 'Java')[];
  /** Servers refuse only some such hellos, so none is named. They skip a damaged extension that they do not know. */
  dependsOnValue?: true;
}

const ALL: FaultRule['refusedBy'] = ['OpenSSL', 'GnuTLS', 'Java'];
const MIN_BINDER_BYTES = 32;
const MIN_RECORD_SIZE_LIMIT = 64;
const MAX_VALUES_NAMED = 5;
const MAX_NAME_SHOWN = 100;
const PSK_ONLY_MODE = 0;
const COMMA = 0x2c;
const FALLBACK_SCSV = 0x5600;

/** RFC 8446 §4.2.8.1 and §4.2.8.2, RFC 8734 §3, and draft-ietf-tls-ecdhe-mlkem, by IANA's name. */
// biome-ignore format: a table
const KEY_SHARE_BYTES: Record<string, number> = {
  x25519: 32, x448: 56, secp256r1: 65, secp384r1: 97, secp521r1: 133,
  brainpoolP256r1tls13: 65, brainpoolP384r1tls13: 97, brainpoolP512r1tls13: 129,
  ffdhe2048: 256, ffdhe3072: 384, ffdhe4096: 512, ffdhe6144: 768, ffdhe8192: 1024,
  MLKEM512: 800, MLKEM768: 1184, MLKEM1024: 1568,
  X25519MLKEM768: 1216, SecP256r1MLKEM768: 1249, SecP384r1MLKEM1024: 1665, X25519Kyber768Draft00: 1216,
};

const SIGNALS = codesNamed('cipherSuite', /_SCSV$/);
// TLS 1.3's suites name no key exchange, except GOST's (RFC 9367).
const TLS13_SUITES = codesNamed('cipherSuite', /_MGM_|^TLS_(?!.*(_WITH_|_SCSV))/);
const OLDER_SUITES = codesNamed('cipherSuite', /_WITH_(?!.*_MGM_)/);
/** RFC 5246 §1.2: TLS 1.2 added AEAD ciphers and SHA-2. */
const TLS12_SUITES = codesNamed('cipherSuite', /_WITH_.*(_SHA256|_SHA384|_CCM|_CCM_8)$/);
const ECDSA_SUITES = codesNamed('cipherSuite', /_ECDSA_WITH_/);
const ECDHE_SUITES = codesNamed('cipherSuite', /^TLS_ECDHE_/);
const RSA_PKCS1_SCHEMES = codesNamed('signatureScheme', /^rsa_pkcs1_/);
const RSA_PSS_SCHEMES = codesNamed('signatureScheme', /^rsa_pss_/);

export function offersTls13(hello: ClientHello): boolean {
  return listOf.versions(hello).some((version) => version === VERSION.tls13 || version === DTLS_VERSION.dtls13);
}

function listed(values: string[]): string {
  const more = values.length - MAX_VALUES_NAMED;
  return values.slice(0, MAX_VALUES_NAMED).join(', and ') + (more > 0 ? `, and ${more} more` : '');
}

function groupName(group: number): string {
  return nameOf('group', group) || label('group', group);
}

/** Whether the hello has suites, and all of them are in this set. */
function hasOnly(hello: ClientHello, isInSet: (suite: number) => boolean): boolean {
  const isSuite = (code: number): boolean => !isGrease(code) && !SIGNALS.has(code);
  return hello.cipherSuites.some(isSuite) && hello.cipherSuites.every((code) => isInSet(code) || !isSuite(code));
}

/** The format of an Internet-Draft's extension may have changed, so only that of an RFC counts. */
function damagedExtensions({ extensions }: ClientHello): Extension[] {
  return extensions.filter(({ code, data }) => !data && extensionKind(code)?.spec.startsWith('RFC'));
}

function emptyList(code: number, key: string, spec: string, refusedBy: FaultRule['refusedBy']): FaultRule {
  const name = nameOf('extension', code);
  const test = ({ extensions }: ClientHello): string | false => {
    const list = extensions.find((extension) => extension.code === code)?.data?.[key] as { length: number } | undefined;
    return list?.length === 0 && `${name} is empty, but it needs at least one value`;
  };
  return { name: `empty ${name}`, spec, place: code, test, refusedBy };
}

function needs(hello: ClientHello, code: number, needed: number): string | false {
  if (!hasExtension(hello, code) || hasExtension(hello, needed)) return false;
  return `${nameOf('extension', needed)} is missing, but a hello with ${nameOf('extension', code)} needs it`;
}

function neededWithoutPsk(hello: ClientHello, code: number): string | false {
  if (hasExtension(hello, code) || hasExtension(hello, EXT.preSharedKey)) return false;
  return `${nameOf('extension', code)} is missing, but TLS 1.3 needs it unless there is a pre_shared_key`;
}

const INVALID_HELLO: FaultRule[] = [
  {
    name: 'no suite',
    spec: 'RFC 8446 §4.1.2',
    place: 'cipher_suites',
    test: ({ cipherSuites }) => cipherSuites.length === 0 && 'cipher_suites is empty, but it needs at least one suite',
    refusedBy: ALL,
  },
  {
    name: 'long session id',
    spec: 'RFC 8446 §4.1.2',
    place: 'session_id',
    test: ({ sessionId: { length } }) =>
      length > MAX_SESSION_ID_BYTES &&
      `session_id has ${length} bytes, but at most ${MAX_SESSION_ID_BYTES} are allowed`,
    refusedBy: ALL,
  },
  {
    name: 'no null compression',
    spec: 'RFC 5246 §7.4.1.2',
    place: 'compression_methods',
    test: ({ compressionMethods: methods }) =>
      !methods.includes(0) &&
      `compression_methods is [${listed(methods.map(String))}], but it must include 0, for no compression`,
    refusedBy: ['OpenSSL', 'GnuTLS'],
  },
  {
    name: 'compression in TLS 1.3',
    spec: 'RFC 8446 §4.1.2',
    place: 'compression_methods',
    isForTls13: true,
    test: ({ compressionMethods: methods }) =>
      methods.length > 1 &&
      `compression_methods has ${methods.length} methods, but TLS 1.3 allows only 0, for no compression`,
    refusedBy: ['OpenSSL'],
  },
  {
    name: 'legacy version',
    spec: 'RFC 8446 §4.1.2',
    place: 'legacy_version',
    isForTls13: true,
    test: (hello) =>
      !isDtls(hello) &&
      hello.version !== VERSION.tls12 &&
      `legacy_version is 0x${hex16(hello.version)}, but a hello that offers TLS 1.3 must have 0x0303 there`,
    refusedBy: ['Java'],
  },
  {
    name: 'damaged extension',
    spec: 'RFC 8446 §4.2',
    place: (hello) => damagedExtensions(hello)[0]?.code,
    test: (hello) => {
      const damaged = damagedExtensions(hello).map(
        ({ code, body }) =>
          `the ${countOf(body.length, 'byte')} of ${nameOf('extension', code)} do not have the format of ${extensionKind(code)?.spec}`,
      );
      return damaged.length > 0 && `An extension is damaged: ${listed(damaged)}`;
    },
    refusedBy: [],
    dependsOnValue: true,
  },
  emptyList(EXT.supportedGroups, 'supported_groups', 'RFC 8446 §4.2.7', ALL),
  emptyList(EXT.pointFormats, 'supported_point_formats', 'RFC 8422 §5.1.2', ['OpenSSL', 'Java']),
  emptyList(EXT.signatureAlgorithms, 'supported_signature_algorithms', 'RFC 8446 §4.2.3', ALL),
  emptyList(EXT.signatureAlgorithmsCert, 'supported_signature_algorithms', 'RFC 8446 §4.2.3', ['OpenSSL', 'Java']),
  emptyList(EXT.alpn, 'alpn_protocols', 'RFC 7301 §3.1', ALL),
  emptyList(EXT.supportedVersions, 'supported_tls_versions', 'RFC 8446 §4.2.1', ALL),
  emptyList(EXT.pskModes, 'psk_modes', 'RFC 8446 §4.2.9', ['OpenSSL', 'Java']),
  emptyList(EXT.preSharedKey, 'psk_identities', 'RFC 8446 §4.2.11', ['Java']),
  emptyList(EXT.cookie, 'cookie', 'RFC 8446 §4.2.2', ['Java']),
  emptyList(EXT.certificateAuthorities, 'authorities', 'RFC 8446 §4.2.4', ['Java']),
  {
    name: 'empty ALPN name',
    spec: 'RFC 7301 §3.1',
    place: EXT.alpn,
    test: (hello) =>
      listOf.protocols(hello).some(({ length }) => length === 0) &&
      'An ALPN name has 0 bytes, but it needs at least one',
    refusedBy: ALL,
  },
  {
    name: 'no uncompressed points',
    spec: 'RFC 8422 §5.1.2',
    place: EXT.pointFormats,
    test: (hello) => {
      const formats = listOf.pointFormats(hello);
      return (
        formats.length > 0 &&
        !formats.includes(0) &&
        `ec_point_formats is [${listed(formats.map(String))}], but it must include 0, for uncompressed`
      );
    },
    refusedBy: ['Java'],
  },
  {
    name: 'no signature algorithms',
    spec: 'RFC 8446 §9.2',
    place: EXT.supportedVersions,
    isForTls13: true,
    test: (hello) => neededWithoutPsk(hello, EXT.signatureAlgorithms),
    refusedBy: ALL,
  },
  {
    name: 'no groups',
    spec: 'RFC 8446 §9.2',
    place: (hello) => (hasExtension(hello, EXT.keyShare) ? EXT.keyShare : EXT.supportedVersions),
    isForTls13: true,
    test: (hello) => needs(hello, EXT.keyShare, EXT.supportedGroups) || neededWithoutPsk(hello, EXT.supportedGroups),
    refusedBy: ALL,
  },
  {
    name: 'no key share',
    spec: 'RFC 8446 §9.2',
    place: EXT.supportedGroups,
    isForTls13: true,
    test: (hello) =>
      // OpenSSL keeps its groups for TLS 1.2 when it offers a key without a key exchange.
      !(hasExtension(hello, EXT.preSharedKey) && listOf.pskModes(hello).includes(PSK_ONLY_MODE)) &&
      !hasExtension(hello, EXT.keyShare) &&
      (hasExtension(hello, EXT.supportedGroups) || hasExtension(hello, EXT.pskModes)) &&
      'key_share is missing, but a TLS 1.3 hello with a key exchange needs it, even if it is empty',
    refusedBy: ALL,
  },
  {
    name: 'size of a key share',
    spec: 'RFC 8446 §4.2.8.2',
    place: EXT.keyShare,
    test: (hello) => {
      const wrong: string[] = [];
      for (const { group, data } of listOf.keyShares(hello)) {
        const size = KEY_SHARE_BYTES[groupName(group)] ?? data.length;
        if (size !== data.length)
          wrong.push(`${countOf(data.length, 'byte')} for ${groupName(group)}, which needs ${size}`);
      }
      return wrong.length > 0 && `key_share has ${listed(wrong)}`;
    },
    refusedBy: ['OpenSSL', 'GnuTLS'],
  },
  {
    name: 'repeated key share',
    spec: 'RFC 8446 §4.2.8',
    place: EXT.keyShare,
    test: (hello) => {
      const groups = listOf.keyShares(hello).map(({ group }) => group);
      const repeated = groups.find((group, index) => groups.indexOf(group) < index);
      return repeated !== undefined && `key_share has ${groupName(repeated)} twice, but each group may come only once`;
    },
    refusedBy: [],
  },
  {
    name: 'key share without its group',
    spec: 'RFC 8446 §4.2.8',
    place: EXT.keyShare,
    test: (hello) => {
      const groups = listOf.groups(hello);
      // This holds for GREASE too: its value must be the same in both lists.
      const shares = groups.length > 0 ? listOf.keyShares(hello) : [];
      const stray = shares.filter(({ group }) => !groups.includes(group));
      return (
        stray.length > 0 &&
        `key_share has ${listed(stray.map(({ group }) => groupName(group)))}, which supported_groups must list too`
      );
    },
    refusedBy: ['OpenSSL'],
  },
  {
    name: 'order of key shares',
    spec: 'RFC 8446 §4.2.8',
    place: EXT.keyShare,
    test: (hello) => {
      const groups = listOf.groups(hello);
      let previous: number | undefined;
      for (const { group } of listOf.keyShares(hello)) {
        if (!groups.includes(group)) continue;
        if (previous !== undefined && groups.indexOf(group) < groups.indexOf(previous))
          return `key_share has ${groupName(previous)} before ${groupName(group)}, but it must follow the order of supported_groups`;
        previous = group;
      }
      return false;
    },
    refusedBy: [],
  },
  {
    name: 'pre_shared_key is not last',
    spec: 'RFC 8446 §4.2.11',
    place: EXT.preSharedKey,
    test: ({ extensions }) => {
      const position = extensions.findIndex(({ code }) => code === EXT.preSharedKey) + 1;
      return (
        position > 0 &&
        position < extensions.length &&
        `pre_shared_key is extension ${position} of ${extensions.length}, but it must be the last`
      );
    },
    refusedBy: ['OpenSSL', 'GnuTLS'],
  },
  {
    name: 'no PSK modes',
    spec: 'RFC 8446 §4.2.9',
    place: EXT.preSharedKey,
    test: (hello) => needs(hello, EXT.preSharedKey, EXT.pskModes),
    refusedBy: ALL,
  },
  {
    name: 'binders',
    spec: 'RFC 8446 §4.2.11',
    place: EXT.preSharedKey,
    test: (hello) => {
      const { psk_identities = [], psk_binders = [] } = extensionData(hello, EXT.preSharedKey) ?? {};
      if (psk_identities.length !== psk_binders.length)
        return `pre_shared_key has ${countOf(psk_binders.length, 'binder')}, but it needs ${psk_identities.length}, one for each identity`;
      const short = psk_binders.find(({ length }) => length < MIN_BINDER_BYTES);
      return (
        !!short &&
        `pre_shared_key has a binder of ${countOf(short.length, 'byte')}, but it needs at least ${MIN_BINDER_BYTES}`
      );
    },
    refusedBy: ['Java'],
  },
  {
    name: 'early data without a key',
    spec: 'RFC 8446 §4.2.10',
    place: EXT.earlyData,
    test: (hello) => needs(hello, EXT.earlyData, EXT.preSharedKey),
    refusedBy: [],
  },
  {
    name: 'fragment length',
    spec: 'RFC 6066 §4',
    place: EXT.maxFragmentLength,
    test: (hello) => {
      const value = extensionData(hello, EXT.maxFragmentLength)?.max_fragment_length ?? 1;
      return (value < 1 || value > 4) && `max_fragment_length is ${value}, but it must be 1, 2, 3 or 4`;
    },
    refusedBy: ALL,
  },
  {
    name: 'record size limit',
    spec: 'RFC 8449 §4',
    place: EXT.recordSizeLimit,
    test: (hello) => {
      const value = extensionData(hello, EXT.recordSizeLimit)?.record_size_limit ?? MIN_RECORD_SIZE_LIMIT;
      return (
        value < MIN_RECORD_SIZE_LIMIT &&
        `record_size_limit is ${value}, but it must be at least ${MIN_RECORD_SIZE_LIMIT}`
      );
    },
    refusedBy: ['GnuTLS'],
  },
];

function serverNameRule(
  name: string,
  problem: string,
  refusedBy: FaultRule['refusedBy'],
  isAtFault: (host: string) => boolean,
): FaultRule {
  const test = (hello: ClientHello): string | false => {
    const host = serverNameOf(hello);
    // A bare address has a finding of its own.
    if (!host || !isAtFault(host) || isIP(host.replace(/^\[(.*)\]$/, '$1'))) return false;
    return `server_name "${printable(host.slice(0, MAX_NAME_SHOWN))}" ${problem}`;
  };
  return { name, spec: 'RFC 6066 §3', place: EXT.serverName, test, refusedBy };
}

const isUrl = (host: string): boolean => host.includes('/');
const hasPort = (host: string): boolean => /:\d+$/.test(host);

/** The parser keeps only the first host name, so this counts the entries of RFC 6066's list. */
function serverNameCount({ body }: Extension): number {
  let count = 0;
  for (let at = 2; at + 3 <= body.length; at += 3 + 256 * (body[at + 1] as number) + (body[at + 2] as number)) count++;
  return count;
}

const INVALID_SERVER_NAME: FaultRule[] = [
  {
    name: 'empty name',
    spec: 'RFC 6066 §3',
    place: EXT.serverName,
    test: (hello) => {
      const data = extensionData(hello, EXT.serverName);
      return !!data && !data.server_name?.length && 'server_name is empty, but it needs a host name';
    },
    refusedBy: ['GnuTLS', 'Java'],
  },
  {
    name: 'several names',
    spec: 'RFC 6066 §3',
    place: EXT.serverName,
    test: ({ extensions }) => {
      const extension = extensions.find(({ code, data }) => code === EXT.serverName && data);
      const count = extension ? serverNameCount(extension) : 0;
      return count > 1 && `server_name has ${count} names, but it may have only one host name`;
    },
    refusedBy: ['OpenSSL', 'Java'],
  },
  serverNameRule('URL', 'is a URL, but it must be the host name alone', ['GnuTLS', 'Java'], isUrl),
  serverNameRule(
    'port',
    'has a port, but it must be the host name alone',
    ['GnuTLS', 'Java'],
    (host) => hasPort(host) && !isUrl(host),
  ),
  serverNameRule('final dot', 'ends with a dot, which must be left out', ['Java'], (host) => host.endsWith('.')),
  serverNameRule('space', 'has a space, which no host name has', ['GnuTLS', 'Java'], (host) => host.includes(' ')),
  serverNameRule('underscore', 'has an underscore, which no host name has', ['GnuTLS', 'Java'], (host) =>
    host.includes('_'),
  ),
  serverNameRule(
    'other character',
    'has a character that no host name has: only ASCII letters, digits, hyphens and dots are allowed',
    ['GnuTLS', 'Java'],
    (host) => /[^\w. -]/.test(host) && !isUrl(host) && !hasPort(host),
  ),
  serverNameRule(
    'length of a label',
    'has a label that is empty or too long: each needs 1 to 63 bytes',
    ['Java'],
    (host) => /^\.|\.\.|[\w-]{64}/.test(host.slice(0, 1024)),
  ),
];

const MAY_BE_REFUSED: FaultRule[] = [
  {
    name: 'no TLS 1.3 suite',
    spec: 'RFC 8446 §B.4',
    place: 'cipher_suites',
    isForTls13: true,
    test: (hello) =>
      hasOnly(hello, (suite) => OLDER_SUITES.has(suite)) &&
      'TLS 1.3 is offered, but cipher_suites has no suite for it, such as TLS_AES_128_GCM_SHA256',
    refusedBy: ALL,
  },
  {
    name: 'only suites of a later version',
    spec: 'RFC 8446 §B.4',
    place: 'cipher_suites',
    test: (hello) => {
      const highest = Math.max(...offeredVersions(hello));
      if (highest > VERSION.tls12) return false;
      const isLater = (suite: number): boolean =>
        TLS13_SUITES.has(suite) || (highest < VERSION.tls12 && TLS12_SUITES.has(suite));
      return (
        hasOnly(hello, isLater) &&
        `The highest version is ${nameOf('version', highest) || highest}, but every cipher suite needs a later one`
      );
    },
    refusedBy: ALL,
  },
  {
    name: 'RSA without PSS',
    spec: 'RFC 8446 §4.2.3',
    place: EXT.signatureAlgorithms,
    isForTls13: true,
    test: (hello) => {
      const schemes = listOf.signatureSchemes(hello);
      if (schemes.some((scheme) => RSA_PSS_SCHEMES.has(scheme))) return false;
      const offersRsa = schemes.some((scheme) => RSA_PKCS1_SCHEMES.has(scheme));
      return (
        offersRsa &&
        'signature_algorithms has RSA, but no RSA-PSS such as rsa_pss_rsae_sha256, which a TLS 1.3 server with an RSA key needs'
      );
    },
    refusedBy: ['OpenSSL', 'GnuTLS'],
  },
  {
    name: 'only ECDSA',
    spec: 'RFC 8422 §5.3',
    place: 'cipher_suites',
    // WebRTC's peers, which use DTLS, nearly all have ECDSA keys.
    test: (hello) =>
      !isDtls(hello) &&
      hasOnly(hello, (suite) => ECDSA_SUITES.has(suite)) &&
      'Every cipher suite is for ECDSA, so a server with only an RSA key can choose none',
    refusedBy: ALL,
  },
  {
    name: 'ECDHE without groups',
    spec: 'RFC 8422 §4',
    place: 'cipher_suites',
    test: (hello) =>
      !hasExtension(hello, EXT.supportedGroups) &&
      hasOnly(hello, (suite) => ECDHE_SUITES.has(suite)) &&
      'Every cipher suite is for ECDHE, but supported_groups is missing, so a server would have to guess the curve',
    refusedBy: ['OpenSSL'],
  },
  {
    name: 'fallback',
    spec: 'RFC 7507 §3',
    place: 'cipher_suites',
    test: (hello) =>
      !offersTls13(hello) &&
      hello.cipherSuites.includes(FALLBACK_SCSV) &&
      'cipher_suites has TLS_FALLBACK_SCSV, which tells a server that has a higher version to refuse the hello',
    refusedBy: ['OpenSSL', 'GnuTLS'],
  },
  {
    name: 'fallback in TLS 1.3',
    spec: 'RFC 7507 §4',
    place: 'cipher_suites',
    isForTls13: true,
    test: ({ cipherSuites }) =>
      cipherSuites.includes(FALLBACK_SCSV) &&
      'cipher_suites has TLS_FALLBACK_SCSV, which is only for a second try with a lower version',
    refusedBy: [],
  },
  {
    name: 'comma in ALPN',
    spec: 'RFC 7301 §3.2',
    place: EXT.alpn,
    test: (hello) => {
      const name = listOf.protocols(hello).find((protocol) => protocol.includes(COMMA));
      return (
        !!name &&
        `The ALPN name "${printable(toText(name))}" has a comma, so it is probably several names that were sent as one`
      );
    },
    refusedBy: ['OpenSSL', 'Java'],
  },
];

export const FAULT_RULES: Record<FaultId, FaultRule[]> = {
  invalid_hello: INVALID_HELLO,
  invalid_server_name: INVALID_SERVER_NAME,
  may_be_refused: MAY_BE_REFUSED,
};
