// Which setting causes which difference from the stock browser. Each was confirmed by changing it in Firefox 153 or
// Chromium 156; `test/system/stock.test.ts` repeats some of those runs.
import type { Browser } from '../../fingerprint/naming/rules.js';
import type { Difference } from '../difference.js';

interface Cause {
  advice: string;
  /** Matches the messages of the differences that it causes. A code counts, and not its name, as in a baseline. */
  explains: RegExp;
  /** For a setting with side effects: it is only the cause if one of the differences matches this too. */
  needs?: RegExp;
}

const changed = (field: string, sign: string, codes: string): string =>
  String.raw`^${field}: ${sign} .*\(0x(?:${codes})\)`;
const anyOf = (...patterns: string[]): RegExp => new RegExp(patterns.join('|'));
const lacks = (field: string, codes: string): RegExp => anyOf(changed(field, '-', codes));
const has = (field: string, codes: string): RegExp => anyOf(changed(field, '[+]', codes));

const TLS13_OFF = {
  needs: lacks('extensions', '002B'),
  explains: anyOf(
    changed('cipher_suites', '-', '130.'),
    changed('extensions', '-', '001B|0022|002B|002D|0033|4469|44CD|FE0D'),
    changed('supported_groups', '-', '11EC|6399|010.'),
    '^record_size_limit:',
  ),
};
const TLS12_OFF = {
  needs: lacks('supported_versions', '0303'),
  explains: anyOf(
    changed('cipher_suites', '-', '(?!130)....'),
    changed('extensions', '-', '000B|0017|0023|FF01'),
    changed('supported_versions', '-', '0303'),
    '^signature_algorithms: .* now comes ',
  ),
};
const HTTP2_OFF = /^application_layer_protocol_negotiation: - "h2"/;

function preference(name: string, explains: RegExp, needs?: RegExp): Cause {
  return { advice: `Reset ${name} in about:config.`, explains, needs };
}

function flag(name: string, explains: RegExp, needs?: RegExp): Cause {
  return { advice: `Start the browser without ${name}. chrome://version shows its flags.`, explains, needs };
}

function policy(name: string, explains: RegExp): Cause {
  return { advice: `Remove the policy ${name}, or ask your administrator. chrome://policy lists it.`, explains };
}

const FIREFOX_SUITES = {
  1301: 'tls13.aes_128_gcm_sha256',
  1302: 'tls13.aes_256_gcm_sha384',
  1303: 'tls13.chacha20_poly1305_sha256',
  C02B: 'ssl3.ecdhe_ecdsa_aes_128_gcm_sha256',
  C02C: 'ssl3.ecdhe_ecdsa_aes_256_gcm_sha384',
  C02F: 'ssl3.ecdhe_rsa_aes_128_gcm_sha256',
  C030: 'ssl3.ecdhe_rsa_aes_256_gcm_sha384',
  CCA9: 'ssl3.ecdhe_ecdsa_chacha20_poly1305_sha256',
  CCA8: 'ssl3.ecdhe_rsa_chacha20_poly1305_sha256',
  C009: 'ssl3.ecdhe_ecdsa_aes_128_sha',
  C00A: 'ssl3.ecdhe_ecdsa_aes_256_sha',
  C013: 'ssl3.ecdhe_rsa_aes_128_sha',
  C014: 'ssl3.ecdhe_rsa_aes_256_sha',
  '009C': 'ssl3.rsa_aes_128_gcm_sha256',
  '009D': 'ssl3.rsa_aes_256_gcm_sha384',
  '002F': 'ssl3.rsa_aes_128_sha',
  '0035': 'ssl3.rsa_aes_256_sha',
  '0033': 'ssl3.dhe_rsa_aes_128_sha',
  '0039': 'ssl3.dhe_rsa_aes_256_sha',
};

/** A list of one item that is replaced has no sign, so these patterns take any. */
const mentions = (field: string, codes: string): RegExp =>
  new RegExp(String.raw`^${field}: (?!.* now comes ).*\(0x(?:${codes})\)`);

