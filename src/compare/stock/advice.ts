// Which setting causes which difference from the stock browser. Each was confirmed by changing it in Firefox 153 or
// Chromium 156; `test/system/stock.test.ts` repeats some of those runs.
import { EXT } from '../../clienthello/extension-types.js';
import { GREASE, VERSION } from '../../clienthello/names.js';
import type { Browser } from '../../fingerprint/naming/rules.js';
import type { Platform } from '../../fingerprint/naming/user-agent.js';
import type { Change } from '../difference.js';
import { codesIn } from '../items.js';

type ChangeTest = (change: Change) => boolean;

export interface BrowserSetting {
  name: string;
  /** How to undo it. */
  advice: string;
  explains: ChangeTest;
  /** For a setting with side effects: it is only the cause if one of the changes passes this test too. */
  needs?: ChangeTest | undefined;
}

/** The changes that one setting explains, or those that none does. */
export interface StockCause {
  setting: BrowserSetting | undefined;
  changes: Change[];
}

function anyOf(...tests: ChangeTest[]): ChangeTest {
  return (change) => tests.some((test) => test(change));
}

function lacks(field: string, ...codes: number[]): ChangeTest {
  return (change) => change.field === field && codesIn(change.removed).some((code) => codes.includes(code));
}

function has(field: string, ...codes: number[]): ChangeTest {
  return (change) => change.field === field && codesIn(change.added).some((code) => codes.includes(code));
}

/** For a setting that some versions have on, and others off. */
function toggles(field: string, ...codes: number[]): ChangeTest {
  return anyOf(lacks(field, ...codes), has(field, ...codes));
}

function inField(field: string, kind?: Change['kind']): ChangeTest {
  return (change) => change.field === field && change.kind === (kind ?? change.kind);
}

const TLS13_SUITES = [0x1301, 0x1302, 0x1303];
const TRIPLE_DES_SUITE = 0x000a;
const OLD_VERSIONS = [VERSION.tls10, VERSION.tls11];
/** X25519MLKEM768, and the Kyber draft before it. */
const HYBRID_GROUPS = [0x11ec, 0x6399];
const FFDHE_GROUPS = [0x0100, 0x0101];
const SECP256R1 = 0x0017;
const MLKEM1024 = 0x0202;
const ALPS = [EXT.applicationSettingsOld, EXT.applicationSettings];
const HTTP2_SETTING = { headerTableSize: 1, maxConcurrentStreams: 3, initialWindowSize: 4, noRfc7540Priorities: 9 };

const TLS13_OFF = {
  needs: lacks('extensions', EXT.supportedVersions),
  explains: anyOf(
    lacks('cipher_suites', ...TLS13_SUITES),
    lacks('extensions', EXT.supportedVersions, EXT.keyShare, EXT.pskModes, EXT.encryptedClientHello),
    lacks('extensions', EXT.compressCertificate, EXT.delegatedCredential, ...ALPS),
    lacks('supported_groups', ...HYBRID_GROUPS, ...FFDHE_GROUPS),
    inField('record_size_limit'),
  ),
};
const TLS12_OFF = {
  needs: lacks('supported_versions', VERSION.tls12),
  explains: anyOf(
    ({ field, removed }) => field === 'cipher_suites' && codesIn(removed).some((code) => !TLS13_SUITES.includes(code)),
    lacks('extensions', EXT.pointFormats, EXT.extendedMasterSecret, EXT.sessionTicket, EXT.renegotiationInfo),
    lacks('supported_versions', VERSION.tls12),
    inField('signature_algorithms', 'reordered'),
  ),
};
const HTTP2_OFF: ChangeTest = ({ field, removed }) =>
  field === 'application_layer_protocol_negotiation' && removed.includes('"h2"');

function preference(name: string, explains: ChangeTest, needs?: ChangeTest): BrowserSetting {
  return { name, advice: `Reset ${name} in about:config.`, explains, needs };
}

function flag(name: string, explains: ChangeTest, needs?: ChangeTest): BrowserSetting {
  return { name, advice: `Start the browser without ${name}. chrome://version shows its flags.`, explains, needs };
}

function policy(name: string, explains: ChangeTest, needs?: ChangeTest): BrowserSetting {
  const advice = `Remove the policy ${name}, or ask your administrator. chrome://policy lists it.`;
  return { name, advice, explains, needs };
}

const FIREFOX_SUITES = new Map([
  [0x1301, 'tls13.aes_128_gcm_sha256'],
  [0x1302, 'tls13.aes_256_gcm_sha384'],
  [0x1303, 'tls13.chacha20_poly1305_sha256'],
  [0xc02b, 'ssl3.ecdhe_ecdsa_aes_128_gcm_sha256'],
  [0xc02c, 'ssl3.ecdhe_ecdsa_aes_256_gcm_sha384'],
  [0xc02f, 'ssl3.ecdhe_rsa_aes_128_gcm_sha256'],
  [0xc030, 'ssl3.ecdhe_rsa_aes_256_gcm_sha384'],
  [0xcca9, 'ssl3.ecdhe_ecdsa_chacha20_poly1305_sha256'],
  [0xcca8, 'ssl3.ecdhe_rsa_chacha20_poly1305_sha256'],
  [0xc009, 'ssl3.ecdhe_ecdsa_aes_128_sha'],
  [0xc00a, 'ssl3.ecdhe_ecdsa_aes_256_sha'],
  [0xc013, 'ssl3.ecdhe_rsa_aes_128_sha'],
  [0xc014, 'ssl3.ecdhe_rsa_aes_256_sha'],
  [0x009c, 'ssl3.rsa_aes_128_gcm_sha256'],
  [0x009d, 'ssl3.rsa_aes_256_gcm_sha384'],
  [0x002f, 'ssl3.rsa_aes_128_sha'],
  [0x0035, 'ssl3.rsa_aes_256_sha'],
  [0x0033, 'ssl3.dhe_rsa_aes_128_sha'],
  [0x0039, 'ssl3.dhe_rsa_aes_256_sha'],
]);

