import type { ProtocolHandler } from './connection.js';
import { geminiService } from './gemini/service.js';
import { buildApp } from './http/app.js';
import { http1Service } from './http/http1.js';
import { http2Service } from './http/http2.js';
import type { Protocol } from './metrics.js';
import type { Router } from './routes/router.js';
import type { Settings } from './settings.js';
import { readUntil } from './tcp/read-until.js';

type TcpProtocol = Exclude<Protocol, 'http3'>;

const BY_ALPN = new Map<unknown, TcpProtocol>([
  ['h2', 'http2'],
  ['http/1.1', 'http1'],
]);

/** A Gemini request starts with a URL's scheme, and an HTTP one with a method and a space. */
function sniff(bytes: Buffer): { used: 0; protocol: TcpProtocol } | undefined {
  const start = bytes.toString('latin1', 0, 16);
  if (/^[a-z]{1,15}$/i.test(start)) return undefined;
  if (/^[a-z]+:/i.test(start)) return { used: 0, protocol: 'gemini' };
  return { used: 0, protocol: start.startsWith('PRI ') ? 'http2' : 'http1' };
}

/** Returns a function that picks a TLS socket's protocol, by ALPN or else by the first bytes, and serves it. */
export async function protocolSwitch(router: Router, settings: Settings): Promise<ProtocolHandler> {
  const app = await buildApp(router, settings);
  const services: Record<TcpProtocol, ProtocolHandler> = {
    http1: http1Service(settings, app, router.gate),
    http2: http2Service(settings, app),
    gemini: geminiService(settings, router),
  };
  return (socket, connection) => {
    // A client may end its side right after its request, and still wait for the reply.
    socket.allowHalfOpen = true;
    const agreed = BY_ALPN.get(socket.alpnProtocol);
    if (agreed) services[agreed](socket, connection);
    else readUntil(socket, connection.state, sniff, ({ protocol }) => services[protocol](socket, connection));
  };
}
