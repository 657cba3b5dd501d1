// The table of routes, for every HTTP version and for Gemini. Fastify, or else `router.ts`, finds a request's route.
// `router.ts` decodes any hello in its query or body. The route makes a `Reply`, and `headers.ts` adds the headers that all replies have.

import { type ClientHello, offeredTicket, serverNameOf } from '../../clienthello/hello.js';
import { listsToken } from '../../frames/fields.js';
import { headerValue, type Observation, type ObservedRequest } from '../../observation/observation.js';
import { browserleaks } from '../../report/compatible/browserleaks.js';
import { howsMySsl } from '../../report/compatible/howsmyssl.js';
import { peetAll, peetClean, peetRaw, peetTls } from '../../report/compatible/peet.js';
import { reportV1, reportV2 } from '../../report/report.js';
import type { SessionReply } from '../../report/schema.js';
import { LOCAL_NAMES } from '../certificates/issue.js';
import type { Connection } from '../connection.js';
import type { OwnCas, Settings } from '../settings.js';
import { MARKED_TICKET } from '../tls/ticket-editor.js';
import type { SchemaName } from './openapi.js';
import type { Paste } from './paste.js';
import type { Posted } from './posted.js';
import { json, jsonFailure, type Reply } from './reply.js';
import { type Markup, page } from './templates.js';

export interface RouteRequest {
  method: string;
  path: string;
  query: string;
  markup: Markup;
  /** The observation of the connection that sent this request. */
  observation: Observation;
  connection: Connection;
  posted?: Posted | undefined;
}

/** What a route may know about the mirror that it runs in. */
export interface RouteContext {
  settings: Settings;
  ownCas: OwnCas | undefined;
}

export interface Route {
  summary: string;
  /**
   * A `report` route decodes a query or a POST body. A `compatible` route answers like a public mirror: it decodes only
   * a query, and takes any method. A `status` route takes no input.
   */
  kind: 'report' | 'compatible' | 'status';
  /** Whether the connection closes after a reply about its own hello. The page also closes after decoding a paste. */
  ends?: Reply['ends'];
  isPage?: true;
  /** Routes that have one are listed in /openapi.json. */
  schema?: SchemaName;
  /** `shown` describes the connection's own hello, or the hello that the client gave to decode. */
  reply(shown: Observation, routeRequest: RouteRequest, context: RouteContext, paste?: Paste): Reply;
  /** Loads what `reply` needs, for a route whose code is slow to load. */
  load?(): Promise<void>;
}

function ticketKindOf(hello: ClientHello): SessionReply['ticket_offered'] {
  const ticket = offeredTicket(hello);
  if (!ticket) return 'none';
  return MARKED_TICKET.equals(ticket) ? 'marked' : 'ordinary';
}

function session(
  { hello, connection }: Observation,
  { connection: live }: RouteRequest,
  { settings }: RouteContext,
): Reply {
  return json({
    resumption_enabled: settings.resumption,
    request_number: connection?.requestNumber ?? 0,
    ticket_offered: ticketKindOf(hello),
    session_resumed: connection?.resumed ?? false,
    marked_ticket_sent: live.sendMarkedTicket(),
  } satisfies SessionReply);
}

/** RFC 6455 §4.2.1. The `ws` library checks the key and the version. */
function asksForWebSocket(request: ObservedRequest): boolean {
  return (
    request.version === '1.1' &&
    request.method === 'GET' &&
    listsToken(request.headers, 'upgrade', 'websocket') &&
    listsToken(request.headers, 'connection', 'upgrade')
  );
}

function webSocket(shown: Observation): Reply {
  const { request } = shown;
  if (request && asksForWebSocket(request)) return { ...json(reportV1(shown)), status: 101 };
  const refusal = jsonFailure(
    'upgrade_required',
    'this is a WebSocket; connect with wss://, over HTTP/1.1, with the headers Upgrade: websocket and Connection: Upgrade',
  );
  return request?.version === '1.1' ? { ...refusal, headers: { upgrade: 'websocket' } } : refusal;
}

