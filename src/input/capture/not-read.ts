// Counts what a capture has that could not be read, so that no hello is missed in silence.
import { countOf } from '../../clienthello/bytes.js';

const MAX_PLACES_NAMED = 8;

const REASONS = {
  unfinished: ['hello', 'cut by the snap length or a missing packet'],
  broken: ['hello', 'with broken framing'],
  framed: ['hello', 'mixed with the framing of another protocol, such as OpenVPN'],
  wrapped: ['packet', 'with the start of a hello inside a protocol that is not supported'],
  unseen: ['hello', 'that the capture lacks, though it has the answer'],
  snapped: ['packet', 'cut by the snap length before a hello could show'],
  link: ['packet', 'on a link that is not known, with no unencrypted IP packet inside'],
  SSLv2: ['hello', 'of SSLv2, which is not supported'],
  TLCP: ['hello', 'of TLCP, which is not supported'],
  'QUIC version': ['packet', 'of a QUIC version that is not supported'],
  'QUIC keys': ['QUIC Initial packet', "that no client's first packet gave the keys for"],
  fragments: ['IP packet', 'with a fragment missing'],
  work: ['step', 'past the limit for one input; use hello-mirror scan'],
} as const;

export type Reason = keyof typeof REASONS;

export class NotRead {
  readonly #counts = new Map<Reason, { count: number; places: Set<string> }>();

  /** `place` says where to look, such as "UDP port 1194". */
  add(reason: Reason, place?: string): void {
    const entry = this.#counts.get(reason) ?? { count: 0, places: new Set() };
    this.#counts.set(reason, entry);
    entry.count++;
    if (place && !entry.places.has(place))
      entry.places.add(entry.places.size < MAX_PLACES_NAMED ? place : 'and others');
  }

  get lines(): string[] {
    return [...this.#counts].map(([reason, { count, places }]) => {
      const [noun, description] = REASONS[reason];
      return `${countOf(count, noun)} ${description}${places.size > 0 ? ` (${[...places].join(', ')})` : ''}`;
    });
  }
}
