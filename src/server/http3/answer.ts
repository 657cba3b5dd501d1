// From an HTTP/3 request to the bytes of its reply. Over TCP, Fastify and its plugins do this part.
import { asBuffer } from '../../clienthello/bytes.js';
import { pseudoValue } from '../../frames/fields.js';
import { encodeFrame, FRAME } from '../../frames/http3.js';
import type { RequestStream } from '../../frames/http3-request.js';
import { encodeQpack } from '../../frames/qpack.js';
import { headerValue, type Observation } from '../../report/observation.js';
import type { Connection } from '../connection.js';
import { questionOf } from '../http/exchange.js';
import { bodyTooLarge, refusalOf } from '../http/refusals.js';
import type { Limits } from '../limits/table.js';
import { PREFLIGHT, plainHeaders, type Reply } from '../routes/reply.js';
import type { Router } from '../routes/router.js';

/** Whether nothing that is still to come can change the reply. */
export function isReady({ head, isBodyTooLarge }: RequestStream, isEnded: boolean): boolean {
  if (!head) return false;
  const isPost = pseudoValue(head.headers, ':method') === 'POST';
  return isEnded || !isPost || isBodyTooLarge || head.isTooLarge;
}

export function answer(
  { head, body, isBodyTooLarge }: RequestStream,
  observation: Observation,
  connection: Connection,
  router: Router,
  limits: Limits,
  send: (reply: Reply) => void,
): void {
  const refusal = router.throttle(connection) ?? (head && refusalOf(head, limits));
  if (refusal) return void send(refusal);
  // The target is as sent, in Latin-1, which is how the routes read one.
  const question = questionOf(
    { connection, observation },
    head && pseudoValue(head.headers, ':path'),
    asBuffer(body.start),
  );
  if (isBodyTooLarge) return void send(router.failure(question, 'body_too_large', bodyTooLarge(limits)));
  router.answer(question, (reply) => {
    if (question.method !== 'OPTIONS') return void send(reply);
    const allowed = observation.request && headerValue(observation.request, 'access-control-request-headers');
    const headers = {
      'access-control-allow-methods': PREFLIGHT.methods,
      'access-control-max-age': String(PREFLIGHT.maxAge),
      ...(allowed && { 'access-control-allow-headers': allowed.replace(/[^ -~]/g, '') }),
    };
    send({ ...reply, headers: { ...headers, ...reply.headers } });
  });
}

export function wireFormat(reply: Reply, method: string): Buffer {
  const headers = { ':status': String(reply.status), ...plainHeaders(reply) };
  const head = encodeFrame(FRAME.headers, encodeQpack(Object.entries(headers)));
  if (method === 'HEAD' || reply.body === '') return head;
  return Buffer.concat([head, encodeFrame(FRAME.data, Buffer.from(reply.body))]);
}
