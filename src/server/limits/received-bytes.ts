// The one rule for the memory that a client's bytes take: every byte that TCP has read counts, whichever layer has it,
// until each request that came in the same read is over. Bytes that no request claims count until some request ends.
//
// So no layer has to know what it keeps. If OpenSSL swallows bytes, they count, because no request ends. If Node keeps a
// whole buffer for the sake of one byte of a body, all of it counts, because that request is not over.
//
// Example: TCP reads 16,000 bytes, with 1 byte for request A and the rest for B. Then it reads 500 more for B. That is
// 16,500. When B is answered, 16,000 still count. When A is answered too, none do.

/** What a header line, a frame or a chunk takes as objects. A few bytes on the wire can make one. */
export const PIECE_BYTES = 256;

/** The bytes that TCP read between two claims. */
interface Read {
  bytes: number;
  claims: number;
}

interface Claim {
  reads: Read[];
  overheadBytes: number;
}

export class ReceivedBytes {
  /** The connection. QUIC has none, so its requests give all their bytes as overhead. */
  tcp: { readonly bytesRead: number } = { bytesRead: 0 };
  /** The stream that the protocol reads from. What still waits there cannot be claimed or released. */
  source: { readonly readableLength: number } = { readableLength: 0 };
  readonly #claims = new Map<object, Claim>();
  #claimedBytes = 0;
  #lastRead: Read = { bytes: 0, claims: 0 };
  /** The offset in the TCP stream at which the unclaimed bytes start. */
  #unclaimedFrom = 0;

  get total(): number {
    return this.#claimedBytes + this.tcp.bytesRead - this.#unclaimedFrom;
  }

  /** Says that the bytes that were just read have a part of this request. */
  claim(request: object, overheadBytes: number): void {
    const claim = this.#claims.get(request) ?? { reads: [], overheadBytes: 0 };
    this.#claims.set(request, claim);
    claim.overheadBytes += overheadBytes;
    this.#claimedBytes += overheadBytes;
    this.releaseUnclaimed();
    const read = this.#lastRead;
    if (claim.reads.at(-1) === read) return;
    claim.reads.push(read);
    if (read.claims === 0) this.#claimedBytes += read.bytes;
    read.claims++;
  }

  release(request: object): void {
    this.releaseUnclaimed();
    const claim = this.#claims.get(request);
    if (!claim) return;
    this.#claims.delete(request);
    this.#claimedBytes -= claim.overheadBytes;
    for (const read of claim.reads) {
      read.claims--;
      if (read.claims === 0) this.#claimedBytes -= read.bytes;
    }
  }

  /** The last read can still be claimed afterwards, because TLS passes its records on one by one. */
  releaseUnclaimed(): void {
    const bytes = this.tcp.bytesRead - this.source.readableLength - this.#unclaimedFrom;
    if (bytes <= 0) return;
    this.#unclaimedFrom += bytes;
    this.#lastRead = { bytes, claims: 0 };
  }
}