/** A client sends no server name for an IP address. */
function hostOf({ hello, request }: Observation): string {
  const authority = request && (headerValue(request, ':authority') ?? headerValue(request, 'host'));
  const host = serverNameOf(hello) ?? authority?.replace(/:\d+$/, '').replace(/^\[|\]$/g, '');
  return host?.toLowerCase() ?? '';
}

/** Only the CA of the host that was asked for, because phones and certutil import only the first one of a file. */
function caCertificate(shown: Observation, _request: RouteRequest, { ownCas }: RouteContext): Reply {
  if (!ownCas) return jsonFailure('not_found', 'this mirror did not make its own certificate, so it has no CA');
  const { local, named = local } = ownCas;
  return { status: 200, type: 'application/x-x509-ca-cert', body: LOCAL_NAMES.includes(hostOf(shown)) ? local : named };
}

let openApi: Reply | undefined;

type View = (shown: Observation) => unknown;

/** These routes leave an HTTP/2 connection open. `request_number` shows when one was reused. */
function report(summary: string, schema: SchemaName, view: View): Route {
  return { summary, kind: 'report', ends: 'http1', schema, reply: (shown) => json(view(shown)) };
}

function compatibleRoute(original: string, schema: SchemaName, view: View, ends?: Route['ends']): Route {
  return {
    summary: `Compatible with ${original}`,
    kind: 'compatible',
    ends,
    schema,
    reply: (shown) => json(view(shown)),
  };
}

export const ROUTES: ReadonlyMap<string, Route> = new Map<string, Route>([
  [
    '/',
    {
      summary: 'The page',
      kind: 'report',
      ends: 'always',
      isPage: true,
      reply: (shown, { markup }, { settings, ownCas }, paste) =>
        page(shown, markup, settings, { ...paste, hasOwnCa: !!ownCas }),
    },
  ],
  ['/json/v1', report('The report, with numeric codes', 'reportV1', reportV1)],
  ['/json/v2', report('The report, with named codes', 'reportV2', reportV2)],
  ['/json', compatibleRoute('tls.browserleaks.com/json', 'browserleaks', browserleaks)],
  ...['/tls', '/http2', '/fp'].map(
    (path) => [path, compatibleRoute(`browserleaks.com's ${path}`, 'browserleaks', browserleaks)] as const,
  ),
  ['/a/check', compatibleRoute('howsmyssl.com/a/check', 'howsMySsl', howsMySsl)],
  // tls.peet.ws closes each connection. Test suites rely on that to get a resumed connection next.
  ['/api/all', compatibleRoute('tls.peet.ws/api/all', 'peetAll', peetAll, 'always')],
  ['/api/tls', compatibleRoute('tls.peet.ws/api/tls', 'peetTls', peetTls, 'always')],
  ['/api/clean', compatibleRoute('tls.peet.ws/api/clean', 'peetClean', peetClean, 'always')],
  ['/api/raw', compatibleRoute('tls.peet.ws/api/raw', 'peetRaw', peetRaw, 'always')],
  [
    '/session',
    {
      summary: "One step of the page's session tracking test",
      kind: 'status',
      ends: 'always',
      schema: 'session',
      reply: session,
    },
  ],
  ['/ws', { summary: 'A WebSocket that sends its report, and then echoes', kind: 'status', reply: webSocket }],
  ['/ca.pem', { summary: "The CA of the mirror's own certificate", kind: 'status', reply: caCertificate }],
  ['/healthz', { summary: 'Liveness', kind: 'status', schema: 'health', reply: () => json({ status: 'ok' }) }],
  [
    '/openapi.json',
    {
      summary: "The API's schema",
      kind: 'status',
      load: async () => {
        openApi ??= (await import('./openapi.js')).openApiReply(ROUTES);
      },
      reply: () => ({ ...(openApi as Reply) }),
    },
  ],
]);
