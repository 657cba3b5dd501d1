import type { HelloError } from '../clienthello/errors.js';
import type { Span } from '../clienthello/reader.js';
import type { Carrier } from './capture/flow-table.js';

export const MAX_INPUT_BYTES = 1024 * 1024;

/** Bytes that a part of a text may stand for. The same part can give several candidates. */
export interface Candidate extends Carrier {
  bytes: Uint8Array;
  /** Where that part starts in the text. */
  at: number;
  /** Where the row with a later byte starts in the text. It is set for rows without offsets. */
  positionOf?: ((offset: number) => number) | undefined;
  /** The label that the logging tool put before it, such as `write(3`. Only bytes with the same label can continue it. */
  source?: (() => string) | undefined;
  /**
   * The byte counts at which the data visibly ends, such as after a short row. It is set if the text has no offsets.
   * A missing line then goes unnoticed, unless the hello must end at one of these.
   */
  ends?: number[] | undefined;
  /** With `ends`: this many bytes at the start are on one line, so a hello may end anywhere in them. */
  unbrokenBytes?: number | undefined;
  /** The bytes are those of a string, which has nothing but data up to the last of its `ends`. */
  isString?: true;
  /** A fault in the text that makes the bytes unreliable, unless the hello ends at one of the `ends`. */
  fault?: (() => HelloError) | undefined;
  /** The reason why the bytes end early, if the text shows one, such as "...". */
  truncatedBy?: (() => HelloError | undefined) | undefined;
  /** Bytes that the tool left out as "spaces or zeros". They are filled in as zeros. */
  omitted?: Span[] | undefined;
  /** It was joined from several candidates. That is only a guess, so most of its errors are not reported. */
  isAssembled?: true;
  /** The input lacks the handshake header, so one was put in front. */
  lacksHeader?: boolean;
  /** Set on the first hello of pasted packets: the other ones. */
  inLaterPackets?: Candidate[];
}

/** The input as it is, or with some layers of quoting undone. */
export interface Reading {
  text: string;
  /** A layer was undone that may not have been there. */
  isGuess: boolean;
  /** In the order of the text. This is the expensive step, so it is only done on demand. */
  findCandidates(): Candidate[];
}
