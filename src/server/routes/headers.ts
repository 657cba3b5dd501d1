// Every response header is defined here or in a `Reply`, so all protocols and both kinds of mirror send the same ones.
import { STATUS_CODES } from 'node:http';
import { headerValue, type ObservedRequest } from '../../observation/observation.js';
import type { Reply } from './reply.js';

const NO_CONTENT = 204;

/** Any site may call the mirror with any method and header, since it has no cookies or secrets to protect. */
function corsPreflightHeaders(request: ObservedRequest): Record<string, string> {
  const requested = headerValue(request, 'access-control-request-headers')?.replace(/[^ -~]/g, '');
  return {
    'access-control-allow-methods': 'GET,HEAD,POST,PUT,PATCH,DELETE,OPTIONS',
    'access-control-max-age': '86400',
    vary: 'Access-Control-Request-Headers',
    ...(requested && { 'access-control-allow-headers': requested }),
  };
}

const lastDate = { second: 0, text: '' };

/** Formatting a date costs 1% of a connection, so it is done once a second. */
function currentDate(): string {
  const second = Math.floor(Date.now() / 1000);
  if (second !== lastDate.second) Object.assign(lastDate, { second, text: new Date().toUTCString() });
  return lastDate.text;
}

/** `request` is undefined if the client's bytes were not a request. `http3Port` is advertised in Alt-Svc (RFC 7838). */
export function responseHeaders(reply: Reply, request?: ObservedRequest, http3Port?: number): Record<string, string> {
  const headers: Record<string, string> = {
    date: currentDate(),
    'cache-control': 'no-store',
    'access-control-allow-origin': '*',
  };
  // RFC 9110 §8.6: a 204 has no content-length.
  if (reply.status !== NO_CONTENT) {
    headers['content-type'] = reply.type;
    headers['content-length'] = String(Buffer.byteLength(reply.body));
  }
  if (http3Port) headers['alt-svc'] = `h3=":${http3Port}"; ma=3600`;
  if (request?.method === 'OPTIONS') Object.assign(headers, corsPreflightHeaders(request));
  return Object.assign(headers, reply.headers);
}

/** A whole HTTP/1.1 response that closes its connection, for a socket that Node's HTTP server does not write to. */
export function closingResponse(reply: Reply, http3Port?: number): string {
  const headers = Object.entries({ ...responseHeaders(reply, undefined, http3Port), connection: 'close' });
  const lines = headers.map(([name, value]) => `${name}: ${value}\r\n`);
  return `HTTP/1.1 ${reply.status} ${STATUS_CODES[reply.status]}\r\n${lines.join('')}\r\n${reply.body}`;
}