/** The first cause that matches a difference is named. */
const CAUSES: Record<Browser, Cause[]> = {
  firefox: [
    preference('security.tls.version.max', TLS13_OFF.explains, TLS13_OFF.needs),
    preference('security.tls.version.min', TLS12_OFF.explains, TLS12_OFF.needs),
    preference(
      'security.tls.version.enable-deprecated',
      anyOf(changed('cipher_suites', '[+]', '000A'), changed('supported_versions', '[+]', '030[12]')),
      has('cipher_suites', '000A'),
    ),
    preference('security.tls.version.min', has('supported_versions', '030[12]')),
    ...Object.entries(FIREFOX_SUITES).map(([code, name]) =>
      preference(`security.${name}`, mentions('cipher_suites', code)),
    ),
    preference('security.tls.enable_kyber', mentions('(?:supported_groups|key_share)', '11EC|6399')),
    preference('security.tls.client_hello.send_p256_keyshare', mentions('key_share', '0017')),
    preference('security.ssl.enable_ocsp_stapling', lacks('extensions', '0005')),
    preference('security.tls.ech.grease_probability', mentions('extensions', 'FE0D')),
    preference('security.pki.certificate_transparency.mode', mentions('extensions', '0012')),
    preference('security.tls.enable_delegated_credentials', lacks('extensions', '0022')),
    preference('security.tls.enable_post_handshake_auth', has('extensions', '0031')),
    preference('security.ssl.enable_alpn', lacks('extensions', '0010')),
    ...['zlib', 'brotli', 'zstd'].map((name, index) =>
      preference(
        `security.tls.enable_certificate_compression_${name}`,
        mentions('compress_certificate', `000${index + 1}`),
      ),
    ),
    preference('security.tls.enable_certificate_compression_zlib, _brotli and _zstd', mentions('extensions', '001B')),
    preference('network.http.http2.enabled', HTTP2_OFF),
    preference('network.http.http2.default-hpack-buffer', mentions('http2.settings', '0001')),
    preference('network.http.http2.send-push-max-concurrent-frame', mentions('http2.settings', '0003')),
    preference('network.http.http2.push-allowance', mentions('http2.settings', '0004')),
    preference('network.http.http2.send_NO_RFC7540_PRI', mentions('http2.settings', '0009')),
    preference('network.http.http2.pull-allowance', /^http2.window_update:/),
    preference('network.http.http2.enabled.deps', /^http2.priority_frames:/),
  ],
  chromium: [
    flag('--ssl-version-max', TLS13_OFF.explains, TLS13_OFF.needs),
    flag('--ssl-version-min', TLS12_OFF.explains, TLS12_OFF.needs),
    flag('--disable-http2', anyOf(HTTP2_OFF.source, changed('extensions', '-', '4469|44CD')), HTTP2_OFF),
    flag('--cipher-suite-blacklist', lacks('cipher_suites', '....')),
    flag('--http2-grease-settings', /^http2.settings: \+ GREASE/),
    flag('--disable-features=UseNewAlpsCodepointHttp2', mentions('extensions', '4469|44CD'), has('extensions', '4469')),
    flag('--disable-features=AlpsForHttp2', lacks('extensions', '4469|44CD')),
    flag('--disable-features=TLSTrustAnchorIDs', lacks('extensions', 'CA34')),
    flag('--disable-features=TlsGreaseSigalgs', /^signature_algorithms: - GREASE/),
    flag('--enable-features=AddTLSServerHandshakePadding', has('extensions', '12E0')),
    policy('EncryptedClientHelloEnabled', lacks('extensions', 'FE0D')),
    {
      advice: 'No setting causes this. Chromium puts ChaCha20 first on a processor that has no AES instructions.',
      explains: /^cipher_suites: .*\(0x1303\) now comes before /,
    },
    policy('PreferSlowCiphers', /^cipher_suites: .*\(0x1301\) now comes after .*\(0x1302\)$/),
    { ...policy('PreferSlowKexAlgorithms', /^supported_groups: /), needs: has('supported_groups', '0202') },
  ],
  safari: [],
};

export interface AdvisedDifference extends Difference {
  /** Missing if the cause is not known. */
  advice?: string;
}

export function withAdvice(browser: Browser, differences: Difference[]): AdvisedDifference[] {
  const causes = CAUSES[browser].filter(
    ({ needs }) => !needs || differences.some(({ message }) => needs.test(message)),
  );
  return differences.map((difference) => {
    const advice = causes.find(({ explains }) => explains.test(difference.message))?.advice;
    return advice ? { ...difference, advice } : difference;
  });
}
