// Issues the mirror's own certificates, encoded with `der.ts`. `store.ts` keeps them on disk, `key-files.ts` reads those
// that the user gives, and `choice.ts` picks one for each handshake.
import { generateKeyPairSync, hash, type KeyPairKeyObjectResult, randomBytes, sign } from 'node:crypto';
import { isIP } from 'node:net';
import { canonicalAddress } from '../../system/host.js';
import type { KeyPair } from '../settings.js';
import * as der from './der.js';

export const DAY = 24 * 60 * 60 * 1000;
/** Within the 398 days that browsers allow. */
const LIFETIME = 396 * DAY;
export const LOCAL_NAMES = ['localhost', '127.0.0.1', '::1'];

/** Object identifiers, by their names in RFC 5280 and RFC 5758. */
const OID = {
  ecdsaWithSha256: '1.2.840.10045.4.3.2',
  commonName: '2.5.4.3',
  subjectKeyIdentifier: '2.5.29.14',
  keyUsage: '2.5.29.15',
  subjectAltName: '2.5.29.17',
  basicConstraints: '2.5.29.19',
  authorityKeyIdentifier: '2.5.29.35',
  extKeyUsage: '2.5.29.37',
  serverAuth: '1.3.6.1.5.5.7.3.1',
};
/** The context-specific tags of RFC 5280 §4.1, §4.2.1.1 and §4.2.1.6. */
const TAG = { version: 0xa0, extensions: 0xa3, keyIdentifier: 0x80, dnsName: 0x82, ipAddress: 0x87 };
const X509_V3 = 2;

const ECDSA_WITH_SHA256 = der.sequence(der.objectId(OID.ecdsaWithSha256));
/** RFC 5280 §4.2.1.3, each with its number of unused bits. */
const KEY_USAGE = {
  signCertificates: der.bitString(Buffer.of(0b0000_0110), 1),
  sign: der.bitString(Buffer.of(0b1000_0000), 7),
  signAndEncipher: der.bitString(Buffer.of(0b1010_0000), 5),
};

/** Certificates, and the CA that signed them. */
export interface LocalCertificates {
  ca: string;
  keyPairs: KeyPair[];
}

type Keys = KeyPairKeyObjectResult;

function ecdsaKeys(): Keys {
  return generateKeyPairSync('ec', { namedCurve: 'P-256' });
}

function nameOf(commonName: string): Buffer {
  return der.sequence(der.set(der.sequence(der.objectId(OID.commonName), der.utf8String(commonName))));
}

function publicKeyOf({ publicKey }: Keys): Buffer {
  return publicKey.export({ type: 'spki', format: 'der' });
}

/** RFC 5280 §4.2.1.2 allows any way that is unique to the key. */
function keyIdOf(keys: Keys): Buffer {
  return hash('sha256', publicKeyOf(keys), 'buffer').subarray(0, 20);
}

function extension(id: string, isCritical: boolean, value: Buffer): Buffer {
  return der.sequence(der.objectId(id), ...(isCritical ? [der.TRUE] : []), der.octetString(value));
}

function addressBytes(address: string): Buffer {
  if (isIP(address) === 4) return Buffer.from(address.split('.').map(Number));
  const digitsOf = (group: string): string =>
    isIP(group) ? addressBytes(group).toString('hex') : group.padStart(4, '0');
  const [head = '', tail = ''] = canonicalAddress(address)
    .split('::')
    .map((part) => part.split(':').filter(Boolean).map(digitsOf).join(''));
  return Buffer.from(head + tail.padStart(32 - head.length, '0'), 'hex');
}

/** An address, or a host name in lower-case ASCII, whose first label may be a *. */
export function isCertifiable(name: string): boolean {
  return (
    (isIP(name) > 0 && !name.includes('%')) ||
    (name.length <= 253 && /^(?:\*\.)?[a-z\d_-]+(?:\.[a-z\d_-]+)*$/.test(name))
  );
}

