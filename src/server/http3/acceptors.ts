import { hash, randomBytes } from 'node:crypto';
import { causeOf, SetupError } from '../../system/setup-error.js';
import { keyPairsFor } from '../certificates/choice.js';
import type { KeyPair, Secrets } from '../settings.js';
import type { Acceptor, QuicConnection, QuicLibrary } from './quiche.js';

/**
 * Starts QUIC handshakes with one set of secrets. The QUIC library takes only one certificate, so it gets the first.
 */
export class Acceptors {
  readonly #secrets: Secrets;
  readonly #byKeyPairs = new Map<KeyPair[], Acceptor>();
  readonly #ticketKey: Buffer | undefined;

  /** @throws SetupError if the library cannot use a certificate. */
  constructor(library: QuicLibrary, secrets: Secrets, resumption: boolean) {
    this.#secrets = secrets;
    // The key differs from that for TCP, because the two TLS libraries cannot read each other's tickets.
    this.#ticketKey = resumption ? hash('sha384', `quic ${secrets.ticketKey}`, 'buffer') : undefined;
    try {
      for (const keyPairs of [secrets.keyPairs, secrets.namedKeyPairs])
        if (keyPairs?.[0]) this.#byKeyPairs.set(keyPairs, library.acceptor(keyPairs[0]));
    } catch (error) {
      throw new SetupError(`HTTP/3 cannot use the first certificate: ${causeOf(error)}`);
    }
  }

  accept(host: string, id: Uint8Array, port: number, originalId?: Uint8Array): QuicConnection | undefined {
    const acceptor = this.#byKeyPairs.get(keyPairsFor(this.#secrets, () => host));
    // The library always sends tickets. With resumption off, each connection gets a new key, so no ticket is ever
    // valid.
    return acceptor?.(id, port, this.#ticketKey ?? randomBytes(48), originalId);
  }
}
