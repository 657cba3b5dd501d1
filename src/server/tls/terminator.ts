// The TLS handshake. `options.ts` has the settings for OpenSSL. `ticket-editor.ts` and `record-cipher.ts` change TLS 1.3
// session tickets, for `--no-resumption` and the tracking test.

import type { Socket } from 'node:net';
import { createSecureContext, type SecureContext, Server, TLSSocket } from 'node:tls';
import { LRUCache } from 'lru-cache';
import { toText } from '../../clienthello/bytes.js';
import { EXT } from '../../clienthello/extension-types.js';
import { isGreaseProtocol } from '../../clienthello/grease.js';
import { type ClientHello, hasExtension, listOf, offeredVersions } from '../../clienthello/hello.js';
import { nameOf, VERSION } from '../../clienthello/names.js';
import type { Negotiated } from '../../observation/observation.js';
import { type Certify, keyPairsFor } from '../certificates/choice.js';
import { unmapped } from '../limits/addresses.js';
import type { KeyPair, Secrets, Settings } from '../settings.js';
import { SESSION_SECONDS, tlsOptions } from './options.js';
import { TicketEditor } from './ticket-editor.js';

const PROTOCOLS = ['h2', 'http/1.1', 'http/1.0', 'gemini'];
const MAX_CACHED_SESSIONS = 10_000;

const VERSION_CODES: Record<string, number> = {
  TLSv1: VERSION.tls10,
  'TLSv1.1': VERSION.tls11,
  'TLSv1.2': VERSION.tls12,
  'TLSv1.3': VERSION.tls13,
};

/**
 * Chooses the ALPN protocol, in wire format. An unknown one is fine, because the first bytes also show the protocol. A
 * GREASE value must never be chosen (RFC 8701 §3.2).
 */
function chooseProtocol(hello: ClientHello): Buffer | undefined {
  const offered = listOf.protocols(hello).filter((protocol) => !isGreaseProtocol(protocol));
  const names = offered.map(toText);
  const known = PROTOCOLS.find((name) => names.includes(name));
  const chosen = known ? offered[names.indexOf(known)] : offered.at(-1);
  return chosen && Buffer.from([chosen.length, ...chosen]);
}

/**
 * The cache for resumption by session ID. A `TLSSocket` can only get sessions from a `Server`, so this is one that
 * never listens.
 */
function sessionCache(): Server {
  // Sessions are kept as strings, because a small Buffer keeps its whole 8 KB pool alive.
  const sessions = new LRUCache<string, string>({ max: MAX_CACHED_SESSIONS, ttl: SESSION_SECONDS * 1000 });
  return new Server({ ca: [] })
    .on('newSession', (id, session, done) => {
      sessions.set(id.toString('hex'), session.toString('latin1'));
      done();
    })
    .on('resumeSession', (id, done) => {
      const session = sessions.get(id.toString('hex'));
      done(null, session === undefined ? null : Buffer.from(session, 'latin1'));
    });
}

function negotiatedOn(socket: TLSSocket, offeredSuites: number[]): Negotiated {
  const { standardName } = socket.getCipher();
  return {
    version: VERSION_CODES[socket.getProtocol() ?? ''] ?? 0,
    cipherSuite: offeredSuites.find((code) => nameOf('cipherSuite', code) === standardName) ?? 0,
    resumed: socket.isSessionReused(),
    protocol: socket.alpnProtocol || '',
  };
}

export type OnSecure = (socket: TLSSocket, negotiated: Negotiated, sendMarkedTicket: () => boolean) => void;

function destroy(this: TLSSocket, error: Error): void {
  this.destroy(error);
}

/** Runs the handshake with `node:tls`, on sockets whose hello has been read and put back. */
export class TlsTerminator {
  readonly #resumption: boolean;
  readonly #certify: Certify | undefined;
  #secrets: Secrets;
  #contexts = new WeakMap<KeyPair[], SecureContext>();
  #sessionCache: Server | undefined;

  constructor(secrets: Secrets, { resumption }: Settings, certify?: Certify) {
    this.#resumption = resumption;
    this.#certify = certify;
    this.#secrets = secrets;
  }

  /** New connections use these secrets. Open connections are not affected. */
  update(secrets: Secrets): void {
    this.#secrets = secrets;
    this.#contexts = new WeakMap();
  }

  /** `host` is the name or address that the client wants to reach, if that is known. */
  handshake(tcp: Socket, hello: ClientHello, host: string | undefined, done: OnSecure): TLSSocket {
    const isTls13 = offeredVersions(hello).includes(VERSION.tls13);
    const editsTickets = isTls13 && (!this.#resumption || hasExtension(hello, EXT.preSharedKey));
    const editor = editsTickets ? new TicketEditor(tcp, !this.#resumption) : undefined;
    // The cache slows a handshake by a sixth, and TLS 1.3 does without it.
    if (!isTls13 && this.#resumption) this.#sessionCache ??= sessionCache();
    const socket = new TLSSocket((editor ?? tcp) as Socket, {
      isServer: true,
      secureContext: this.#contextFor(hello, () => host ?? unmapped(tcp.localAddress ?? '')),
      ALPNProtocols: chooseProtocol(hello),
      server: isTls13 ? undefined : this.#sessionCache,
    });
    if (editor) socket.on('keylog', (line) => editor.noteKey(line));
    // After its handshake, a socket made by hand emits only `_tlsError`. It would stay open, and keep all that follows.
    socket.on('error', destroy).on('_tlsError', destroy);
    socket.once('secure', () => {
      const negotiated = negotiatedOn(socket, hello.cipherSuites);
      editor?.handshakeDone(negotiated.cipherSuite);
      done(socket, negotiated, () => negotiated.resumed && !!editor?.sendMarkedTicket());
    });
    return socket;
  }

  #contextFor(hello: ClientHello, host: () => string): SecureContext {
    const keyPairs = this.#certify?.(host(), hello) ?? keyPairsFor(this.#secrets, host);
    let context = this.#contexts.get(keyPairs);
    if (!context) {
      const ticketKeys = Buffer.from(this.#secrets.ticketKey, 'hex');
      context = createSecureContext({ ...tlsOptions(keyPairs, this.#resumption), ticketKeys });
      this.#contexts.set(keyPairs, context);
    }
    return context;
  }
}
