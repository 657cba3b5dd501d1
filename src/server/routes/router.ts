import { HelloError } from '../../clienthello/errors.js';
import { readHellos } from '../../input/read.js';
import { headerValue, type Observation, observeFound } from '../../observation/observation.js';
import type { Connection } from '../connection.js';
import { Gate, type Work } from '../limits/gate.js';
import type { Log, OwnCas, Settings } from '../settings.js';
import { type Paste, pickFrom } from './paste.js';
import { postedInput } from './posted.js';
import { queryInput, splitTarget } from './query.js';
import { type ErrorCode, type ErrorPlace, jsonFailure, type Reply } from './reply.js';
import { ROUTES, type Route, type RouteRequest } from './table.js';
import { errorPage, explanationPage } from './templates.js';

const METHODS_BY_KIND = { report: ['GET', 'HEAD', 'POST'], status: ['GET', 'HEAD'], compatible: undefined };

function inputOf({ method, posted, query }: RouteRequest, { kind }: Route): Uint8Array | undefined {
  if (kind === 'status') return undefined;
  if (kind !== 'report' || method !== 'POST') return queryInput(query, kind === 'compatible');
  const input = posted && postedInput(posted);
  return input?.length ? input : (queryInput(query, false) ?? new Uint8Array());
}

function isPreflight({ method, observation: { request } }: RouteRequest): boolean {
  const has = (name: string): boolean => !!request && headerValue(request, name) !== undefined;
  return method === 'OPTIONS' && has('origin') && has('access-control-request-method');
}

/** A request of any HTTP version, as the routes take it. */
export function routeRequestOf(
  connection: Connection,
  observation: Observation,
  target = '',
  body?: unknown,
): RouteRequest {
  const { path, query } = splitTarget(target);
  const { request } = observation;
  const posted = Buffer.isBuffer(body)
    ? { body, type: (request && headerValue(request, 'content-type')) ?? '' }
    : undefined;
  return { method: request?.method ?? '', path, query, markup: 'html', observation, connection, posted };
}

function decodePath(path: string): string | undefined {
  try {
    return decodeURI(path);
  } catch {
    return undefined;
  }
}

/** Turns a request into its reply, in the same way for every protocol. */
export class Router {
  readonly routes: ReadonlyMap<string, Route>;
  readonly gate: Gate;
  readonly settings: Settings;
  ownCas: OwnCas | undefined;
  readonly #log: Log;

  constructor(settings: Settings, log: Log, ownCas?: OwnCas) {
    this.settings = settings;
    this.ownCas = ownCas;
    this.#log = log;
    this.routes = new Map(
      [...ROUTES].map(([path, route]) => [path, (path === '/' && ROUTES.get(settings.root)) || route]),
    );
    this.gate = new Gate(settings);
  }

  /** For a protocol that has the whole request at once. `refusal` is its own reply to a malformed one. */
  serve(request: RouteRequest, refusal: Reply | undefined, send: (reply: Reply) => void): void {
    const refused = this.gate.admit(request.connection) ?? refusal;
    if (refused) send(refused);
    else this.answer(this.#routeOf(request), request, send);
  }

  #routeOf({ path }: RouteRequest): Route | undefined {
    return this.routes.get(decodePath(path) ?? '');
  }

  /** Calls `send` with the reply to a request that the gate has admitted. Without a route, that is an error. */
  answer(route: Route | undefined, request: RouteRequest, send: (reply: Reply) => void): void {
    const run: Work['run'] = () => {
      let input: Uint8Array | undefined;
      let reply: Reply;
      try {
        const refusal = this.#withoutRoute(route, request);
        input = route && !refusal ? inputOf(request, route) : undefined;
        reply = refusal ?? this.#reply(route as Route, request, input);
      } catch (error) {
        reply = this.internalError(request, error);
      }
      send(reply);
      return { input, replyBytes: reply.body.length, isExpensive: reply.isExpensive };
    };
    const perform = (): void => this.gate.perform(request.connection, { run, refuse: send });
    if (route?.load) route.load().then(perform, (error) => send(this.internalError(request, error)));
    else perform();
  }

  /** Makes an error reply: an HTML page if the client asked for the page, and otherwise JSON. */
  failure(
    { path, markup }: RouteRequest,
    code: ErrorCode,
    error: string,
    place?: ErrorPlace,
    input?: Uint8Array,
  ): Reply {
    const reply = jsonFailure(code, error, place);
    const route = this.routes.get(path);
    return route?.isPage && markup === 'html'
      ? { ...reply, ...errorPage(error, this.settings, input), status: reply.status, ends: route.ends }
      : reply;
  }

  internalError(request: RouteRequest, error: unknown): Reply {
    this.#log.error({ err: error }, 'a request failed');
    return this.failure(request, 'internal_error', 'the mirror failed to answer; its log says why');
  }

  /** The reply to a request that no route answers: a CORS preflight, an unknown path or a wrong method. */
  #withoutRoute(route: Route | undefined, request: RouteRequest): Reply | undefined {
    if (isPreflight(request)) return { status: 204, type: 'text/plain', body: '' };
    if (!route) {
      return decodePath(request.path) === undefined
        ? this.failure(request, 'bad_request', 'the path has a % escape that is not valid')
        : this.failure(request, 'not_found', `no such path; the paths are ${[...this.routes.keys()].join(', ')}`);
    }
    const allow = METHODS_BY_KIND[route.kind];
    if (!allow || allow.includes(request.method)) return undefined;
    const reply = this.failure(request, 'method_not_allowed', `${request.path} takes ${allow.join(', ')}`);
    return { ...reply, headers: { ...reply.headers, allow: allow.join(', ') } };
  }

  #reply(route: Route, request: RouteRequest, input: Uint8Array | undefined): Reply {
    const { settings } = this;
    let shown = request.observation;
    let paste: Paste | undefined;
    try {
      if (input) {
        const list = readHellos(input, { ...settings, maxInputBytes: settings.maxBodyBytes });
        const picked = route.isPage && request.markup === 'html' ? pickFrom(list, input, request.query) : undefined;
        shown = observeFound(picked?.found ?? list.first(), Date.now());
        paste = picked?.paste;
      }
    } catch (error) {
      if (!(error instanceof HelloError)) throw error;
      const hasNoHello = input && route.isPage && error.code === 'unrecognized_input';
      const explanation = hasNoHello && explanationPage(input, request.markup, settings);
      if (explanation) return { ...explanation, isExpensive: true, ends: route.ends };
      return this.failure(request, error.code, error.message, error, input);
    }
    const reply = route.reply(shown, request, this, paste);
    // The page also closes after decoding a paste, because the next click may be on "your own hello".
    if (!input || route.isPage) reply.ends = route.ends;
    return reply;
  }
}
