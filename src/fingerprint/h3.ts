import { isGreaseHttp3 } from '../clienthello/grease.js';
import { GREASE } from '../clienthello/names.js';
import type { Header } from '../frames/fields.js';
import type { Http3Opening } from '../frames/http3-control.js';
import { PSEUDO_HEADERS_SYNTAX, pseudoHeaderOrder } from './akamai.js';
import { type Fingerprint, wholly, withMd5 } from './digest.js';

/** quic.browserleaks.com's `h3_text`, as its replies show it, and its MD5. */
export function h3({ settings, frames }: Http3Opening, firstHeaders: Header[]): Fingerprint {
  return withMd5(
    [
      settings.map(({ id, value }) => (isGreaseHttp3(id) ? GREASE : `${id}:${value}`)).join(';'),
      ...frames.map((type) => (isGreaseHttp3(type) ? GREASE : type)),
      pseudoHeaderOrder(firstHeaders),
    ].join('|'),
  );
}

const SETTING = String.raw`(?:\d{1,20}:\d{1,20}|${GREASE})`;
export const H3_SYNTAX = String.raw`(?:${SETTING}(?:;${SETTING}){0,1023};?)?(?:\|(?:\d{1,20}|${GREASE})){0,256}\|${PSEUDO_HEADERS_SYNTAX}`;
const H3 = wholly(H3_SYNTAX);

export interface ParsedH3 {
  /** Each is `id:value`, or GREASE. */
  settings: string[];
  frames: string[];
  pseudoHeaders: string[];
}

/** Splits a string that `h3` wrote, whatever odd frames it describes. */
export function splitH3(text: string): ParsedH3 {
  const [settings = '', ...rest] = text.split('|');
  return {
    settings: settings.split(';').filter(Boolean),
    frames: rest.slice(0, -1),
    pseudoHeaders: (rest.at(-1) ?? '').split(','),
  };
}

export function parseH3(text: string): ParsedH3 | undefined {
  return H3.test(text) ? splitH3(text) : undefined;
}
