import { HelloError } from '../../clienthello/errors.js';
import { compressionOf } from '../../input/capture/formats.js';
import { readHello } from '../../input/read.js';
import { headerValue, observeFound } from '../../observation/observation.js';
import { RateLimit } from '../limits/rate.js';
import { type Metrics, NO_METRICS } from '../metrics.js';
import type { Log, Settings } from '../settings.js';
import { postedInput } from './posted.js';
import { queryInput } from './query.js';
import { type ErrorCode, jsonFailure, type Place, type Reply } from './reply.js';
import { ROUTES, type Route, type RouteClient, type RouteRequest } from './table.js';
import { errorPage } from './templates.js';

const METHODS_BY_KIND = { report: ['GET', 'HEAD', 'POST'], status: ['GET', 'HEAD'], compatible: undefined };

/** Decoding this many bytes, or sending this many, takes about as long as one ordinary request. */
const INPUT_BYTES_PER_REQUEST = 1024;
const REPLY_BYTES_PER_REQUEST = 32 * 1024;
/** `readHello` limits its own work, so no input costs more than this many requests. */
const MAX_REQUESTS_FOR_INPUT = 100;

/** A few compressed bytes can unpack to the largest input, so they count as that. */
function requestsFor(input: Uint8Array): number {
  if (compressionOf(input)) return MAX_REQUESTS_FOR_INPUT;
  return Math.min(input.length / INPUT_BYTES_PER_REQUEST, MAX_REQUESTS_FOR_INPUT);
}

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

function decodePath(path: string): string | undefined {
  try {
    return decodeURI(path);
  } catch {
    return undefined;
  }
}

/** Turns a request into its reply, in the same way for every protocol. It also enforces the rate limit. */
export class Router {
  readonly routes: ReadonlyMap<string, Route>;
  readonly #settings: Settings;
  readonly #log: Log;
  readonly #metrics: Metrics;
  readonly #rate: RateLimit;

  constructor(settings: Settings, log: Log, metrics = NO_METRICS) {
    this.#metrics = metrics;
    this.#settings = settings;
    this.#log = log;
    this.routes = new Map(
      [...ROUTES].map(([path, route]) => [path, (path === '/' && ROUTES.get(settings.root)) || route]),
    );
    this.#rate = new RateLimit(settings.maxRequestsPerMinute);
  }

  /** Counts a request before any work is done. Returns a 429 reply if the client is over its limit. */
  throttle({ limitKey }: RouteClient): Reply | undefined {
    const seconds = limitKey === undefined ? 0 : this.#rate.take(limitKey);
    if (seconds === 0) return undefined;
    this.#metrics.refusal('maxRequestsPerMinute');
    const problem = `this address has sent more than ${this.#settings.maxRequestsPerMinute} requests in a minute`;
    return {
      ...jsonFailure('too_many_requests', `${problem}; try again in ${seconds} s`),
      headers: { 'retry-after': `${seconds}` },
    };
  }

  /** Calls `send` with the reply. Nearly every route does so at once. */
  answer(request: RouteRequest, send: (reply: Reply) => void): void {
    const finish = (reply: Reply): void => {
      this.charge(request.client, reply.body.length / REPLY_BYTES_PER_REQUEST);
      send(reply);
    };
    let reply: Reply | Promise<Reply>;
    try {
      reply = this.#reply(request);
    } catch (error) {
      reply = this.internalError(request, error);
    }
    if (reply instanceof Promise) reply.catch((error) => this.internalError(request, error)).then(finish);
    else finish(reply);
  }

  /** Counts expensive work as extra requests. */
  charge({ limitKey }: RouteClient, requests: number): void {
    if (limitKey !== undefined && requests >= 1) this.#rate.charge(limitKey, Math.floor(requests));
  }

  /** Makes an error reply: an HTML page if the client asked for the page, and otherwise JSON. */
  failure({ path, markup }: RouteRequest, code: ErrorCode, error: string, place?: Place, input?: Uint8Array): Reply {
    const reply = jsonFailure(code, error, place);
    const route = this.routes.get(path);
    return route?.isPage && markup === 'html'
      ? { ...reply, ...errorPage(error, input), status: reply.status, ends: route.ends }
      : reply;
  }

  internalError(request: RouteRequest, error: unknown): Reply {
    this.#log.error({ err: error }, 'a request failed');
    return this.failure(request, 'internal_error', 'the mirror failed to answer; its log says why');
  }

  #reply(request: RouteRequest): Reply | Promise<Reply> {
    const settings = this.#settings;
    if (isPreflight(request)) return { status: 204, type: 'text/plain', body: '' };
    const path = decodePath(request.path);
    if (path === undefined) return this.failure(request, 'bad_request', 'the path has a % escape that is not valid');
    const route = this.routes.get(path);
    if (!route)
      return this.failure(request, 'not_found', `no such path; the paths are ${[...this.routes.keys()].join(', ')}`);
    const allow = METHODS_BY_KIND[route.kind];
    if (allow && !allow.includes(request.method)) {
      const methods = allow.join(', ');
      const reply = this.failure(request, 'method_not_allowed', `${request.path} takes ${methods}`);
      return { ...reply, headers: { ...reply.headers, allow: methods } };
    }
    const input = inputOf(request, route);
    let shown = request.observation;
    if (input) {
      this.charge(request.client, requestsFor(input));
      try {
        shown = observeFound(readHello(input, { ...settings, maxInputBytes: settings.maxBodyBytes }), Date.now());
      } catch (error) {
        if (!(error instanceof HelloError)) throw error;
        return this.failure(request, error.code, error.message, error, input);
      }
    }
    const reply = route.reply(shown, request, settings);
    // The page also closes after decoding a paste, because the next click may be on "your own hello".
    if (!(reply instanceof Promise) && (!input || route.isPage)) reply.ends = route.ends;
    return reply;
  }
}
