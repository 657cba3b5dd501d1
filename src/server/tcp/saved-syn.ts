// Linux keeps a client's SYN for the server, if the listening socket asks for that (tcp(7)). Node has no setsockopt, so
// this calls the C library through koffi, an optional dependency.
import type { Server, Socket } from 'node:net';
import { parseSyn, type Syn } from '../../fingerprint/syn.js';
import { causeOf, SetupError } from '../../system/setup-error.js';

const PACKAGE = 'koffi';
const IPPROTO_TCP = 6;
const TCP_SAVE_SYN = 27;
const TCP_SAVED_SYN = 28;
/** Enough for the IP and TCP headers with all their options. */
const MAX_SYN_BYTES = 512;

type SocketOption = (fd: number, level: number, name: number, value: ArrayBufferView, length: unknown) => number;

// The package's own types are not imported, so that the project builds without it.
interface Koffi {
  load(path: null): { func(prototype: string): SocketOption };
  errno(): number;
}

export interface SavedSyns {
  /** Makes the kernel keep the SYN of each connection to this listener. */
  enable(listener: Server): void;
  /** Undefined if the kernel kept none, as when it answered with a SYN cookie. */
  read(socket: Socket): Syn | undefined;
}

/** Node has no public way to get a socket's descriptor. */
function descriptorOf(socket: Server | Socket): number {
  return (socket as { _handle?: { fd?: number } })._handle?.fd ?? -1;
}

/** @throws SetupError on another system, or without koffi. */
export async function loadSavedSyns(): Promise<SavedSyns> {
  if (process.platform !== 'linux')
    throw new SetupError('--tcp-syn works only on Linux; elsewhere, capture the packets and use hello-mirror scan');
  let koffi: Koffi;
  let library: ReturnType<Koffi['load']>;
  try {
    koffi = (await import(PACKAGE)).default;
    library = koffi.load(null);
  } catch (error) {
    const cause = causeOf(error).split('\n')[0];
    throw new SetupError(`--tcp-syn needs the optional package ${PACKAGE}; install it with npm install ${PACKAGE}`, [
      `It did not load: ${cause}`,
    ]);
  }
  const setsockopt = library.func('int setsockopt(int, int, int, const void *, uint32_t)');
  const getsockopt = library.func('int getsockopt(int, int, int, _Out_ void *, _Inout_ uint32_t *)');
  const buffer = Buffer.alloc(MAX_SYN_BYTES);
  return {
    enable(listener): void {
      if (setsockopt(descriptorOf(listener), IPPROTO_TCP, TCP_SAVE_SYN, Int32Array.of(1), 4) !== 0)
        throw new SetupError(`this kernel does not keep SYNs for --tcp-syn (errno ${koffi.errno()})`);
    },
    read(socket): Syn | undefined {
      const length = [buffer.length];
      if (getsockopt(descriptorOf(socket), IPPROTO_TCP, TCP_SAVED_SYN, buffer, length) !== 0) return undefined;
      return parseSyn(new Uint8Array(buffer.subarray(0, length[0])));
    },
  };
}
