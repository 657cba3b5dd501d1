// Rules that recognize each TLS library. Applications and hosts often change the suites and groups. So the rules use
// what they rarely change: the order of extensions, the order of signature algorithms, and rare extensions.
import { EXT } from '../../clienthello/extension-types.js';
import type { HelloFeatures } from './features.js';

export const LIBRARIES = {
  boringssl: 'BoringSSL',
  nss: 'NSS',
  apple: "Apple's TLS",
  schannel: "Windows' Schannel",
  openssl: 'OpenSSL',
  gnutls: 'GnuTLS',
  go: "Go's crypto/tls",
  jsse: "Java's JSSE",
  rustls: 'rustls',
  wolfssl: 'wolfSSL',
  mbedtls: 'Mbed TLS',
};

export type Library = keyof typeof LIBRARIES;
export type Browser = 'chromium' | 'firefox' | 'safari';

export interface Rule {
  /** Shown to the user. */
  evidence: string;
  matches(hello: HelloFeatures): boolean;
}

const ALPS = [EXT.applicationSettingsOld, EXT.applicationSettings];
const CHANNEL_ID = [EXT.channelIdOld, EXT.channelId];
/** TLS_EMPTY_RENEGOTIATION_INFO_SCSV */
const SCSV = 0x00ff;

const hasBoringSchemes = (hello: HelloFeatures): boolean => hello.hasSignatureRun(0x0403, 0x0804, 0x0401, 0x0503);

