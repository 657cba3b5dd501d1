// The Fastify app, for HTTP/1 and HTTP/2. It never listens: `http1.ts` and `http2.ts` give a TLS socket to one of Node's
// HTTP servers, and pass each request on when it is its turn.
import { createServer, type IncomingMessage, METHODS, type ServerResponse } from 'node:http';
import type { Http2ServerRequest, Http2ServerResponse } from 'node:http2';
import Fastify, { errorCodes, type FastifyError, type FastifyReply, type FastifyRequest } from 'fastify';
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
  /** `refusal` is the reply if the headers are malformed. Trailers can set it later. */
  head: { refusal?: Reply | undefined };
  /** Called just before Fastify sends the reply. It may add headers. It sends a 101 itself. */
  onReply(reply: Reply, headers: Record<string, string>): void;
}

/** Fastify parses the body of these methods, and of no other. */
const METHODS_WITH_BODY = ['DELETE', 'OPTIONS', 'PATCH', 'POST', 'PUT', 'QUERY'];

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
  let chunks = 0;
  let bytes = 0;
  request.raw.on('data', ({ length }: Buffer) => {
    bytes += length;
    if (hasTooManyChunks(++chunks, bytes)) exchangeOf(request).connection.state.destroy();
  });
}

/** Only the end of a body that does not declare its length shows whether it is too large. */
function hasUndeclaredBody({ raw, headers }: FastifyRequest): boolean {
  if (headers['content-length'] !== undefined) return false;
  if (raw.httpVersionMajor === 2) return !(raw as unknown as Http2ServerRequest).stream.endAfterHeaders;
  return headers['transfer-encoding'] !== undefined;
}

/** Fastify limits only the bodies that it parses. This applies the limit to the others, which are dropped. */
function skipBody(request: FastifyRequest, maxBytes: number, done: (error?: Error) => void): void {
  if (!hasUndeclaredBody(request)) {
    const isTooLarge = Number(request.headers['content-length']) > maxBytes;
    done(isTooLarge ? new errorCodes.FST_ERR_CTP_BODY_TOO_LARGE() : undefined);
    return;
  }
  let bytes = 0;
  const count = ({ length }: Buffer): void => {
    bytes += length;
    if (bytes <= maxBytes) return;
    request.raw.off('data', count).off('end', done);
    done(new errorCodes.FST_ERR_CTP_BODY_TOO_LARGE());
  };
  request.raw.on('data', count).once('end', done);
}

function noCompiler(): never {
  throw new Error('no route has a schema');
}

export async function buildApp(router: Router, settings: Settings): Promise<App> {
  const handlerOf =
    (route: Route | undefined) =>
    (request: FastifyRequest, response: FastifyReply): void => {
      const { refusal } = exchangeOf(request).head;
      if (refusal) send(response, refusal);
      else router.answer(route, asRouteRequest(request), (reply) => send(response, reply));
    };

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
      router.serve(asRouteRequest(request), exchangeOf(request).head.refusal, (reply) => send(response, reply)),
    routerOptions: { querystringParser: () => ({}) },
  });
  for (const method of METHODS) if (!app.supportedMethods.includes(method)) app.addHttpMethod(method);
  app.addContentTypeParser('application/octet-stream', { parseAs: 'buffer' }, (_request, body, done) =>
    done(null, body),
  );

  app.addHook('onRequest', (request, response, done) => {
    const exchange = exchangeOf(request);
    const refusal = router.gate.admit(exchange.connection) ?? exchange.head.refusal;
    if (refusal) return send(response, refusal);
    if (!METHODS_WITH_BODY.includes(request.method)) return skipBody(request, settings.maxBodyBytes, done);
    prepareBody(request);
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
