export const HELLO_ERROR_CODES = [
  'empty_input',
  'input_too_large',
  'unrecognized_input',
  'odd_hex_digits',
  'bad_character',
  'broken_dump',
  'ambiguous_input',
  'not_client_hello',
  'truncated',
  'length_mismatch',
  'duplicate_extension',
  'hello_too_large',
] as const;

export type HelloErrorCode = (typeof HELLO_ERROR_CODES)[number];

/** The input is not a whole ClientHello. */
export class HelloError extends Error {
  override readonly name = 'HelloError';
  /** Stable across releases, unlike the message. */
  readonly code: HelloErrorCode;
  /** The structure that was being read, by its name in the RFC. */
  readonly field: string | undefined;
  /** Where that structure starts, in bytes from the start of the hello. */
  readonly offset: number | undefined;

  constructor(code: HelloErrorCode, problem: string, place?: { field: string; offset: number }) {
    super(place ? `${problem} (in ${place.field}, at offset ${place.offset})` : problem);
    this.code = code;
    this.field = place?.field;
    this.offset = place?.offset;
  }
}
