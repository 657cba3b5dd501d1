// https://geminiprotocol.net/docs/protocol-specification.gmi
import { printable } from '../../observation/text.js';
import type { ProtocolHandler } from '../connection.js';
import type { Limits } from '../limits/table.js';
import { splitTarget } from '../routes/query.js';
import { jsonFailure, type Reply } from '../routes/reply.js';
import type { Router } from '../routes/router.js';
import { readUntil } from '../tcp/read-until.js';

const MISDIRECTED = 421;
const STATUS_BY_HTTP: Record<number, number> = { 404: 51, [MISDIRECTED]: 53, 500: 40 };

function wireFormat({ status, type, body, error, headers }: Reply): string {
  if (error === undefined) return `20 ${type}\r\n${body}`;
  // Gemini clients read the text after status 44 as the seconds to wait.
  if (status === 429) return `44 ${headers?.['retry-after']}\r\n`;
  return `${STATUS_BY_HTTP[status] ?? 59} ${printable(error)}\r\n`;
}

function refusalOf(url: string | undefined, maxBytes: number): Reply | undefined {
  if (url === undefined)
    return jsonFailure('headers_too_large', `the URL is longer than the limit of ${maxBytes} bytes`);
  if (/^gemini:\/\//i.test(url)) return undefined;
  return { ...jsonFailure('bad_request', 'only gemini:// URLs are served'), status: MISDIRECTED };
}

/** Serves Gemini. It accepts URLs beyond the protocol's 1,024 bytes, because a browser's hello in a query is longer. */
export function geminiService({ maxHeaderBytes: max }: Limits, router: Router): ProtocolHandler {
  return (socket, connection) => {
    const { state } = connection;
    const openRequest = {};
    let searched = 0;
    const findLine = (bytes: Buffer): { used: number; url?: string } | undefined => {
      state.awaitRequest(openRequest);
      state.claimBytes(openRequest, 0);
      const end = bytes.indexOf('\n', searched);
      searched = bytes.length;
      if (end >= 0 && end <= max) return { used: bytes.length, url: bytes.toString('latin1', 0, end).trimEnd() };
      return bytes.length > max ? { used: bytes.length } : undefined;
    };
    const send = (text: string): void => {
      state.closeRequest(openRequest);
      connection.countRequest('gemini', Number(text.slice(0, 2)));
      socket.end(text, connection.replying(text.length)).resume();
    };
    readUntil(socket, state, findLine, ({ url }) => {
      state.stopAwaiting(openRequest);
      const observation = connection.observe();
      if (!observation) return;
      if (url === undefined) state.metrics.refusal('maxHeaderBytes');
      const request = { method: 'GET', ...splitTarget(url ?? ''), markup: 'gemtext', observation, connection } as const;
      router.serve(request, refusalOf(url, max), (reply) => send(wireFormat(reply)));
    });
  };
}
