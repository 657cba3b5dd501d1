import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Http2ServerRequest, Http2ServerResponse } from 'node:http2';
import type { Observation, ObservedRequest } from '../../report/observation.js';
import type { Connection } from '../connection.js';
import type { Limits } from '../limits/table.js';
import { jsonFailure, type Reply } from '../routes/reply.js';

export type RawRequest = IncomingMessage | Http2ServerRequest;
export type RawResponse = ServerResponse | Http2ServerResponse;

/** What a request's handler needs to know of the connection that it came on. */
export interface Exchange {
  connection: Connection;
  observation: Observation;
}

export type Dispatch = (request: RawRequest, response: RawResponse, exchange: Exchange) => void;

/**
 * A place for our data on Node's objects. A WeakMap would do, but the collector of young objects treats its values as
 * live, which sent every connection's objects to the old generation.
 */
export function slot<Holder extends object, Value>(): {
  get(holder: Holder): Value | undefined;
  set(holder: Holder, value: Value): void;
} {
  const key = Symbol();
  type Holding = { [key]?: Value };
  return {
    get: (holder) => (holder as Holding)[key],
    set: (holder, value) => {
      (holder as Holding)[key] = value;
    },
  };
}

export function headerPairs({ rawHeaders }: RawRequest): ObservedRequest['headers'] {
  const pairs: ObservedRequest['headers'] = [];
  for (let at = 0; at < rawHeaders.length; at += 2) pairs.push([rawHeaders[at] ?? '', rawHeaders[at + 1] ?? '']);
  return pairs;
}

export function headersTooLarge({ maxHeaderBytes }: Limits): Reply {
  const problem = `the request line and headers are larger than the limit of ${maxHeaderBytes} bytes`;
  return jsonFailure('headers_too_large', `${problem}; send a large hello by POST`);
}

/** For a request that is refused before Fastify's hooks run. */
export function refusalHeaders({ type, body }: Reply): Record<string, string | number> {
  return { 'content-type': type, 'content-length': Buffer.byteLength(body), 'access-control-allow-origin': '*' };
}
