import { HelloError } from '../../clienthello/errors.js';
import { readHello } from '../../input/read.js';
import { decodeText } from '../../input/text/encoding.js';
import { type Observation, observeHello } from '../../report/observation.js';
import { openApiDocument } from './openapi.js';
import { queryInput, splitTarget } from './query.js';
import { type ErrorCode, json, jsonFailure, type Place, type Reply } from './reply.js';
import { type Context, JSON_ROUTES, PAGE, type Route } from './table.js';
import { errorPage, type Markup, page } from './templates.js';

export interface Question extends Context {
  method: string;
  /** The path and query, or a whole URL. */
  target: string;
  markup: Markup;
  /** Of the connection that asks. */
  observation: Observation;
  posted?: Uint8Array;
}

interface Endpoint extends Pick<Route, 'kind' | 'ends'> {
  reply: (observation: Observation, question: Question, ends: Reply['ends']) => Reply;
}

let openApi: Reply | undefined;

const ENDPOINTS = new Map<string, Endpoint>([
  [
    '/',
    {
      ...PAGE,
      reply: (observation, { markup, settings }, ends) => ({
        ...page(observation, markup, settings.maxHeaderBytes),
        ends,
      }),
    },
  ],
  ['/openapi.json', { kind: 'status', reply: () => (openApi ??= json(openApiDocument())) }],
]);
for (const [path, route] of JSON_ROUTES) {
  ENDPOINTS.set(path, {
    ...route,
    reply: (observation, context, ends) => json(route.view(observation, context), ends),
  });
}

export const PATHS = [...ENDPOINTS.keys()];

const METHODS_BY_KIND = { report: ['GET', 'HEAD', 'POST'], status: ['GET', 'HEAD'], 'stand-in': undefined };

/** An error as a page on `/`, and as JSON elsewhere. */
export function failure(
  { target, markup }: Pick<Question, 'target' | 'markup'>,
  code: ErrorCode,
  error: string,
  { input, ...place }: Place & { input?: Uint8Array } = {},
): Reply {
  const reply = jsonFailure(code, error, place);
  if (splitTarget(target).path !== '/' || markup !== 'html') return reply;
  return { ...errorPage(error, input && decodeText(input)), status: reply.status, ends: PAGE.ends };
}

function inputOf({ method, posted }: Question, query: string, kind: Route['kind']): Uint8Array | undefined {
  if (kind === 'status') return undefined;
  if (kind !== 'report' || method !== 'POST') return queryInput(query);
  return posted?.length ? posted : (queryInput(query) ?? new Uint8Array());
}

/** From path and query to a reply, for HTTP and Gemini alike. */
export function respond(question: Question): Reply {
  const { method, observation, settings } = question;
  const { path, query } = splitTarget(question.target);
  const endpoint = ENDPOINTS.get(path);
  if (!endpoint) return failure(question, 'not_found', `no such path; there are ${PATHS.join(', ')}`);
  const allow = METHODS_BY_KIND[endpoint.kind];
  if (allow && !allow.includes(method)) {
    const headers = { allow: allow.join(', ') };
    return { ...failure(question, 'method_not_allowed', `${path} takes ${headers.allow}`), headers };
  }

  const input = inputOf(question, query, endpoint.kind);
  if (!input) return endpoint.reply(observation, question, endpoint.ends);
  try {
    const hello = readHello(input, { maxInputBytes: settings.maxBodyBytes, maxHelloBytes: settings.maxHelloBytes });
    // The page ends its connection even so: the visitor's next click may be on "your own hello".
    const ends = path === '/' ? endpoint.ends : undefined;
    return endpoint.reply(observeHello(hello, Date.now()), question, ends);
  } catch (error) {
    if (!(error instanceof HelloError)) throw error;
    return failure(question, error.code, error.message, { field: error.field, offset: error.offset, input });
  }
}
