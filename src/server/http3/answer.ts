// From an HTTP/3 request to the bytes of its reply. Over TCP, Node's HTTP servers and Fastify do this part.
import { asBuffer } from '../../clienthello/bytes.js';
import { pseudoValue } from '../../frames/fields.js';
import { encodeFrame, FRAME } from '../../frames/http3.js';
import type { RequestStream } from '../../frames/http3-request.js';
import { encodeQpack } from '../../frames/qpack.js';
import type { Observation, ObservedRequest } from '../../observation/observation.js';
import type { Connection } from '../connection.js';
import type { Limits } from '../limits/table.js';
import { responseHeaders } from '../routes/headers.js';
import { bodyTooLarge, refusalOf } from '../routes/refusals.js';
import { jsonFailure, type Reply } from '../routes/reply.js';
import { type Router, routeRequestOf } from '../routes/router.js';

/** Whether enough of the request has arrived to answer it. */
export function isReady({ head, body, declaredLength, isBodyTooLarge }: RequestStream, isEnded: boolean): boolean {
  if (!head) return false;
  if (isEnded || isBodyTooLarge || head.isTooLarge) return true;
  return declaredLength === undefined
    ? pseudoValue(head.headers, ':method') !== 'POST'
    : body.contiguousLength > declaredLength;
}

/** RFC 9114 §4.1.2: a request whose DATA frames disagree with its content-length is malformed. */
function wrongLength({ body, declaredLength }: RequestStream): Reply | undefined {
  if (declaredLength === undefined || declaredLength === body.contiguousLength) return undefined;
  const actual = body.contiguousLength > declaredLength ? 'more' : body.contiguousLength;
  const problem = `the header "content-length" says ${declaredLength} bytes, but the body has ${actual}`;
  return jsonFailure('bad_request', problem, { field: 'content-length' });
}

export const CONTINUE = encodeFrame(FRAME.headers, encodeQpack([[':status', '100']]));

export function answer(
  request: RequestStream,
  observation: Observation,
  connection: Connection,
  router: Router,
  limits: Limits,
  send: (reply: Reply) => void,
): void {
  const { head, body, isBodyTooLarge } = request;
  // The routes expect the path as it was sent, in Latin-1.
  const path = head && pseudoValue(head.headers, ':path');
  const routeRequest = routeRequestOf(connection, observation, path, asBuffer(body.contiguous));
  const refusal =
    (head && refusalOf(head, limits)) ??
    (isBodyTooLarge ? router.failure(routeRequest, 'body_too_large', bodyTooLarge(limits)) : wrongLength(request));
  router.serve(routeRequest, refusal, send);
}

export function wireFormat(reply: Reply, request: ObservedRequest): Buffer {
  const headers = { ':status': String(reply.status), ...responseHeaders(reply, request) };
  const head = encodeFrame(FRAME.headers, encodeQpack(Object.entries(headers)));
  if (request.method === 'HEAD' || reply.body === '') return head;
  return Buffer.concat([head, encodeFrame(FRAME.data, Buffer.from(reply.body))]);
}
