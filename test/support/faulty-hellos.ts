// A sound hello, and for each rule of `fault-rules.ts` one that breaks only that rule, with what its sentence must name.
import { createECDH } from 'node:crypto';
import { build, bytes, type Ext, ext, type HelloParts, u16, vector } from './hellos.js';

const X25519 = 29;
const P256 = 23;
const X25519_KEY = Buffer.alloc(32, 9);
const P256_KEY = createECDH('prime256v1').generateKeys();
const TLS12_SUITES = [0xc02f, 0xc030];

const shares = (...entries: [number, Buffer][]): Ext => [
  51,
  vector(2, ...entries.map(([group, key]) => Buffer.concat([u16(group), vector(2, key)]))),
];
const names = (...hosts: string[]): Ext => [
  0,
  vector(2, ...hosts.map((host) => Buffer.concat([Buffer.of(0), vector(2, Buffer.from(host))]))),
];
const psk = (identities: number, ...binders: Buffer[]): Ext => [
  41,
  Buffer.concat([
    vector(2, ...Array(identities).fill(Buffer.concat([vector(2, Buffer.alloc(64, 7)), u16(0, 7)]))),
    vector(2, ...binders.map((binder) => vector(1, binder))),
  ]),
];
const SOUND_PSK = psk(1, Buffer.alloc(32));

const SOUND: Ext[] = [
  ext.sni('localhost'),
  ext.groups(X25519, P256),
  ext.points(0),
  ext.signatures(0x0804, 0x0403, 0x0401),
  ext.alpn('h2', 'http/1.1'),
  ext.empty(23),
  [65281, bytes('00')],
  ext.versions(0x0304, 0x0303),
  ext.pskModes(1),
  shares([X25519, X25519_KEY]),
];

/** An extension replaces the sound one of its code, or else is added. A number removes that one. */
export function tls13(changes: (Ext | number)[] = [], parts: HelloParts = {}) {
  const extensions = new Map(SOUND.map((extension) => [extension[0], extension]));
  for (const change of changes) {
    if (typeof change === 'number') extensions.delete(change);
    else extensions.set(change[0], change);
  }
  return build({
    suites: [0x1301, ...TLS12_SUITES],
    sessionId: Buffer.alloc(32, 1),
    extensions: [...extensions.values()],
    ...parts,
  });
}

export const tls12 = (changes: (Ext | number)[] = [], parts: HelloParts = {}) =>
  tls13([43, 45, 51, ...changes], { suites: TLS12_SUITES, ...parts });

export const SOUND_HELLOS = {
  'TLS 1.3': tls13(),
  'TLS 1.2': tls12(),
  'two key shares': tls13([shares([X25519, X25519_KEY], [P256, P256_KEY])]),
  'no key share yet, which asks for a retry': tls13([shares()]),
  'GREASE and unknown groups': tls13([
    ext.groups(0x1a1a, 0xfe55, X25519),
    shares([0x1a1a, Buffer.of(0)], [0xfe55, Buffer.of(1)], [X25519, X25519_KEY]),
  ]),
};

