// The only file that uses the QUIC library, an optional dependency. The library is fed datagrams, and has no socket or
// timer.
import type { LongPacket } from '../../quic/packet.js';
import { errorCode, SetupError } from '../../system/setup-error.js';
import type { KeyPair } from '../settings.js';

const PACKAGE = '@infisical/quic';

/** QUIC and TLS for one connection. A `port` is the client's. The client's address never changes. */
export interface QuicConnection {
  readonly isEstablished: boolean;
  readonly isResumed: boolean;
  /** Either side has closed it. */
  readonly isOver: boolean;
  receive(datagram: Buffer, port: number): void;
  outgoing(): Iterable<[datagram: Buffer, port: number]>;
  /** Acts on the timers that are due, and gives the milliseconds until the next. */
  tick(): number | undefined;
  /**
   * The data that has arrived on the streams. Each chunk is valid only until the next. `isReset` means RESET_STREAM.
   */
  incoming(): Iterable<{ stream: number; bytes: Uint8Array; isEnd: boolean; isReset?: true }>;
  /** Returns how many bytes were taken. If the client has stopped the stream, all of them are taken and dropped. */
  write(stream: number, bytes: Uint8Array, isEnd: boolean): number;
  reset(stream: number, code: number): void;
  close(code: number, reason: string): void;
}

/** `originalId` is the id that the client chose before a Retry, which has proved its address. */
export type Acceptor = (id: Uint8Array, port: number, ticketKey: Uint8Array, originalId?: Uint8Array) => QuicConnection;

export interface QuicLibrary {
  /** @throws if the library cannot use the key. */
  acceptor(keyPair: KeyPair): Acceptor;
  retry(packet: LongPacket, id: Uint8Array, token: Uint8Array): Buffer;
}

type Place = { host: string; port: number };

// The binding's own types are not imported, so that the project builds without it.
interface NativeConnection extends Record<'isEstablished' | 'isResumed' | 'isDraining' | 'isClosed', () => boolean> {
  recv(datagram: Uint8Array, path: { from: Place; to: Place }): number;
  send(into: Uint8Array): [length: number, path: { to: Place }] | null;
  timeout(): number | null;
  onTimeout(): void;
  readable(): Iterable<number>;
  streamRecv(stream: number, into: Uint8Array): [length: number, isEnd: boolean] | null;
  streamSend(stream: number, bytes: Uint8Array, isEnd: boolean): number | null;
  streamShutdown(stream: number, direction: number, code: number): void;
  close(isApplication: boolean, code: number, reason: Uint8Array): void;
}

const WINDOW_BYTES = 256 * 1024;
const NUMBERS = {
  setInitialMaxData: WINDOW_BYTES,
  setMaxConnectionWindow: WINDOW_BYTES,
  setInitialMaxStreamDataBidiRemote: WINDOW_BYTES,
  setInitialMaxStreamDataUni: WINDOW_BYTES,
  // RFC 9114 §6.1 and §6.2 recommend no fewer than 100 and 3.
  setInitialMaxStreamsBidi: 100,
  setInitialMaxStreamsUni: 16,
};

interface NativeConfig extends Record<keyof typeof NUMBERS, (value: number) => void> {
  setApplicationProtos(protocols: string[]): void;
  setDisableActiveMigration(isDisabled: boolean): void;
  setTicketKey(key: Uint8Array): void;
}

interface Native {
  Config: {
    withBoringSslCtx(verify: false, allowFail: false, ca: null, keys: Buffer[], chains: Buffer[]): NativeConfig;
  };
  Connection: {
    accept(id: Uint8Array, original: Uint8Array | null, to: Place, from: Place, config: NativeConfig): NativeConnection;
  };
  retry(source: Uint8Array, old: Uint8Array, id: Uint8Array, token: Uint8Array, version: number, into: Buffer): number;
}

const placeOf = (port: number): Place => ({ host: '127.0.0.1', port });
const HERE = placeOf(1);
const datagramSpace = Buffer.alloc(1500);
const streamSpace = Buffer.alloc(16 * 1024);

