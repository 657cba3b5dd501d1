// Replies to requests that are refused before they reach a route.
import { type HeaderList, pseudoValue } from '../../frames/fields.js';
import { faultOf } from '../../frames/header-faults.js';
import type { Limits } from '../limits/table.js';
import { jsonFailure, type Reply } from './reply.js';

export function headersTooLarge({ maxHeaderBytes }: Limits): Reply {
  const problem = `the request line and headers are larger than the limit of ${maxHeaderBytes} bytes`;
  return jsonFailure('headers_too_large', `${problem}; send a large hello by POST`);
}

export function bodyTooLarge({ maxBodyBytes }: Limits): string {
  return `the body is larger than the limit of ${maxBodyBytes} bytes`;
}

export function noProxy(): Reply {
  const reply = jsonFailure('method_not_allowed', 'this server is not a proxy, so it does not accept CONNECT');
  return { ...reply, headers: { allow: 'GET, HEAD, POST' } };
}

/** Checks the headers of an HTTP/2 or HTTP/3 request. Returns the reply if they must be refused. */
export function refusalOf({ headers, isTooLarge }: HeaderList, limits: Limits): Reply | undefined {
  if (isTooLarge) return headersTooLarge(limits);
  const fault = faultOf(headers);
  if (fault) {
    const name = fault.name.slice(0, 100);
    const problem = `the header "${name}" ${fault.problem}, so servers must refuse this request`;
    return jsonFailure('bad_request', problem, { field: name });
  }
  return pseudoValue(headers, ':method') === 'CONNECT' ? noProxy() : undefined;
}

/** Node reports the offset of a parse error. The header at fault is the one on that line. */
export function notHttp1({
  message,
  rawPacket,
  bytesParsed,
}: Error & { rawPacket?: Buffer; bytesParsed?: number }): Reply {
  const field = /\n([^\n:]{1,100}):[^\n]*$/.exec(rawPacket?.toString('latin1', 0, bytesParsed) ?? '')?.[1];
  const place = field ? ` (in the header "${field}")` : '';
  return jsonFailure('bad_request', `this is not an HTTP request: ${message}${place}`, { field });
}