/** The first rule that matches names the library. */
export const LIBRARY_RULES: (Rule & { library: Library })[] = [
  {
    library: 'apple',
    evidence: 'It names the signature algorithm rsa_pss_rsae_sha384 twice, as only Apple does.',
    matches: (hello) => hello.hasSignatureRun(0x0805, 0x0805),
  },
  {
    library: 'apple',
    evidence:
      "It has BoringSSL's signature algorithms, but prefers AES-256 as Apple does, and asks for no session ticket.",
    matches: (hello) =>
      hasBoringSchemes(hello) &&
      hello.prefers(0xc02c, 0xc02b) &&
      hello.has(EXT.statusRequest, EXT.signedCertificateTimestamp) &&
      !hello.has(EXT.sessionTicket),
  },
  {
    library: 'apple',
    evidence: "Its suites start with the renegotiation signal, and its extensions are in Secure Transport's order.",
    matches: (hello) =>
      hello.suites[0] === SCSV &&
      // Firefox once began its list so too, and went on with Camellia.
      !hello.suites.includes(0x0088) &&
      hello.has(EXT.supportedGroups, EXT.pointFormats) &&
      hello.hasOnlyInOrder(
        EXT.serverName,
        EXT.supportedGroups,
        EXT.pointFormats,
        EXT.signatureAlgorithms,
        EXT.nextProtocolNegotiation,
        EXT.alpn,
        EXT.statusRequest,
        EXT.signedCertificateTimestamp,
        EXT.extendedMasterSecret,
        EXT.sessionTicket,
      ),
  },
  {
    library: 'nss',
    evidence: 'It offers delegated credentials and a record size limit together, as NSS does.',
    matches: (hello) => hello.has(EXT.delegatedCredential, EXT.recordSizeLimit),
  },
  {
    library: 'boringssl',
    evidence: 'It offers application settings (ALPS), which BoringSSL introduced.',
    matches: (hello) => hello.hasAnyOf(...ALPS),
  },
  {
    library: 'openssl',
    evidence: 'It offers all three EC point formats, before its groups, as OpenSSL does.',
    matches: (hello) => hello.pointFormats.length === 3 && hello.hasInOrder(EXT.pointFormats, EXT.supportedGroups),
  },
  {
    library: 'openssl',
    evidence:
      "Its extensions are in OpenSSL's order: point formats, groups, encrypt-then-MAC, extended master secret, signatures.",
    matches: (hello) =>
      hello.hasInOrder(
        EXT.pointFormats,
        EXT.supportedGroups,
        EXT.encryptThenMac,
        EXT.extendedMasterSecret,
        EXT.signatureAlgorithms,
      ),
  },
  {
    library: 'openssl',
    evidence: 'It has the heartbeat extension and the signature algorithms of OpenSSL 1.0.',
    matches: (hello) => hello.has(EXT.heartbeat) && hello.hasSignatureRun(0x0601, 0x0602, 0x0603),
  },
  {
    library: 'boringssl',
    evidence: "Its signature algorithms are grouped by hash, in BoringSSL's order.",
    matches: (hello) =>
      hasBoringSchemes(hello) &&
      (hello.has(EXT.extendedMasterSecret) || hello.sendsGrease || !hello.has(EXT.pointFormats)),
  },
  {
    library: 'boringssl',
    evidence: "Its extensions are in early BoringSSL's order, with point formats and groups last.",
    matches: (hello) =>
      hello.hasInOrder(EXT.renegotiationInfo, EXT.signatureAlgorithms, EXT.pointFormats, EXT.supportedGroups) &&
      (hello.hasSignatureRun(0x0601, 0x0603, 0x0501, 0x0503) || hello.has(EXT.extendedMasterSecret, EXT.sessionTicket)),
  },
  {
    library: 'schannel',
    evidence: "Its signature algorithms are RSA's, ECDSA's and then DSA with SHA-1, in Windows' order.",
    matches: (hello) => hello.hasSignatureRun(0x0401, 0x0501, 0x0201, 0x0403, 0x0503, 0x0203, 0x0202),
  },
  {
    library: 'gnutls',
    evidence: "Its signature algorithms are grouped by hash, with RSA-PSS in the middle, in GnuTLS's order.",
    matches: (hello) => hello.hasSignatureRun(0x0809, 0x0804, 0x0403) || hello.hasSignatureRun(0x080a, 0x0805, 0x0503),
  },
  {
    library: 'go',
    evidence: "Its signature algorithms start with RSA-PSS, ECDSA and Ed25519, in Go's order.",
    matches: (hello) => hello.has(EXT.statusRequest) && hello.hasSignatureRun(0x0804, 0x0403, 0x0807),
  },
  {
    library: 'go',
    evidence: 'Its extensions and its pairs of RSA and ECDSA signatures are in the order of early Go.',
    matches: (hello) =>
      hello.hasInOrder(
        EXT.statusRequest,
        EXT.supportedGroups,
        EXT.pointFormats,
        EXT.signatureAlgorithms,
        EXT.renegotiationInfo,
      ) && hello.hasSignatureRun(0x0401, 0x0403),
  },
  {
    library: 'gnutls',
    evidence:
      'It puts the renegotiation extension before its signature algorithms, which are in the order of early GnuTLS.',
    matches: (hello) =>
      hello.hasInOrder(EXT.renegotiationInfo, EXT.signatureAlgorithms) &&
      (hello.hasSignatureRun(0x0401, 0x0403, 0x0501, 0x0503) ||
        hello.hasSignatureRun(0x0401, 0x0402, 0x0403) ||
        hello.hasSignatureRun(0x0402, 0x0401)),
  },
  {
    library: 'rustls',
    evidence: 'Its signature algorithms start with P-384, and list RSA from the strongest down, as rustls does.',
    matches: (hello) => hello.schemes[0] === 0x0503 && hello.hasSignatureRun(0x0806, 0x0805, 0x0804, 0x0601),
  },
  {
    library: 'rustls',
    evidence:
      'Its signature algorithms start with SHA-1, in the order that rustls clients use when certificate checks are off.',
    matches: (hello) => hello.hasSignatureRun(0x0201, 0x0203, 0x0401, 0x0403, 0x0501, 0x0503, 0x0601, 0x0603, 0x0804),
  },
  {
    library: 'jsse',
    evidence: "It offers status_request_v2 or a separate list of signatures for certificates, in Java's order.",
    matches: (hello) =>
      hello.hasAnyOf(EXT.statusRequestV2, EXT.signatureAlgorithmsCert) &&
      hello.hasInOrder(EXT.supportedGroups, EXT.pointFormats, EXT.signatureAlgorithms) &&
      !hello.hasAnyOf(EXT.encryptThenMac, EXT.signedCertificateTimestamp),
  },
  {
    library: 'jsse',
    evidence: 'It starts with its groups, and lists signatures from the strongest hash down, as Java 7 and 8 do.',
    matches: (hello) =>
      hello.hasOnlyInOrder(
        EXT.supportedGroups,
        EXT.pointFormats,
        EXT.signatureAlgorithms,
        EXT.extendedMasterSecret,
        EXT.serverName,
        EXT.alpn,
        EXT.renegotiationInfo,
      ) && hello.hasSignatureRun(0x0603, 0x0601, 0x0503, 0x0501),
  },
  {
    library: 'nss',
    evidence: "Its extensions and signature algorithms are in NSS's order.",
    matches: (hello) =>
      hello.hasInOrder(EXT.renegotiationInfo, EXT.supportedGroups, EXT.pointFormats, EXT.signatureAlgorithms) &&
      !hello.has(EXT.encryptThenMac) &&
      (hello.hasSignatureRun(0x0403, 0x0503, 0x0603) ||
        (hello.hasSignatureRun(0x0201, 0x0403, 0x0503) && hello.schemes.includes(0x0402))),
  },
  {
    library: 'nss',
    evidence: "It offers only TLS 1.3, with a record size limit, and its extensions are in NSS's order.",
    matches: (hello) =>
      hello.hasInOrder(
        EXT.supportedGroups,
        EXT.keyShare,
        EXT.supportedVersions,
        EXT.signatureAlgorithms,
        EXT.recordSizeLimit,
      ) &&
      hello.hasSignatureRun(0x0403, 0x0503, 0x0603) &&
      !hello.hasAnyOf(EXT.pointFormats, EXT.encryptThenMac),
  },
  {
    library: 'nss',
    evidence: 'Its extensions are in the order of early NSS, with the OCSP request after protocol negotiation.',
    matches: (hello) =>
      hello.hasInOrder(
        EXT.supportedGroups,
        EXT.pointFormats,
        EXT.sessionTicket,
        EXT.nextProtocolNegotiation,
        EXT.statusRequest,
      ) && hello.pointFormats.length === 1,
  },
  {
    library: 'schannel',
    evidence: "It names no signature algorithms, and has the extensions and DSS suites of Windows' TLS 1.0.",
    matches: (hello) =>
      hello.hasInOrder(EXT.statusRequest, EXT.supportedGroups, EXT.pointFormats) &&
      hello.has(EXT.renegotiationInfo) &&
      !hello.has(EXT.signatureAlgorithms) &&
      hello.prefers(0x0032, 0x0013),
  },
  {
    library: 'schannel',
    evidence: "It has the export suites of Windows XP, in that system's order.",
    matches: (hello) =>
      hello.prefers(0x0064, 0x0062) && hello.prefers(0x0013, 0x0063) && hello.hasOnlyInOrder(EXT.renegotiationInfo),
  },
  {
    library: 'wolfssl',
    evidence:
      "Its signature algorithms run from the strongest down, and come before point formats and groups, in wolfSSL's order.",
    matches: (hello) =>
      hello.hasSignatureRun(0x0805, 0x080a, 0x0804, 0x0809) ||
      (hello.hasSignatureRun(0x0603, 0x0503, 0x0403) &&
        hello.hasInOrder(EXT.signatureAlgorithms, EXT.pointFormats, EXT.supportedGroups) &&
        hello.suites[0] !== SCSV),
  },
  {
    library: 'mbedtls',
    evidence: "Its suites end with the renegotiation signal, and its extensions are in Mbed TLS's order.",
    matches: (hello) =>
      hello.suites.at(-1) === SCSV &&
      hello.hasInOrder(EXT.signatureAlgorithms, EXT.pointFormats, EXT.encryptThenMac, EXT.extendedMasterSecret) &&
      hello.hasInOrder(EXT.supportedGroups, EXT.pointFormats),
  },
];

