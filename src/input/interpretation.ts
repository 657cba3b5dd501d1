import type { HelloError } from '../clienthello/errors.js';
import type { Span } from '../clienthello/reader.js';
import type { Carrier } from './capture/flow-table.js';

export const MAX_INPUT_BYTES = 1024 * 1024;

/** The bytes that one part of the input may stand for. The same text can have several interpretations. */
export interface Interpretation extends Carrier {
  bytes: Uint8Array;
  /** Where that part starts in the text. */
  at: number;
  /**
   * The label that the logging tool put before it, such as `write(3`. Only bytes from the same source can continue it.
   */
  source?: () => string;
  /**
   * Set if the text has no offsets, so that a missing line would not be noticed. It lists the byte counts at which the
   * data visibly ends, such as after a short line. The bytes before the first boundary were written in one piece.
   */
  boundaries?: number[];
  /** The bytes are a string's. Its last boundary is where they certainly end. */
  isString?: true;
  /** A fault in the text that makes the bytes unreliable, unless the hello ends at a boundary. */
  fault?: () => HelloError;
  /** The reason why the bytes end early, if the text shows one, such as "...". */
  truncatedBy?: () => HelloError | undefined;
  /** Bytes that the tool left out as "spaces or zeros". They are filled in as zeros. */
  omitted?: Span[] | undefined;
}