export const FAULTY_HELLOS: Record<string, [hello: Buffer, sentence: RegExp]> = {
  'no suite': [tls13([], { suites: [] }), /cipher_suites is empty/],
  'long session id': [tls13([], { sessionId: Buffer.alloc(33) }), /33 bytes.*32/],
  'no null compression': [tls12([], { compression: [1] }), /\[1\].*must include 0/],
  'compression in TLS 1.3': [tls13([], { compression: [1, 0] }), /2 methods/],
  'legacy version': [tls13([], { version: 0x0304 }), /0x0304.*0x0303/],
  'damaged extension': [
    tls13([[16, bytes('0009 02 6832')]]),
    /5 bytes of application_layer_protocol_negotiation.*RFC 7301/,
  ],
  'empty supported_groups': [tls13([ext.groups()]), /supported_groups is empty/],
  'empty ec_point_formats': [tls12([ext.points()]), /ec_point_formats is empty/],
  'empty signature_algorithms': [tls13([ext.signatures()]), /signature_algorithms is empty/],
  'empty signature_algorithms_cert': [tls13([[50, vector(2)]]), /signature_algorithms_cert is empty/],
  'empty application_layer_protocol_negotiation': [tls13([ext.alpn()]), /negotiation is empty/],
  'empty supported_versions': [tls13([ext.versions()]), /supported_versions is empty/],
  'empty psk_key_exchange_modes': [tls13([ext.pskModes()]), /modes is empty/],
  'empty pre_shared_key': [tls13([psk(0)]), /pre_shared_key is empty/],
  'empty cookie': [tls13([[44, vector(2)]]), /cookie is empty/],
  'empty certificate_authorities': [tls13([[47, vector(2)]]), /certificate_authorities is empty/],
  'empty ALPN name': [tls13([ext.alpn('', 'h2')]), /ALPN name has 0 bytes/],
  'no uncompressed points': [tls12([ext.points(1)]), /\[1\].*uncompressed/],
  'no signature algorithms': [tls13([13]), /signature_algorithms is missing/],
  'no groups': [tls13([10]), /supported_groups is missing/],
  'no key share': [tls13([51]), /key_share is missing/],
  'size of a key share': [
    tls13([shares([X25519, X25519_KEY.subarray(1)])]),
    /^key_share has 31 bytes for x25519, which needs 32 \(RFC 8446 §4.2.8.2\)/,
  ],
  'repeated key share': [tls13([shares([X25519, X25519_KEY], [X25519, X25519_KEY])]), /x25519 twice/],
  'key share without its group': [tls13([ext.groups(P256)]), /x25519, which supported_groups/],
  'order of key shares': [tls13([shares([P256, P256_KEY], [X25519, X25519_KEY])]), /secp256r1 before x25519/],
  'pre_shared_key is not last': [tls13([SOUND_PSK, ext.padding(4)]), /extension 11 of 12/],
  'no PSK modes': [tls13([45, SOUND_PSK]), /psk_key_exchange_modes is missing/],
  binders: [tls13([psk(2, Buffer.alloc(32))]), /1 binder, but it needs 2/],
  'early data without a key': [tls13([ext.empty(42)]), /pre_shared_key is missing.*early_data/],
  'fragment length': [tls13([[1, bytes('05')]]), /max_fragment_length is 5/],
  'record size limit': [tls13([[28, u16(63)]]), /is 63.*64/],
  'empty name': [tls13([names('')]), /server_name is empty/],
  'several names': [tls13([names('localhost', 'a.test')]), /2 names/],
  URL: [tls13([names('https://localhost:443')]), /is a URL/],
  port: [tls13([names('localhost:443')]), /"localhost:443" has a port/],
  'final dot': [tls13([names('localhost.')]), /ends with a dot/],
  space: [tls13([names('local host')]), /has a space/],
  underscore: [tls13([names('local_host')]), /has an underscore/],
  'other character': [tls13([names('*.a\x1b.test')]), /"\*.a\\u001b.test" has a character/],
  'length of a label': [tls13([names('a..test')]), /label that is empty/],
  'no TLS 1.3 suite': [tls13([], { suites: TLS12_SUITES }), /no suite for it/],
  'only suites of a later version': [tls12([], { suites: [0x1301, 0x00ff] }), /TLSv1.2, but every cipher suite/],
  'RSA without PSS': [tls13([ext.signatures(0x0403, 0x0401)]), /no RSA-PSS/],
  'only ECDSA': [tls12([], { suites: [0xc02b] }), /for ECDSA/],
  'ECDHE without groups': [tls12([10]), /supported_groups is missing/],
  fallback: [tls12([], { suites: [...TLS12_SUITES, 0x5600] }), /TLS_FALLBACK_SCSV/],
  'fallback in TLS 1.3': [tls13([], { suites: [0x1301, 0x5600] }), /TLS_FALLBACK_SCSV/],
  'comma in ALPN': [tls13([ext.alpn('h2,http/1.1')]), /"h2,http\/1.1" has a comma/],
};
