import { isGreaseHttp3 } from '../clienthello/grease.js';
import { GREASE } from '../clienthello/names.js';
import type { Header } from '../frames/fields.js';
import type { Http3Opening } from '../frames/http3-control.js';
import { pseudoHeaderOrder } from './akamai.js';
import { type Fingerprint, withMd5 } from './digest.js';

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
