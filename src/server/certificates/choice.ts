import { type ClientHello, listOf, offeredVersions } from '../../clienthello/hello.js';
import { VERSION } from '../../clienthello/names.js';
import type { KeyPair, Secrets } from '../settings.js';
import { LOCAL_NAMES } from './issue.js';

const ECDSA_P256_SHA256 = 0x0403;

/** Makes certificates for a host as it is asked for, in place of the secrets' own. */
export type Certify = (host: string, hello: ClientHello) => KeyPair[];

/** Whether the hello shows for certain that an ECDSA certificate will do. Before TLS 1.3, suites and groups have a say. */
export function takesEcdsa(hello: ClientHello): boolean {
  return offeredVersions(hello).includes(VERSION.tls13) && listOf.signatureSchemes(hello).includes(ECDSA_P256_SHA256);
}

/** `host` gives the name that a client asked for, or else the address that it reached. Most servers need not ask. */
export function keyPairsFor({ keyPairs, namedKeyPairs }: Secrets, host: () => string): KeyPair[] {
  return namedKeyPairs && !LOCAL_NAMES.includes(host()) ? namedKeyPairs : keyPairs;
}
