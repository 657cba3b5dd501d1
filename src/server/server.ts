// The server. A TCP connection passes through these folders in order:
// 1. `limits` admits it, and from then on enforces its timeouts and memory budgets.
// 2. `tcp` reads the PROXY header and the ClientHello, and puts the hello's bytes back.
// 3. `tls` runs the handshake with `node:tls`, using a certificate from `certificates`.
// 4. `http` or `gemini` reads its requests, and `routes` makes the replies.
// QUIC datagrams go to `http3`, which uses the same limits and routes.

import type { Socket } from 'node:net';
import { HelloError } from '../clienthello/errors.js';
import { serverNameOf } from '../clienthello/hello.js';
import { observeHello } from '../observation/observation.js';
import type { Certify } from './certificates/choice.js';
import { clientLog } from './client-log.js';
import { Connection, type ProtocolHandler, type Watch } from './connection.js';
import { unmapped } from './limits/addresses.js';
import { Admission } from './limits/admission.js';
import type { ConnectionState } from './limits/connection-state.js';
import type { SocketHandlers } from './listen.js';
import { type Metrics, NO_METRICS } from './metrics.js';
import { protocolSwitch } from './protocols.js';
import { Router } from './routes/router.js';
import type { Log, Secrets, Settings } from './settings.js';
import { captureHello, refuseHello } from './tcp/capture.js';
import { type ProxyHeader, readProxyHeader } from './tcp/proxy-header.js';
import { loadSavedSyns } from './tcp/saved-syn.js';
import { TlsTerminator } from './tls/terminator.js';

/** Serves a listener's sockets: either a server in this process, or a pool of worker processes. */
export interface Backend extends SocketHandlers {
  /** `host` is the one that the client asked our own proxy for. */
  accept(socket: Socket, host?: string): void;
  update(secrets: Secrets): void;
  /** Gives replies that are under way `graceMs` to finish, and then closes the remaining connections. */
  close(graceMs: number): Promise<void>;
}

export interface ServerOptions {
  settings: Settings;
  secrets: Secrets;
  log: Log;
  metrics?: Metrics | undefined;
  watch?: Watch;
  certify?: Certify | undefined;
  /** For a client that will not speak HTTP: how far a connection gets before it is closed. */
  endsAfter?: 'hello' | 'handshake' | undefined;
}

function ignore(): void {}

export async function createServer({ settings, secrets, log, ...options }: ServerOptions): Promise<Backend> {
  const watch = options.watch ?? (settings.logClients ? clientLog(log) : undefined);
  const { metrics = NO_METRICS } = options;
  const syns = settings.tcpSyn ? await loadSavedSyns() : undefined;
  const admission = new Admission(settings, metrics);
  const terminator = new TlsTerminator(secrets, settings, options.certify);
  const router = new Router(settings, log, secrets.ownCas);
  const serve: ProtocolHandler = options.endsAfter
    ? (socket) => socket.end().resume()
    : await protocolSwitch(router, settings);
  const quic = settings.http3
    ? await (await import('./http3/endpoint.js')).QuicEndpoint.create(
        { settings, admission, router, log, metrics, watch },
        secrets,
      )
    : undefined;
  metrics.measure(() => {
    const { connections, budgets } = admission.usage;
    return { connections, budgets: { ...budgets, ...(quic && { quic_handshake: quic.handshakeBudget }) } };
  });

  function begin(socket: Socket, state: ConnectionState, proxied?: ProxyHeader, tunnelledTo?: string): void {
    const address = unmapped(proxied?.peer?.address ?? socket.remoteAddress ?? '');
    const peer = { address, port: proxied?.peer?.port ?? socket.remotePort ?? 0 };
    if (!admission.admit(state, address)) {
      socket.destroy();
      return;
    }
    captureHello(socket, state, settings, (hello) => {
      if (hello instanceof HelloError) {
        state.helloRefused(hello);
        refuseHello(socket);
        watch?.(hello, state);
        return;
      }
      state.outcome = 'handshake_failed';
      const observation = observeHello(hello, Date.now());
      // Behind a proxy, the SYN is the proxy's.
      if (syns && !proxied) observation.syn = syns.read(socket);
      const host = serverNameOf(hello)?.toLowerCase() ?? tunnelledTo;
      const watcher = watch?.(observation, state, host, peer);
      if (options.endsAfter === 'hello') {
        socket.end().resume();
        return;
      }
      // Through our proxy, the client believes that it talks to another host. That host has no HTTP/3 on our port.
      const http3Port = quic && !tunnelledTo ? socket.localPort : undefined;
      // A client sends no server name for an IP address. Behind a proxy, only the PROXY header shows that address.
      const certifiedHost = host ?? (proxied?.destination && unmapped(proxied.destination));
      const tls = terminator.handshake(socket, hello, certifiedHost, (secured, negotiated, sendMarkedTicket) => {
        state.received.source = secured;
        serve(secured, new Connection(state, { observation, negotiated, peer, sendMarkedTicket, http3Port }, watcher));
      });
      if (watcher?.handshakeFailed) tls.once('error', watcher.handshakeFailed);
    });
  }

  return {
    accept(socket: Socket, host?: string): void {
      const state = socket.destroyed ? undefined : admission.open('tcp', () => socket.destroy());
      socket.on('error', ignore);
      if (!state) {
        socket.destroy();
        return;
      }
      state.received.tcp = socket;
      socket.on('close', () => state.closed());
      if (settings.proxyProtocol) readProxyHeader(socket, state, (header) => begin(socket, state, header));
      else begin(socket, state, undefined, host);
    },
    receive: quic && ((datagram, sender) => quic.receive(datagram, sender)),
    update(fresh: Secrets): void {
      // QUIC goes first: if its library refuses the new certificate, nothing has changed yet.
      quic?.update(fresh);
      terminator.update(fresh);
      router.ownCas = fresh.ownCas;
    },
    close: (graceMs) => admission.close(graceMs),
  };
}
