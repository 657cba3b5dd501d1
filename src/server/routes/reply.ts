import type { HelloErrorCode } from '../../clienthello/errors.js';
import { toJson } from '../../observation/text.js';
import type { ErrorReply } from '../../report/schema.js';

export interface Reply {
  /** The HTTP status. The Gemini status is derived from it. */
  status: number;
  type: string;
  body: string;
  /** In addition to those that `responseHeaders` gives every reply. */
  headers?: Record<string, string>;
  /** What went wrong, for Gemini, whose errors have no body. */
  error?: string;
  /** It took as long to make as the largest paste, whatever the size of its input. */
  isExpensive?: true;
  /** Ends the connection, so that the client's next request brings a new hello. */
  ends?: 'always' | 'http1';
}

export const SWITCHING_PROTOCOLS = 101;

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
export type ErrorPlace = Pick<ErrorReply, 'field' | 'offset'>;

export function json(value: unknown): Reply {
  return { status: 200, type: 'application/json; charset=utf-8', body: toJson(value) };
}

export function jsonFailure(code: ErrorCode, error: string, { field, offset }: ErrorPlace = {}): Reply {
  const status = (STATUS_BY_CODE as Record<string, number>)[code] ?? 400;
  return { ...json({ error, code, field, offset } satisfies ErrorReply), status, error };
}

/** For a client that does not speak TLS, and so is probably a person with a browser or curl. */
export function plainTextFailure(text: string): Reply {
  return { status: 400, type: 'text/plain', body: `${text}\n` };
}
