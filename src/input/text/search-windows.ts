// A long log is searched only around what may be the start of a hello.
import { MAX_INPUT_BYTES } from '../candidate.js';

export interface SearchWindow {
  start: number;
  end: number;
}

/** A text up to this length is searched whole, which fits the work budget. */
export const SEARCHED_CHARACTERS = 64 * 1024;
/** The windows around this many places add up to about the same length. */
const MAX_HELLO_STARTS = 6;
/**
 * A window starts this far before a hello, for packet headers or a preamble. It ends this far after, for the hello's
 * later parts.
 */
const BEFORE = 2048;
const AFTER = 8 * 1024;

const GAP = String.raw`\}?\W{1,6}(?:byte\) ?)?(?:0?x|u\{?)?0{0,3}`;
/** The first bytes of a record: in hex, as swapped words, in decimal, in octal and in base64. */
const RECORD_START = [
  String.raw`16(?!:03:\d\d[^:])(?: ?03 ?0[0-4]|${GAP}3${GAP}[0-4])`,
  String.raw`0316\b|001426|22\W{1,8}3\W{1,8}[0-4]\b|26[\\ ]{1,4}0{0,2}3[\\ ]|FgM[A-E]`,
].join('|');
/** Those of a bare message, in base64 and in hex. They also occur inside many hellos. */
const MESSAGE_START = String.raw`AQA[A-H]..[MD]|01(?:\W{1,3}(?:0?x)?)?00(?:(?:\W{1,3}(?:0?x)?)?[\da-f]{2}){2}(?:\W{1,3}(?:0?x)?)?03`;
const RECORD_STARTS = new RegExp(RECORD_START, 'gi');
const HELLO_START = new RegExp(`${RECORD_START}|${MESSAGE_START}`, 'gi');

/** The positions of all that may be the start of a handshake record. */
export function recordStartsIn(text: string): number[] {
  return Array.from(text.matchAll(RECORD_STARTS), ({ index }) => index);
}

function nextStart(text: string, from: number): number | undefined {
  HELLO_START.lastIndex = from;
  return HELLO_START.exec(text)?.index;
}

/** The windows around the next few starts after `first`. */
function windowsFrom(text: string, first: number): SearchWindow[] {
  const windows: SearchWindow[] = [];
  let from = first;
  for (let starts = 0; starts < MAX_HELLO_STARTS; starts++) {
    const at = nextStart(text, from);
    if (at === undefined || at - (windows[0]?.start ?? at) > MAX_INPUT_BYTES) break;
    const end = Math.min(at + AFTER, text.length);
    const last = windows.at(-1);
    if (last && last.end >= at - BEFORE) last.end = end;
    else windows.push({ start: Math.max(at - BEFORE, 0), end });
    // Another hello start near the end of this window extends the window.
    from = Math.max(end - BEFORE, at + 1);
  }
  return windows;
}

export function searchWindowsOf(text: string): SearchWindow[] {
  if (text.length <= SEARCHED_CHARACTERS) return [{ start: 0, end: text.length }];
  const windows = windowsFrom(text, 0);
  return windows.length > 0 ? windows : [{ start: 0, end: AFTER }];
}

/** A piece starts with the window around `at`, and with that window's whole first line if this is not too long. */
function pieceStart(text: string, at: number): number {
  const start = Math.max(at - BEFORE, 0);
  const before = text.slice(Math.max(start - BEFORE, 0), start);
  return before.includes('\n') ? start - before.length + before.lastIndexOf('\n') + 1 : start;
}

/**
 * Cuts a text into pieces, each with as many windows as are searched at once. A piece goes on past its last window, so
 * that a hello which starts in it also ends in it. Pieces therefore overlap.
 */
export function* piecesOf(text: string): Iterable<SearchWindow> {
  const first = text.length > SEARCHED_CHARACTERS ? nextStart(text, 0) : undefined;
  if (first === undefined) return yield { start: 0, end: MAX_INPUT_BYTES };
  // The first piece is larger, so that it holds the largest hello in any notation, and a capture file in base64.
  let start = first > MAX_INPUT_BYTES ? pieceStart(text, first) : 0;
  let tail = MAX_INPUT_BYTES;
  for (;;) {
    const searchedTo = windowsFrom(text, start).at(-1)?.end ?? text.length;
    yield { start, end: Math.min(searchedTo + tail, text.length) };
    const next = searchedTo < text.length ? nextStart(text, searchedTo - BEFORE) : undefined;
    if (next === undefined) return;
    start = pieceStart(text, next);
    tail = SEARCHED_CHARACTERS;
  }
}
