import type { Socket } from 'node:net';
import { type TLSSocket, Server as TlsServer } from 'node:tls';
import { HelloError } from '../clienthello/errors.js';
import type { ClientHello } from '../clienthello/hello.js';
import { HELLO_LIMITS } from '../clienthello/parse.js';
import { DEFAULT_LIMITS } from '../server/limits/table.js';
import { slot } from '../server/slot.js';
import { captureHello } from '../server/tcp/capture.js';

/** Not Node's own type, so that the package's types do without @types/node. */
interface SecureServer {
  listening: boolean;
}

const hellos = slot<object, ClientHello>();
const tracked = new WeakSet<TlsServer>();

/** Node has no public way from a TLS socket to the one under it, but they share their addresses. */
function endsOf({ remoteAddress, remotePort, localAddress }: Socket): string | undefined {
  return remoteAddress && `${remoteAddress} ${remotePort} ${localAddress}`;
}

/** Makes a `tls`, `https` or secure `http2` server keep each client's hello, for `helloOf`. Gives the server back. */
export function trackHellos<Tracked extends SecureServer>(server: Tracked): Tracked {
  if (!(server instanceof TlsServer)) throw new TypeError('trackHellos takes a tls, https or secure http2 server');
  if (tracked.has(server)) return server;
  tracked.add(server);
  const pending = new Map<string | undefined, ClientHello>();
  // The handshake is one of these, and has to wait for the hello.
  const listeners = server.rawListeners('connection');
  server.removeAllListeners('connection');
  server.on('connection', (socket: Socket) => {
    const ends = endsOf(socket);
    const timer = setTimeout(() => socket.destroy(), DEFAULT_LIMITS.handshakeTimeout * 1000);
    socket.on('error', () => socket.destroy()).once('close', () => clearTimeout(timer));
    captureHello(socket, HELLO_LIMITS, (hello) => {
      if (hello instanceof HelloError) return;
      clearTimeout(timer);
      if (ends) pending.set(ends, hello);
      socket.once('close', () => pending.get(ends) === hello && pending.delete(ends));
      for (const listener of listeners) listener.call(server, socket);
    });
  });
  server.prependListener('secureConnection', (socket: TLSSocket) => {
    const hello = pending.get(endsOf(socket));
    if (hello) hellos.set(socket, hello);
  });
  return server;
}

/** The hello of a tracked server's socket, such as `request.socket`. */
export function helloOf(socket: object | null | undefined): ClientHello | undefined {
  return socket ? hellos.get(socket) : undefined;
}
