// The page's paste box. The server stores nothing, so picking another hello posts the text again.
import { countOf, toHex } from '../../clienthello/bytes.js';
import { findHelloRecord } from '../../clienthello/records.js';
import { type FoundHello, withRemark } from '../../input/capture/finder.js';
import type { HelloList } from '../../input/hello-list.js';
import { decodeText } from '../../input/text/encoding.js';
import { type HellosView, hellosView, MAX_LISTED } from '../../view/pasted.js';

/** Escaping can make a text six times as long. */
const MAX_ECHOED_BYTES = 128 * 1024;

/** What the templates show of a paste. */
export interface Paste {
  /** For the text box. */
  pasted: string | undefined;
  isTooLong?: boolean;
  /** The box holds the hellos as hex, in place of the input. */
  isRewritten?: boolean;
  hellos?: HellosView | undefined;
}

export function sizeText(bytes: number): string {
  if (bytes % 2 ** 20 === 0) return `${bytes / 2 ** 20} MiB`;
  return bytes % 1024 === 0 ? `${bytes / 1024} KiB` : countOf(bytes, 'byte');
}

/** The input for the text box, so that the user can correct it. */
export function echoOf(input: Uint8Array | undefined): Paste {
  const isTooLong = (input?.length ?? 0) > MAX_ECHOED_BYTES;
  return { isTooLong, pasted: input && !isTooLong ? decodeText(input) : undefined };
}

/** As many as the page lists, and as fit in the text box as hex. */
function listedOf(list: HelloList): FoundHello[] {
  const listed: FoundHello[] = [];
  let bytes = 0;
  for (const found of list.all()) {
    bytes += found.hello.raw.length;
    if (listed.length === MAX_LISTED || (listed.length > 1 && bytes > MAX_ECHOED_BYTES)) break;
    listed.push(found);
  }
  return listed;
}

/** Returns the hello that `pick=N` in the query asks for, or else the first. */
export function pickFrom(list: HelloList, input: Uint8Array, query: string): { found: FoundHello; paste: Paste } {
  const listed = listedOf(list);
  const asked = Number(/(?:^|&)pick=(\d+)/.exec(query)?.[1]) - 1;
  const index = listed[asked] ? asked : 0;
  const text = findHelloRecord(input) < 0 ? echoOf(input).pasted : undefined;
  // A browser would not send these characters back as they are.
  const isRewritten = text === undefined || /[\0\ufffd]/.test(text);
  const pasted = isRewritten ? listed.map(({ hello }) => toHex(hello.raw)).join('\n\n') : text;
  const found = list.leftOut.reduce(withRemark, listed[index] as FoundHello);
  return { found, paste: { pasted, isRewritten, hellos: hellosView(listed, list.count, index) } };
}
