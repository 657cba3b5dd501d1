import type { HelloErrorCode } from '../../clienthello/errors.js';
import type { ErrorReply } from '../../report/schema.js';
import { toJson } from '../../report/text.js';

export interface Reply {
  /** HTTP's. Gemini's follows from it. */
  status: number;
  type: string;
  body: string;
  headers?: Record<string, string>;
  /** A page's security headers, for where Fastify's plugin does not set them. */
  guards?: Record<string, string>;
  /** What went wrong, for Gemini, whose errors have no body. */
  error?: string;
  /** Ends the connection, so that the client's next request brings a new hello. */
  ends?: 'always' | 'http1';
}

/** Errors other than a bad hello, which is always a 400. */
export const STATUS_BY_CODE = {
  bad_request: 400,
  not_found: 404,
  method_not_allowed: 405,
  body_too_large: 413,
  upgrade_required: 426,
  too_many_requests: 429,
  headers_too_large: 431,
  internal_error: 500,
};

export type ErrorCode = HelloErrorCode | keyof typeof STATUS_BY_CODE;
export type Place = Pick<ErrorReply, 'field' | 'offset'>;

export function json(value: unknown): Reply {
  return { status: 200, type: 'application/json; charset=utf-8', body: toJson(value) };
}

export function jsonFailure(code: ErrorCode, error: string, { field, offset }: Place = {}): Reply {
  const status = (STATUS_BY_CODE as Record<string, number>)[code] ?? 400;
  return { ...json({ error, code, field, offset } satisfies ErrorReply), status, error };
}

export const PREFLIGHT = { methods: 'GET,HEAD,POST,PUT,PATCH,DELETE,OPTIONS', maxAge: 86400 };

/** For a reply that does not pass through Fastify and its plugins. */
export function plainHeaders({ type, body, headers, guards }: Reply): Record<string, string> {
  return {
    'content-type': type,
    'content-length': String(Buffer.byteLength(body)),
    'cache-control': 'no-store',
    'access-control-allow-origin': '*',
    ...guards,
    ...headers,
  };
}
