import { KeyObject, randomBytes, webcrypto } from 'node:crypto';
import type { KeyPair } from '../settings.js';

export const DAY = 24 * 60 * 60 * 1000;
/** Within the 398 days that browsers allow. */
const LIFETIME = 396 * DAY;

const ECDSA = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };
const RSA = { name: 'RSASSA-PKCS1-v1_5', modulusLength: 2048, publicExponent: Uint8Array.of(1, 0, 1), hash: 'SHA-256' };

/** Certificates for localhost, and the CA that signed them. */
export interface LocalCertificates {
  ca: string;
  keyPairs: KeyPair[];
}

function generateKeys(algorithm: typeof ECDSA | typeof RSA): Promise<webcrypto.CryptoKeyPair> {
  return webcrypto.subtle.generateKey(algorithm, true, ['sign', 'verify']);
}

/** Slow to load, and most starts find their certificate on disk. */
async function loadX509(): Promise<typeof import('@peculiar/x509')> {
  await import('reflect-metadata');
  return import('@peculiar/x509');
}

/**
 * Firefox and rustls want a leaf under a CA, and old clients an RSA leaf beside the ECDSA one.
 * The CA's key is dropped here, so trusting the CA trusts these two certificates and nothing else.
 */
export async function issueLocalCertificates(now = Date.now()): Promise<LocalCertificates> {
  const [x509, caKeys, ...leafKeys] = await Promise.all([
    loadX509(),
    generateKeys(ECDSA),
    generateKeys(ECDSA),
    generateKeys(RSA),
  ]);
  const terms = { notBefore: new Date(now - DAY), notAfter: new Date(now + LIFETIME), signingAlgorithm: ECDSA };
  const ca = await x509.X509CertificateGenerator.createSelfSigned({
    ...terms,
    // Trust stores look a CA up by name, so two of ours must not share one.
    name: `CN=hello-mirror local CA ${randomBytes(4).toString('hex')}`,
    keys: caKeys,
    extensions: [
      new x509.BasicConstraintsExtension(true, 0, true),
      new x509.KeyUsagesExtension(x509.KeyUsageFlags.keyCertSign | x509.KeyUsageFlags.cRLSign, true),
      await x509.SubjectKeyIdentifierExtension.create(caKeys.publicKey),
    ],
  });

  const issueLeaf = async ({ publicKey, privateKey }: webcrypto.CryptoKeyPair): Promise<KeyPair> => {
    const encipherment = publicKey.algorithm.name === RSA.name ? x509.KeyUsageFlags.keyEncipherment : 0;
    const leaf = await x509.X509CertificateGenerator.create({
      ...terms,
      subject: 'CN=localhost',
      issuer: ca.subject,
      publicKey,
      signingKey: caKeys.privateKey,
      extensions: [
        new x509.BasicConstraintsExtension(false, undefined, true),
        new x509.KeyUsagesExtension(x509.KeyUsageFlags.digitalSignature | encipherment, true),
        new x509.ExtendedKeyUsageExtension([x509.ExtendedKeyUsage.serverAuth]),
        new x509.SubjectAlternativeNameExtension([
          { type: 'dns', value: 'localhost' },
          { type: 'ip', value: '127.0.0.1' },
          { type: 'ip', value: '::1' },
        ]),
        await x509.SubjectKeyIdentifierExtension.create(publicKey),
        await x509.AuthorityKeyIdentifierExtension.create(caKeys.publicKey),
      ],
    });
    const key = KeyObject.from(privateKey).export({ type: 'pkcs8', format: 'pem' }).toString();
    return { cert: `${leaf.toString('pem')}\n`, key };
  };
  return { ca: `${ca.toString('pem')}\n`, keyPairs: await Promise.all(leafKeys.map(issueLeaf)) };
}
