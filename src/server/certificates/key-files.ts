import { createHash, createPrivateKey, randomBytes, X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createSecureContext } from 'node:tls';
import { causeOf, SetupError } from '../../system/setup-error.js';
import type { KeyPair } from '../settings.js';
import { tlsOptions } from '../tls/options.js';

const TICKET_KEY_BYTES = 48;

function read(what: string, path: string): Buffer {
  try {
    return readFileSync(path);
  } catch (error) {
    throw new SetupError(`cannot read the ${what} ${path}: ${causeOf(error)}`);
  }
}

function attempt<Result>(action: () => Result, problem: (cause: string) => string): Result {
  try {
    return action();
  } catch (error) {
    throw new SetupError(problem(causeOf(error)));
  }
}

/** Checks everything that could make a handshake fail later, so that a bad pair never replaces a good one. */
export function checkKeyPair(pair: KeyPair, certPath: string, keyPath: string): KeyPair {
  if (
    pair.key.includes('CERTIFICATE-----') &&
    !pair.cert.includes('CERTIFICATE-----') &&
    pair.cert.includes('PRIVATE KEY-----')
  )
    throw new SetupError(`the certificate and the key are swapped; give -c ${keyPath} -k ${certPath}`);
  const certificate = attempt(
    () => new X509Certificate(pair.cert),
    () => `${certPath} holds no PEM certificate`,
  );
  const key = attempt(
    // With no passphrase at all, OpenSSL would ask for one on the terminal.
    () => createPrivateKey({ key: pair.key, passphrase: '' }),
    () => `${keyPath} holds no unencrypted PEM private key`,
  );
  if (!certificate.checkPrivateKey(key)) {
    throw new SetupError(`the key ${keyPath} does not match the certificate ${certPath}`);
  }
  attempt(
    () => createSecureContext(tlsOptions([pair])),
    (cause) => `cannot use the certificate ${certPath}: ${cause}`,
  );
  return pair;
}

/** Checks each pair, and then all of them together, as they will be used. */
export function readKeyPairs(certPaths: string[], keyPaths: string[]): KeyPair[] {
  const pairs = certPaths.map((certPath, index) => {
    const keyPath = keyPaths[index] ?? '';
    const pair = { cert: read('certificate', certPath).toString(), key: read('key', keyPath).toString() };
    return checkKeyPair(pair, certPath, keyPath);
  });
  const types = pairs.map(({ cert }) => new X509Certificate(cert).publicKey.asymmetricKeyType);
  for (const [index, type] of types.entries()) {
    if (types.indexOf(type) === index) continue;
    const both = `${certPaths[types.indexOf(type)]} and ${certPaths[index]}`;
    throw new SetupError(`${both} both have a key of type ${type?.toUpperCase()}; give one pair of each type`);
  }
  attempt(
    () => createSecureContext(tlsOptions(pairs)),
    (cause) => `cannot use ${certPaths.join(' and ')} together: ${cause}`,
  );
  return pairs;
}

export function randomTicketKey(): string {
  return randomBytes(TICKET_KEY_BYTES).toString('hex');
}

/** The file is hashed to the 48 bytes that Node needs, so it may hold raw bytes, hex or base64. */
export function readTicketKey(path: string): string {
  const secret = read('ticket key', path);
  if (secret.length >= TICKET_KEY_BYTES) return createHash('sha384').update(secret).digest('hex');
  throw new SetupError(
    `the ticket key ${path} has ${secret.length} bytes, and needs ${TICKET_KEY_BYTES}; make one with: openssl rand 48`,
  );
}
