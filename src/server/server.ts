import type { Socket } from 'node:net';
import type { Logger } from 'pino';
import { HelloError } from '../clienthello/errors.js';
import { type Observation, observeHello } from '../report/observation.js';
import { Connection } from './connection.js';
import type { Secrets, Settings } from './settings.js';
import { AddressLimit, unmapped } from './tcp/admission.js';
import { captureHello } from './tcp/capture.js';
import { intake } from './tcp/intake.js';
import { type Peer, type ProxyHeader, parseProxyHeader } from './tcp/proxy-header.js';
import { protocolSwitch } from './tls/protocols.js';
import { Terminator } from './tls/terminator.js';

/** What serves a listener's sockets: a mirror in this process, or a pool of workers with one each. */
export interface Backend {
  accept(socket: Socket): void;
  update(secrets: Secrets): void;
  /** Lets replies in flight finish for `graceMs`, then cuts what is left. */
  close(graceMs: number): Promise<void>;
}

export interface MirrorOptions {
  settings: Settings;
  secrets: Secrets;
  log: Logger;
  /** Told of each hello before its handshake, or of why a client's first bytes were none. */
  watch?: (outcome: Observation | HelloError, connection: Connection) => void;
}

/** Leaves time to exit within 2 s of a signal. */
export const SHUTDOWN_GRACE_MS = 1400;

function ignore(): void {}

function findProxyHeader(bytes: Buffer): { used: number; header?: ProxyHeader } | undefined {
  const header = parseProxyHeader(bytes);
  if (header === 'incomplete') return undefined;
  return header === 'invalid' ? { used: 0 } : { used: header.length, header };
}

function logRequest(log: Logger, { connection, request, highlights }: Observation): void {
  const { ja3_md5, ja4 } = highlights;
  const protocol = request ? `HTTP/${request.version}` : 'Gemini';
  log.info({ client: connection?.peer, protocol, ja3_md5, ja4, akamai: request?.http2?.akamai.text }, 'request');
}

/** Takes each socket through admission, capture and the handshake to its protocol. */
export async function createMirror({ settings, secrets, log, watch }: MirrorOptions): Promise<Backend> {
  const serve = await protocolSwitch(settings, log);
  const terminator = new Terminator(secrets, settings);
  const addressLimit = new AddressLimit(settings.maxConnectionsPerAddress);
  const connections = new Set<Connection>();
  let onEmpty: (() => void) | undefined;

  function begin(connection: Connection, proxied?: Peer): void {
    const { socket } = connection;
    const address = unmapped(proxied?.address ?? socket.remoteAddress ?? '');
    const peer = { address, port: proxied?.port ?? socket.remotePort ?? 0 };
    if (!addressLimit.admit(socket, address)) return void socket.destroy();
    captureHello(socket, settings.maxHelloBytes, (hello) => {
      if (hello instanceof HelloError) return watch?.(hello, connection);
      connection.seen = observeHello(hello, Date.now());
      if (settings.logClients) connection.onRequest = (observation): void => logRequest(log, observation);
      watch?.(connection.seen, connection);
      terminator.handshake(socket, hello, (secured) => {
        connection.handshakeDone(secured, peer);
        serve(secured.socket, connection);
      });
    });
  }

  return {
    accept(socket: Socket): void {
      socket.on('error', ignore);
      if (onEmpty || connections.size >= settings.maxConnections) return void socket.destroy();
      const connection = new Connection(socket, settings);
      connections.add(connection);
      socket.on('close', () => {
        connections.delete(connection);
        if (connections.size === 0) onEmpty?.();
      });
      if (settings.proxyProtocol) {
        intake(socket, findProxyHeader, ({ header }) => (header ? begin(connection, header.peer) : socket.destroy()));
      } else {
        begin(connection);
      }
    },

    update: (fresh) => terminator.update(fresh),

    async close(graceMs: number): Promise<void> {
      const emptied = new Promise<void>((resolve) => {
        onEmpty = resolve;
      });
      if (connections.size === 0) return;
      for (const connection of connections) connection.finish?.();
      const timer = setTimeout(() => {
        for (const { socket } of connections) socket.destroy();
      }, graceMs);
      await emptied;
      clearTimeout(timer);
    },
  };
}
