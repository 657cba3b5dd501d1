import { isUtf8 } from 'node:buffer';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Http2ServerRequest, Http2ServerResponse } from 'node:http2';
import type { TLSSocket } from 'node:tls';
import type { Header } from '../../frames/fields.js';
import { headerValue, type Observation } from '../../observation/observation.js';
import type { Connection } from '../connection.js';
import { splitTarget } from '../routes/query.js';
import type { Reply } from '../routes/reply.js';
import type { RouteRequest } from '../routes/table.js';

export type RawRequest = IncomingMessage | Http2ServerRequest;
type RawResponse = ServerResponse | Http2ServerResponse;

/** Serves one connection in one protocol. */
export type Service = (socket: TLSSocket, connection: Connection) => void;

/** One request, and the means to answer it. */
export interface Exchange {
  connection: Connection;
  observation: Observation;
  /** Writes the reply in this version of HTTP. It is the only way to answer a request. */
  send(reply: Reply): void;
  /** The reply, if the request is refused before any route sees it. */
  refusal?: Reply;
}

export type Dispatch = (request: RawRequest, response: RawResponse, exchange: Exchange) => void;

export function routeRequestOf(
  { connection, observation }: Pick<Exchange, 'connection' | 'observation'>,
  target = '',
  body?: unknown,
): RouteRequest {
  const { path, query } = splitTarget(target);
  const { request } = observation;
  const posted = Buffer.isBuffer(body)
    ? { body, type: (request && headerValue(request, 'content-type')) ?? '' }
    : undefined;
  return { method: request?.method ?? '', path, query, markup: 'html', observation, client: connection, posted };
}

/** Reads each header value as UTF-8 if it is valid UTF-8. Otherwise it stays Latin-1. */
export function asText(headers: Header[]): Header[] {
  return headers.map((header) => {
    const bytes = /[\x80-\xff]/.test(header[1]) && Buffer.from(header[1], 'latin1');
    return bytes && isUtf8(bytes) ? [header[0], bytes.toString()] : header;
  });
}
