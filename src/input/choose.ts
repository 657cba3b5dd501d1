// Which candidate is the hello, or which one's fault to report.
import { asBuffer } from '../clienthello/bytes.js';
import { HelloError } from '../clienthello/errors.js';
import type { ClientHello } from '../clienthello/hello.js';
import { CLIENT_HELLO, isRecordAt, RECORD_HEADER_BYTES, SESSION_ID_OFFSET } from '../clienthello/records.js';
import type { Candidate } from './locate.js';

const MAX_CANDIDATES = 24;
const MAX_PARSED_BYTES = 512 * 1024;
/** Readings of one stretch start this close together. */
const SAME_PLACE_CHARACTERS = 16;
/** Less than this is a mention of how hellos start. */
const TELLING_BYTES = 12;

export type HelloParser = (bytes: Uint8Array) => ClientHello;

export interface Refusal {
  error: HelloError;
  /** How far the reading got. */
  length: number;
}

/** What follows a hello is more of its stream, or the rest of an empty buffer. */
function endsCleanly({ bytes, seams }: Candidate, end: number): boolean {
  if (!seams || end <= (seams[0] ?? 0) || seams.includes(end) || end === bytes.length) return true;
  return isRecordAt(bytes, end) || (bytes.length - end >= 32 && bytes.subarray(end).every((byte) => byte === 0));
}

function attempt(candidate: Candidate, parse: HelloParser): ClientHello | HelloError {
  const { bytes, seams, fault, cutBy, lacksHeader } = candidate;
  let hello: ClientHello;
  try {
    hello = parse(bytes);
  } catch (error) {
    if (!(error instanceof HelloError)) throw error;
    return (error.code === 'truncated' ? cutBy?.() : undefined) ?? fault?.() ?? error;
  }
  const end = hello.raw.length;
  if (fault && !seams?.includes(end)) return fault();
  if (!endsCleanly(candidate, end)) {
    const problem = "the hello's length ends it amid other bytes, so a line or a piece is missing, or does not belong";
    return cutBy?.() ?? new HelloError('broken_dump', `${problem}; paste the hello alone, or a dump with offsets`);
  }
  if (lacksHeader) hello.warnings.push({ offset: 0, message: 'the input had no handshake header, so one was added' });
  return hello;
}

/** The handshake header, the version and the random. */
function identityOf(bytes: Uint8Array): Buffer {
  const start = bytes[0] === CLIENT_HELLO ? 0 : RECORD_HEADER_BYTES;
  return asBuffer(bytes).subarray(start, start + SESSION_ID_OFFSET);
}

function isStartOf(candidate: Candidate, { raw }: ClientHello): boolean {
  const start = identityOf(candidate.bytes);
  return start.equals(identityOf(raw).subarray(0, start.length));
}

/** The readings of one stretch of the input, and what came of them. */
interface Place {
  at: number;
  hellos: ClientHello[];
  failures: (Refusal & { candidate: Candidate })[];
}

function placesOf(candidates: Iterable<Candidate>, parse: HelloParser): Place[] {
  const places: Place[] = [];
  let [tried, parsedBytes] = [0, 0];
  for (const candidate of candidates) {
    let place = places.at(-1);
    if (!place || Math.abs(candidate.at - place.at) > SAME_PLACE_CHARACTERS) {
      if (place?.hellos.some((hello) => hello.recordVersion !== null)) break;
      place = { at: candidate.at, hellos: [], failures: [] };
      places.push(place);
    }
    const isKnown = ({ raw }: ClientHello): boolean => asBuffer(raw).equals(candidate.bytes.subarray(0, raw.length));
    if (!place.hellos.some(isKnown)) {
      const outcome = attempt(candidate, parse);
      const { length } = candidate.bytes;
      if (!(outcome instanceof HelloError)) place.hellos.push(outcome);
      else if (!candidate.isAssembled || outcome.code === 'truncated')
        place.failures.push({ error: outcome, length, candidate });
      parsedBytes += length;
    }
    if (++tried === MAX_CANDIDATES || parsedBytes > MAX_PARSED_BYTES) break;
  }
  return places;
}

/** A misreading mostly ends in lengths that disagree, or early. The stricter ways to read come first. */
function likeliest({ failures }: Place): Refusal | undefined {
  const plausible = failures.filter(({ error }) => error.code !== 'length_mismatch');
  const longest = Math.max(...failures.map(({ length }) => length));
  const isFar = ({ length }: Refusal): boolean => length >= 0.6 * longest;
  const first = plausible.find(isFar) ?? failures.find(isFar);
  // Of one string's dialects, the right one loses the fewest bytes.
  const alike = plausible.filter(
    ({ error, candidate }) => error.code === first?.error.code && candidate.cutBy === first.candidate.cutBy,
  );
  return alike.toSorted((a, b) => b.length - a.length)[0] ?? first;
}

/**
 * The input's first hello. A whole copy of it stands in for a damaged one, but another hello never does.
 * @throws HelloError if two readings of it are whole, and differ.
 */
export function chooseHello(candidates: Iterable<Candidate>, parse: HelloParser): ClientHello | Refusal | undefined {
  const places = placesOf(candidates, parse);
  const index = places.findIndex(({ hellos }) => hellos.length > 0);
  const hellos = places[index]?.hellos ?? [];
  const hello = hellos.find(({ recordVersion }) => recordVersion !== null) ?? hellos[0];
  const isTelling = ({ failures }: Place): boolean =>
    failures.some(
      ({ candidate }) => identityOf(candidate.bytes).length >= TELLING_BYTES && identityOf(candidate.bytes)[4] === 3,
    );
  if (!hello) {
    const place = places.find(isTelling) ?? places[0];
    return place && likeliest(place);
  }
  if (hellos.some(({ raw }) => !asBuffer(hello.raw).includes(asBuffer(raw)))) {
    const problem = 'the text can be read as two different hellos';
    throw new HelloError('ambiguous_input', `${problem}; give the bytes as plain hex`);
  }
  const another = places
    .slice(0, index)
    .find((place) => isTelling(place) && !place.failures.some(({ candidate }) => isStartOf(candidate, hello)));
  const refusal = another && likeliest(another);
  if (refusal) {
    refusal.error.message += '. A whole hello follows it: to decode that one, leave out the first';
    return refusal;
  }
  // A log may show the message first, and then the record that carries it.
  const inRecord = (other: ClientHello): boolean =>
    other.recordVersion !== null && asBuffer(other.raw).includes(asBuffer(hello.raw));
  return places.flatMap((place) => place.hellos).find(inRecord) ?? hello;
}
