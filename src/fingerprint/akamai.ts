import type { Header } from '../frames/fields.js';
import { FLAG, FRAME, type Frame } from '../frames/http2-opening.js';
import { type Fingerprint, wholly, withMd5 } from './digest.js';

/** "m,a,s,p" */
export function pseudoHeaderOrder(headers: Header[]): string {
  return headers
    .filter(([name]) => name.startsWith(':'))
    .map(([name]) => name[1])
    .join(',');
}

/** Akamai's HTTP/2 fingerprint (Shuster, Segal and Fridman, 2017), and its MD5. */
export function akamai(frames: Frame[], firstHeaders: Header[]): Fingerprint {
  const settings = frames.find(({ type, flags }) => type === FRAME.settings && !(flags & FLAG.ack))?.settings ?? [];
  const windowUpdate = frames.find(({ type, stream }) => type === FRAME.windowUpdate && stream === 0);
  const priorities = frames.flatMap(({ type, stream, priority }) =>
    type === FRAME.priority && priority
      ? `${stream}:${Number(priority.exclusive)}:${priority.parent}:${priority.weight}`
      : [],
  );
  return withMd5(
    [
      settings.map(({ id, value }) => `${id}:${value}`).join(';'),
      windowUpdate?.increment ?? '00',
      priorities.join(',') || '0',
      pseudoHeaderOrder(firstHeaders),
    ].join('|'),
  );
}

/** Any letter, because a client may send a pseudo-header that no RFC defines. */
export const PSEUDO_HEADERS_SYNTAX = '[a-z](?:,[a-z]){0,15}';
/** tls.peet.ws has joined settings by commas, and writes no number for an id that it does not know. */
const SETTING = String.raw`\w{0,40}:\d{1,20}`;
export const AKAMAI_SYNTAX = String.raw`(?:${SETTING}(?:[;,]${SETTING}){0,255}[;,]?)?\|\d{1,10}\|[\d:,]{1,8192}\|${PSEUDO_HEADERS_SYNTAX}`;
const AKAMAI = wholly(AKAMAI_SYNTAX);

export interface ParsedAkamai {
  /** Each is `id:value`. */
  settings: string[];
  /** Undefined if there was no WINDOW_UPDATE, which some tools write as 0. */
  windowUpdate: string | undefined;
  priorities: string[];
  pseudoHeaders: string[];
}

/** Splits a string that `akamai` wrote, whatever odd frames it describes. */
export function splitAkamai(text: string): ParsedAkamai {
  const [settings = '', windowUpdate = '', priorities = '', pseudoHeaders = ''] = text.split('|');
  return {
    settings: settings.split(/[;,]/).filter(Boolean),
    windowUpdate: Number(windowUpdate) === 0 ? undefined : windowUpdate,
    priorities: priorities === '0' ? [] : priorities.split(','),
    pseudoHeaders: pseudoHeaders.split(','),
  };
}

export function parseAkamai(text: string): ParsedAkamai | undefined {
  return AKAMAI.test(text) ? splitAkamai(text) : undefined;
}
