import type { KeyPair, Secrets } from '../settings.js';
import { LOCAL_NAMES } from './issue.js';

/** Makes certificates for a host as it is asked for. Undefined leaves the choice to the secrets. */
export type Certify = (host: string) => KeyPair[] | undefined;

/** `host` gives the name that a client asked for, or else the address that it reached. Most servers need not ask. */
export function keyPairsFor({ keyPairs, namedKeyPairs }: Secrets, host: () => string, certify?: Certify): KeyPair[] {
  return certify?.(host()) ?? (namedKeyPairs && !LOCAL_NAMES.includes(host()) ? namedKeyPairs : keyPairs);
}
