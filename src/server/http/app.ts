// The Fastify app, for HTTP/1 and HTTP/2. It never listens: `http1.ts` and `http2.ts` give a TLS socket to one of Node's
// HTTP servers, and pass each request on when it is its turn.
import { createServer, type IncomingMessage, METHODS, type ServerResponse } from 'node:http';
import type { Http2ServerRequest, Http2ServerResponse } from 'node:http2';
import Fastify, { type FastifyError, type FastifyReply, type FastifyRequest } from 'fastify';
import { hasTooManyChunks } from '../../frames/chunk-limit.js';
import type { Observation } from '../../observation/observation.js';
import type { Connection } from '../connection.js';
import { responseHeaders } from '../routes/headers.js';
import { bodyTooLarge } from '../routes/refusals.js';
import { type Reply, SWITCHING_PROTOCOLS } from '../routes/reply.js';
import { type Router, routeRequestOf } from '../routes/router.js';
import type { Route, RouteRequest } from '../routes/table.js';
import type { Settings } from '../settings.js';
import { symbolProperty } from '../symbol-property.js';

/** What the protocol knows of a request. */
export interface Exchange {
  connection: Connection;
  observation: Observation;
  /** The reply, if the request's headers are malformed. */
  refusal?: Reply | undefined;
  /** Called just before Fastify sends the reply. It may add headers. It sends a 101 itself. */
  onReply(reply: Reply, headers: Record<string, string>): void;
}

type RawRequest = IncomingMessage | Http2ServerRequest;
export type App = (request: RawRequest, response: ServerResponse | Http2ServerResponse, exchange: Exchange) => void;

const exchanges = symbolProperty<RawRequest, Exchange>();

function exchangeOf(request: FastifyRequest): Exchange {
  return exchanges.get(request.raw) as Exchange;
}

function asRouteRequest(request: FastifyRequest): RouteRequest {
  const { connection, observation } = exchangeOf(request);
  return routeRequestOf(connection, observation, request.url, request.body);
}

function send(response: FastifyReply, reply: Reply): void {
  const { connection, observation, onReply } = exchangeOf(response.request);
  const headers = responseHeaders(reply, observation.request, connection.http3Port);
  onReply(reply, headers);
  if (reply.status === SWITCHING_PROTOCOLS) response.hijack();
  else
    response
      .code(reply.status)
      .headers(headers)
      .send(response.request.method === 'HEAD' ? undefined : Buffer.from(reply.body));
}

/** Makes Fastify read a body as bytes, whatever type it claims. The router finds the real type among the headers. */
function prepareBody(request: FastifyRequest): void {
  request.headers = { 'content-type': 'application/octet-stream' };
  let [chunks, bytes] = [0, 0];
  request.raw.on('data', ({ length }: Buffer) => {
    bytes += length;
    if (hasTooManyChunks(++chunks, bytes)) exchangeOf(request).connection.state.destroy();
  });
}

function noCompiler(): never {
  throw new Error('no route has a schema');
}

export async function buildApp(router: Router, settings: Settings): Promise<App> {
  const handlerOf =
    (route: Route | undefined) =>
    (request: FastifyRequest, response: FastifyReply): void =>
      router.answer(route, asRouteRequest(request), (reply) => send(response, reply));

  const app = Fastify({
    // Fastify's log would show the client's address and the query, which may be a hello. The router logs errors itself.
    logger: false,
    serverFactory: () => createServer(),
    bodyLimit: settings.maxBodyBytes,
    exposeHeadRoutes: false,
    // No route has a schema, and Fastify's compilers take long to load.
    schemaController: { compilersFactory: { buildValidator: noCompiler, buildSerializer: noCompiler } },
    // A malformed URL reaches no hook and no route.
    frameworkErrors: (_error, request, response) =>
      router.serve(asRouteRequest(request), exchangeOf(request).refusal, (reply) => send(response, reply)),
    routerOptions: { querystringParser: () => ({}) },
  });
  for (const method of METHODS) if (!app.supportedMethods.includes(method)) app.addHttpMethod(method);
  app.addContentTypeParser('application/octet-stream', { parseAs: 'buffer' }, (_request, body, done) =>
    done(null, body),
  );

  app.addHook('onRequest', (request, response, done) => {
    const exchange = exchangeOf(request);
    const refusal = router.gate.admit(exchange.connection) ?? exchange.refusal;
    if (refusal) return send(response, refusal);
    if (request.method !== 'GET') prepareBody(request);
    done();
  });
  // Each route takes every method, so that it can answer 405 with the ones that it allows.
  for (const [url, route] of router.routes) app.all(url, handlerOf(route));
  app.setNotFoundHandler(handlerOf(undefined));
  app.setErrorHandler<FastifyError>((error, request, response) => {
    const routeRequest = asRouteRequest(request);
    const { statusCode = 500 } = error;
    let reply: Reply;
    if (statusCode === 413) reply = router.failure(routeRequest, 'body_too_large', bodyTooLarge(settings));
    else if (statusCode < 500) reply = router.failure(routeRequest, 'bad_request', error.message);
    else reply = router.internalError(routeRequest, error);
    // The rest of the body is not read, so an HTTP/1 connection cannot go on.
    send(response.removeHeader('connection'), { ...reply, ends: reply.ends ?? 'http1' });
  });
  await app.ready();

  return (request, response, exchange) => {
    exchanges.set(request, exchange);
    // `routing` takes the requests of both HTTP versions, but its type only allows one of them.
    (app.routing as (request: unknown, response: unknown) => void)(request, response);
  };
}
