/** Each piece of a request costs a call, and a byte or two can be a piece. A large body may have more of them. */
export function hasTooManyPieces(pieces: number, bodyBytes: number): boolean {
  return pieces > 8192 + bodyBytes / 512;
}
