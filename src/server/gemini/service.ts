// https://geminiprotocol.net/docs/protocol-specification.gmi
import type { TLSSocket } from 'node:tls';
import type { Logger } from 'pino';
import { printable } from '../../report/text.js';
import type { Connection } from '../connection.js';
import { respond } from '../routes/respond.js';
import type { Settings } from '../settings.js';
import { intake } from '../tcp/intake.js';

function answer(url: string, connection: Connection, settings: Settings): string {
  if (!/^gemini:\/\//i.test(url)) return '53 only gemini:// URLs are served\r\n';
  const observation = connection.observe();
  if (!observation) return '';
  const { status, type, body, error } = respond({
    method: 'GET',
    target: url,
    markup: 'gemtext',
    observation,
    settings,
  });
  return error === undefined ? `20 ${type}\r\n${body}` : `${status === 404 ? 51 : 59} ${printable(error)}\r\n`;
}

/** The URL may pass Gemini's 1,024 bytes, which a browser's hello does not fit in. */
export function serveGemini(socket: TLSSocket, connection: Connection, settings: Settings, log: Logger): void {
  const max = settings.maxHeaderBytes;
  let searched = 0;
  const findLine = (bytes: Buffer): { used: number; url?: string } | undefined => {
    const end = bytes.indexOf('\n', searched);
    searched = bytes.length;
    if (end >= 0 && end <= max) return { used: bytes.length, url: bytes.toString('latin1', 0, end).trimEnd() };
    return bytes.length > max ? { used: bytes.length } : undefined;
  };
  intake(socket, findLine, ({ url }) => {
    connection.replyBegun();
    try {
      socket.end(
        url === undefined
          ? `59 the URL is longer than the limit of ${max} bytes\r\n`
          : answer(url, connection, settings),
      );
    } catch (error) {
      log.error({ err: error }, 'a request failed');
      socket.end('40 the mirror failed to answer\r\n');
    }
    socket.resume();
  });
}