/** The first setting that explains a change is named. */
const SETTINGS: Record<Browser, BrowserSetting[]> = {
  firefox: [
    preference('security.tls.version.max', TLS13_OFF.explains, TLS13_OFF.needs),
    preference('security.tls.version.min', TLS12_OFF.explains, TLS12_OFF.needs),
    preference(
      'security.tls.version.enable-deprecated',
      anyOf(has('cipher_suites', TRIPLE_DES_SUITE), has('supported_versions', ...OLD_VERSIONS)),
      has('cipher_suites', TRIPLE_DES_SUITE),
    ),
    preference('security.tls.version.min', has('supported_versions', ...OLD_VERSIONS)),
    ...[...FIREFOX_SUITES].map(([code, name]) => preference(`security.${name}`, toggles('cipher_suites', code))),
    preference(
      'security.tls.enable_kyber',
      anyOf(toggles('supported_groups', ...HYBRID_GROUPS), toggles('key_share', ...HYBRID_GROUPS)),
    ),
    preference('security.tls.client_hello.send_p256_keyshare', toggles('key_share', SECP256R1)),
    preference('security.ssl.enable_ocsp_stapling', lacks('extensions', EXT.statusRequest)),
    preference('security.tls.ech.grease_probability', toggles('extensions', EXT.encryptedClientHello)),
    preference('security.pki.certificate_transparency.mode', toggles('extensions', EXT.signedCertificateTimestamp)),
    preference('security.tls.enable_delegated_credentials', lacks('extensions', EXT.delegatedCredential)),
    preference('security.tls.enable_post_handshake_auth', has('extensions', EXT.postHandshakeAuth)),
    preference('security.ssl.enable_alpn', lacks('extensions', EXT.alpn)),
    // These algorithms have the codes 1, 2 and 3.
    ...['zlib', 'brotli', 'zstd'].map((name, index) =>
      preference(`security.tls.enable_certificate_compression_${name}`, toggles('compress_certificate', index + 1)),
    ),
    // The search of about:config takes a star.
    preference('security.tls.enable_certificate_compression_*', toggles('extensions', EXT.compressCertificate)),
    preference('network.http.http2.enabled', HTTP2_OFF),
    preference('network.http.http2.default-hpack-buffer', toggles('http2.settings', HTTP2_SETTING.headerTableSize)),
    preference(
      'network.http.http2.send-push-max-concurrent-frame',
      toggles('http2.settings', HTTP2_SETTING.maxConcurrentStreams),
    ),
    preference('network.http.http2.push-allowance', toggles('http2.settings', HTTP2_SETTING.initialWindowSize)),
    preference('network.http.http2.send_NO_RFC7540_PRI', toggles('http2.settings', HTTP2_SETTING.noRfc7540Priorities)),
    preference('network.http.http2.pull-allowance', inField('http2.window_update')),
    preference('network.http.http2.enabled.deps', inField('http2.priority_frames')),
  ],
  chromium: [
    flag('--ssl-version-max', TLS13_OFF.explains, TLS13_OFF.needs),
    flag('--ssl-version-min', TLS12_OFF.explains, TLS12_OFF.needs),
    flag('--disable-http2', anyOf(HTTP2_OFF, lacks('extensions', ...ALPS)), HTTP2_OFF),
    flag('--cipher-suite-blacklist', ({ field, removed }) => field === 'cipher_suites' && codesIn(removed).length > 0),
    flag('--http2-grease-settings', ({ field, added }) => field === 'http2.settings' && added.includes(GREASE)),
    flag(
      '--disable-features=UseNewAlpsCodepointHttp2',
      toggles('extensions', ...ALPS),
      has('extensions', EXT.applicationSettingsOld),
    ),
    flag('--disable-features=AlpsForHttp2', lacks('extensions', ...ALPS)),
    flag(
      '--disable-features=TlsGreaseSigalgs',
      ({ field, removed }) => field === 'signature_algorithms' && removed.includes(GREASE),
    ),
    policy('EncryptedClientHelloEnabled', lacks('extensions', EXT.encryptedClientHello)),
    // It puts AES-256 before AES-128. Either of the two can count as the one that moved.
    policy(
      'PreferSlowCiphers',
      ({ field, moved }) =>
        field === 'cipher_suites' && codesIn(moved).some((code) => code === 0x1301 || code === 0x1302),
    ),
    policy('PreferSlowKexAlgorithms', inField('supported_groups'), has('supported_groups', MLKEM1024)),
  ],
  safari: [],
};

/** Groups changes by the setting that explains them. Those that none explains come last. */
export function causesOf(browser: Browser, platform: Platform, changes: Change[]): StockCause[] {
  // A phone's user cannot give flags. There it is the vendor of the browser or of an app that leaves something out.
  const known = browser === 'chromium' && platform !== 'desktop' ? [] : SETTINGS[browser];
  const possible = known.filter(({ needs }) => !needs || changes.some(needs));
  const causes: StockCause[] = [];
  for (const change of changes) {
    const setting = possible.find(({ explains }) => explains(change));
    const cause = causes.find((other) => other.setting === setting);
    if (cause) cause.changes.push(change);
    else causes.push({ setting, changes: [change] });
  }
  return causes.sort((a, b) => Number(!a.setting) - Number(!b.setting));
}