/**
 * The binding throws if a client has reset a stream or broken the protocol. Quiche reports that to the client itself.
 */
function attempt<Result>(action: () => Result): Result | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}

class QuicheTransport implements QuicConnection {
  readonly #native: NativeConnection;

  constructor(native: NativeConnection) {
    this.#native = native;
  }

  get isEstablished(): boolean {
    return this.#native.isEstablished();
  }

  get isResumed(): boolean {
    return this.#native.isResumed();
  }

  get isOver(): boolean {
    return this.#native.isDraining() || this.#native.isClosed();
  }

  receive(datagram: Buffer, port: number): void {
    attempt(() => this.#native.recv(datagram, { from: placeOf(port), to: HERE }));
  }

  *outgoing(): ReturnType<QuicConnection['outgoing']> {
    for (;;) {
      const [length, path] = attempt(() => this.#native.send(datagramSpace)) ?? [];
      if (!path) return;
      yield [Buffer.from(datagramSpace.subarray(0, length)), path.to.port];
    }
  }

  tick(): number | undefined {
    if (this.#native.timeout() === 0) this.#native.onTimeout();
    return this.#native.timeout() ?? undefined;
  }

  *incoming(): ReturnType<QuicConnection['incoming']> {
    for (const stream of [...this.#native.readable()].sort((a, b) => a - b)) {
      for (let isEnd = false; !isEnd; ) {
        const piece = attempt(() => this.#native.streamRecv(stream, streamSpace));
        if (piece === undefined) yield { stream, bytes: new Uint8Array(), isEnd: true, isReset: true };
        if (!piece) break;
        isEnd = piece[1];
        yield { stream, bytes: streamSpace.subarray(0, piece[0]), isEnd };
      }
    }
  }

  write(stream: number, bytes: Uint8Array, isEnd: boolean): number {
    return attempt(() => this.#native.streamSend(stream, bytes, isEnd) ?? 0) ?? bytes.length;
  }

  reset(stream: number, code: number): void {
    for (const direction of [0, 1]) attempt(() => this.#native.streamShutdown(stream, direction, code));
  }

  close(code: number, reason: string): void {
    attempt(() => this.#native.close(true, code, Buffer.from(reason)));
  }
}

function acceptorOf(native: Native, { key, cert }: KeyPair): Acceptor {
  const config = native.Config.withBoringSslCtx(false, false, null, [Buffer.from(key)], [Buffer.from(cert)]);
  config.setApplicationProtos(['h3']);
  config.setDisableActiveMigration(true);
  for (const [setter, value] of Object.entries(NUMBERS)) config[setter as keyof typeof NUMBERS](value);
  return (id, port, ticketKey, originalId) => {
    config.setTicketKey(ticketKey);
    return new QuicheTransport(native.Connection.accept(id, originalId ?? null, HERE, placeOf(port), config));
  };
}

/** The library, or the error that says why there is none. */
export async function loadQuic(): Promise<QuicLibrary | SetupError> {
  // A bundler does not follow a computed name, so it leaves this native addon alone.
  const path = [PACKAGE, 'dist/native/quiche.js'].join('/');
  let native: Native;
  try {
    const { default: exported } = await import(path);
    // It is CommonJS with a default export, which some loaders unwrap and Node does not.
    native = exported.default ?? exported;
  } catch (error) {
    const cause =
      errorCode(error) === 'ERR_MODULE_NOT_FOUND' ? 'is not installed' : 'has no binary that loads on this system';
    const remedy = 'install hello-mirror with its optional dependencies';
    return new SetupError(`HTTP/3 needs the optional package ${PACKAGE}, which ${cause}; ${remedy}`);
  }
  return {
    acceptor: (keyPair) => acceptorOf(native, keyPair),
    retry({ sourceId, destinationId, version }, id, token): Buffer {
      const length = native.retry(sourceId, destinationId, id, token, version, datagramSpace);
      return Buffer.from(datagramSpace.subarray(0, length));
    },
  };
}
