// An HTTP proxy (RFC 9110 §9.3.6) that connects nowhere: every tunnel ends at our own server.
import type { Socket } from 'node:net';
import { DEFAULT_LIMITS } from '../server/limits/table.js';
import { listen, type Prepare } from '../server/listen.js';
import { closingResponse } from '../server/routes/headers.js';
import { plainTextFailure } from '../server/routes/reply.js';
import { SILENT_LOG } from '../server/settings.js';
import { readUntil } from '../server/tcp/read-until.js';

const CONNECT = /^CONNECT (?:\[([\da-f:.]+)\]|([^\s:]{1,253}))(?::\d+)? HTTP\/1\.[01]\r?\n/i;
const ONLY_CONNECT = plainTextFailure('This is the proxy of hello-mirror. It takes only CONNECT, so use https://.');

export interface TunnelProxy {
  url: string;
  /** Whether any client has used the proxy, and for what. */
  use(): 'none' | 'plain' | 'tunnel';
  close(): void;
}

function findHead(bytes: Buffer): { used: number; head: string } | undefined {
  const text = bytes.toString('latin1', 0, DEFAULT_LIMITS.maxHeaderBytes);
  const end = /\r?\n\r?\n/.exec(text);
  if (end) return { used: end.index + end[0].length, head: text };
  const isHopeless = bytes.length >= DEFAULT_LIMITS.maxHeaderBytes || !/^[A-Z]/.test(text);
  return isHopeless ? { used: bytes.length, head: '' } : undefined;
}

export async function openProxy(
  tunnel: (socket: Socket, host: string) => void,
  prepare?: Prepare,
): Promise<TunnelProxy> {
  const waiting = new Set<Socket>();
  let use: ReturnType<TunnelProxy['use']> = 'none';
  const accept = (socket: Socket): void => {
    const timer = setTimeout(() => socket.destroy(), DEFAULT_LIMITS.requestTimeout * 1000);
    const stopWaiting = (): void => {
      clearTimeout(timer);
      waiting.delete(socket);
    };
    waiting.add(socket.on('error', () => socket.destroy()).once('close', stopWaiting));
    readUntil(socket, undefined, findHead, ({ head }) => {
      const [, ipv6, name] = CONNECT.exec(head) ?? [];
      const host = (ipv6 ?? name)?.toLowerCase();
      if (host || use === 'none') use = host ? 'tunnel' : 'plain';
      if (!host) {
        socket.end(closingResponse(ONLY_CONNECT)).resume();
        return;
      }
      stopWaiting();
      socket.write('HTTP/1.1 200 Connection established\r\n\r\n');
      tunnel(socket, host);
    });
  };
  const listener = await listen({ host: '127.0.0.1', port: 0 }, { accept }, SILENT_LOG, prepare);
  const close = (): void => {
    void listener.close();
    for (const socket of waiting) socket.destroy();
  };
  return { url: `http://127.0.0.1:${listener.port}`, use: () => use, close };
}