/** RFC 5280 §4.2.1.6 */
function alternativeName(name: string): Buffer {
  return isIP(name) ? der.tagged(TAG.ipAddress, addressBytes(name)) : der.tagged(TAG.dnsName, Buffer.from(name));
}

/** A new CA. Its key is never given out or stored, so trusting the CA trusts only what this object issues. */
export class Authority {
  /** As PEM. */
  readonly certificate: string;
  readonly #keys = ecdsaKeys();
  // Trust stores look a CA up by name, so two of ours must not share one.
  readonly #name = nameOf(`hello-mirror local CA ${randomBytes(4).toString('hex')}`);
  readonly #now: number;
  #ecdsaLeafKeys: Keys | undefined;
  #rsaLeafKeys: Keys | undefined;

  constructor(now = Date.now()) {
    this.#now = now;
    this.certificate = this.#sign(this.#name, this.#keys, [
      extension(OID.basicConstraints, true, der.sequence(der.TRUE, der.integer(0))),
      extension(OID.keyUsage, true, KEY_USAGE.signCertificates),
    ]);
  }

  /**
   * Issues leaf certificates: Firefox and rustls refuse a self-signed one. Old clients need RSA, but RSA keys are slow
   * to generate.
   */
  issue(names: string[], withRsa = true): KeyPair[] {
    this.#ecdsaLeafKeys ??= ecdsaKeys();
    if (withRsa) this.#rsaLeafKeys ??= generateKeyPairSync('rsa', { modulusLength: 2048 });
    return [this.#ecdsaLeafKeys, ...(withRsa && this.#rsaLeafKeys ? [this.#rsaLeafKeys] : [])].map((keys) => ({
      // RFC 5280 §4.1.2.6 and Appendix A: a common name has at most 64 characters.
      cert: this.#sign(nameOf((names[0] ?? '').slice(0, 64)), keys, [
        extension(OID.basicConstraints, true, der.sequence()),
        extension(
          OID.keyUsage,
          true,
          keys.publicKey.asymmetricKeyType === 'rsa' ? KEY_USAGE.signAndEncipher : KEY_USAGE.sign,
        ),
        extension(OID.extKeyUsage, false, der.sequence(der.objectId(OID.serverAuth))),
        extension(OID.subjectAltName, false, der.sequence(...names.map(alternativeName))),
        extension(OID.authorityKeyIdentifier, false, der.sequence(der.tagged(TAG.keyIdentifier, keyIdOf(this.#keys)))),
      ]),
      key: keys.privateKey.export({ type: 'pkcs8', format: 'pem' }).toString(),
    }));
  }

  /** RFC 5280 §4.1 */
  #sign(subject: Buffer, keys: Keys, extensions: Buffer[]): string {
    const toBeSigned = der.sequence(
      der.tagged(TAG.version, der.integer(X509_V3)),
      der.integer(1, ...randomBytes(15)),
      ECDSA_WITH_SHA256,
      this.#name,
      der.sequence(der.time(this.#now - DAY), der.time(this.#now + LIFETIME)),
      subject,
      publicKeyOf(keys),
      der.tagged(
        TAG.extensions,
        der.sequence(...extensions, extension(OID.subjectKeyIdentifier, false, der.octetString(keyIdOf(keys)))),
      ),
    );
    const signature = der.bitString(sign('sha256', toBeSigned, this.#keys.privateKey));
    const lines = der
      .sequence(toBeSigned, ECDSA_WITH_SHA256, signature)
      .toString('base64')
      .replace(/.{1,64}/g, '$&\n');
    return `-----BEGIN CERTIFICATE-----\n${lines}-----END CERTIFICATE-----\n`;
  }
}

export function issueLocalCertificates(now = Date.now(), names = LOCAL_NAMES): LocalCertificates {
  const authority = new Authority(now);
  return { ca: authority.certificate, keyPairs: authority.issue(names) };
}
