import type { Header } from '../frames/fields.js';
import { FLAG, FRAME, type Frame } from '../frames/http2-opening.js';
import { type Fingerprint, withMd5 } from './digest.js';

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
