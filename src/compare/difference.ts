// The library exports most of these types. They have a file of their own, because the types that `compare.ts` imports
// need Node's global `Buffer`, which a user's project may not declare.
import type { Item } from './items.js';

/** One way in which a second client differs from a first. */
export interface Difference {
  /** Such as `cipher_suites`, `supported_groups` or `http2.settings`. */
  field: string;
  kind: 'added' | 'removed' | 'reordered' | 'changed';
  /** One line for people: `cipher_suites: + TLS_AES_128_CCM_SHA256 (0x1304)`. */
  message: string;
}

/** A difference with the items that it is about, so that no code has to read its message. */
export interface Change extends Difference {
  removed: Item[];
  added: Item[];
  moved: Item[];
}

export function toDifference({ field, kind, message }: Change): Difference {
  return { field, kind, message };
}

export interface DiffOptions {
  /** Also compare the order of extensions, which Chrome shuffles on every connection, and of HTTP/3's settings. */
  ordered?: boolean;
  /** Also compare the names, case and order of the request's headers. */
  headers?: boolean;
  /** Also compare the wire traits that both sides show. */
  wire?: boolean;
}

export interface Comparison {
  differences: Difference[];
  /** The fields that were compared, whether or not they differ. */
  compared: string[];
  /** The fields and parts that a side shows, but that were not compared, such as `http2` or `headers`. */
  notCompared: string[];
}
