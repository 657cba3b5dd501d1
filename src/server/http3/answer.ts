// From an HTTP/3 request to the bytes of its reply. Over TCP, Fastify and its plugins do this part.
import { asBuffer } from '../../clienthello/bytes.js';
import { encodeFrame, FRAME } from '../../frames/http3.js';
import type { RequestStream } from '../../frames/http3-request.js';
import { encodeQpack } from '../../frames/qpack.js';
import { headerValue, type Observation } from '../../report/observation.js';
import { bodyTooLarge, refusalOf } from '../http/refusals.js';
import type { Limits } from '../limits/table.js';
import { splitTarget } from '../routes/query.js';
import { PREFLIGHT, plainHeaders, type Reply } from '../routes/reply.js';
import type { Router } from '../routes/router.js';
import type { Asker, Question } from '../routes/table.js';

/** Whether nothing that is still to come can change the reply. */
export function isReady({ head, isBodyTooLarge }: RequestStream, isEnded: boolean): boolean {
  if (!head) return false;
  const isPost = head.headers.some(([name, value]) => name === ':method' && value === 'POST');
  return isEnded || !isPost || isBodyTooLarge || head.isTooLarge;
}

export function answer(
  { head, body, isBodyTooLarge }: RequestStream,
  observation: Observation,
  asker: Asker,
  router: Router,
  limits: Limits,
  send: (reply: Reply) => void,
): void {
  const refusal = router.throttle(asker) ?? (head && refusalOf(head, limits));
  if (refusal) return void send(refusal);
  const header = (name: string): string => (observation.request && headerValue(observation.request, name)) ?? '';
  // As Latin-1, in which the routes read a target.
  const [, target = ''] = head?.headers.find(([name]) => name === ':path') ?? [];
  const question: Question = {
    method: header(':method'),
    ...splitTarget(target),
    markup: 'html',
    observation,
    asker,
    posted: { body: asBuffer(body.start), type: header('content-type') },
  };
  if (isBodyTooLarge) return void send(router.failure(question, 'body_too_large', bodyTooLarge(limits)));
  router.answer(question, (reply) => {
    if (question.method !== 'OPTIONS') return void send(reply);
    const allowed = header('access-control-request-headers');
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