/** The first rule that matches, among those for the library, names the browser. */
export const BROWSER_RULES: (Rule & { libraries: Library[]; browser: Browser })[] = [
  {
    libraries: ['boringssl'],
    browser: 'chromium',
    evidence:
      'It asks for certificate timestamps and sends GREASE, as Chromium does and other users of BoringSSL do not.',
    matches: (hello) => hello.sendsGrease && hello.has(EXT.signedCertificateTimestamp, EXT.statusRequest),
  },
  {
    libraries: ['boringssl'],
    browser: 'chromium',
    evidence: 'It offers certificate compression beside its application settings, as Chromium does.',
    matches: (hello) => hello.hasAnyOf(...ALPS) && hello.has(EXT.compressCertificate),
  },
  {
    libraries: ['boringssl', 'nss'],
    browser: 'chromium',
    evidence: 'It offers Channel ID, which only Chromium did among browsers.',
    matches: (hello) => hello.hasAnyOf(...CHANNEL_ID) && hello.has(EXT.statusRequest),
  },
  {
    libraries: ['nss'],
    browser: 'chromium',
    evidence: 'It asks for certificate timestamps, as Chromium did when it used NSS, years before Firefox.',
    matches: (hello) =>
      hello.has(EXT.signedCertificateTimestamp, EXT.nextProtocolNegotiation) && !hello.has(EXT.extendedMasterSecret),
  },
  {
    libraries: ['nss'],
    browser: 'firefox',
    evidence:
      'It offers protocols, and asks for OCSP stapling or delegated credentials, which other users of NSS leave off.',
    matches: (hello) =>
      hello.hasAnyOf(EXT.alpn, EXT.nextProtocolNegotiation) &&
      hello.hasAnyOf(EXT.statusRequest, EXT.delegatedCredential) &&
      hello.has(EXT.signatureAlgorithms),
  },
  {
    libraries: ['apple'],
    browser: 'safari',
    evidence:
      "It offers web protocols as Safari does. So does any browser on iOS, and any app that uses Apple's networking.",
    matches: (hello) => hello.has(EXT.nextProtocolNegotiation) || (hello.has(EXT.alpn) && hello.suites[0] !== SCSV),
  },
];
