// The last stage: parses the candidates, and chooses the hellos or the error to report.
import { asBuffer } from '../clienthello/bytes.js';
import { HelloError } from '../clienthello/errors.js';
import type { ClientHello } from '../clienthello/hello.js';
import { isRecordAt, SESSION_ID_OFFSET } from '../clienthello/records.js';
import type { FoundHello } from './capture/finder.js';
import { identityOf } from './hello-list.js';
import { type Candidate, candidateAfter, isBareHello } from './locate.js';
import { checkOmittedZeros } from './omitted-zeros.js';
import type { WorkBudget } from './text/work-budget.js';

/** A real paste has few failures in a row. These two limits only stop junk that is made to look like many hellos. */
const MAX_FAILURES = 24;
const MAX_PARSED_BYTES = 512 * 1024;
/** Even the smallest hello takes about as long to parse as this many bytes. */
const MIN_COUNTED_BYTES = 1024;
/** A wrong notation usually gives at most half as many bytes as the right one. This is just above a half. */
const MIN_SHARE_OF_LONGEST = 0.6;
/** Zeros after a hello count as an unused buffer if there are this many. A few could be a row of padding that is repeated. */
const MIN_TRAILING_ZEROS = 32;
/** Candidates that start within this many characters are interpretations of the same text. */
const SAME_POSITION_CHARACTERS = 16;
/** With fewer bytes than this, a candidate is probably just a mention, such as "starts with 16 03 01". */
const MIN_SIGNIFICANT_BYTES = 12;

export type HelloParser = (bytes: Uint8Array) => ClientHello;

export interface Failure {
  error: HelloError;
  /** How far the reading got. */
  length: number;
  /** Which hello it was, if it has enough bytes to be more than a mention. */
  identity?: string | undefined;
}

export interface Choice extends FoundHello {
  /** Where its candidate starts in the text. */
  at: number;
  /** How many bytes of its string follow the hello, and are neither a record nor the zeros of an unused buffer. */
  leftoverBytes: number;
}

export interface Chosen {
  hellos: [Choice, ...Choice[]];
  /** The identities of those that could not be read. */
  damaged: string[];
  /** A limit ended the search. */
  isPartial: boolean;
}

/** Whether the bytes from `at` on are another TLS record, another hello, or the zeros of an unused buffer. */
function mayFollowHelloAt(bytes: Uint8Array, at: number): boolean {
  const rest = bytes.subarray(at);
  return isRecordAt(rest, 0) || isBareHello(rest) || (rest.length >= MIN_TRAILING_ZEROS && rest.every((byte) => !byte));
}

function leftoverOf({ bytes, boundaries, isString }: Candidate, end: number): number {
  const count = (boundaries?.at(-1) ?? 0) - end;
  return isString && count > 0 && !mayFollowHelloAt(bytes, end) ? count : 0;
}

/** Whether the hello plausibly ends at `end`: at a boundary, or before bytes that may follow one. */
function endsCleanly({ bytes, boundaries }: Candidate, end: number): boolean {
  if (!boundaries || end <= (boundaries[0] ?? 0) || boundaries.includes(end) || end === bytes.length) return true;
  return mayFollowHelloAt(bytes, end);
}

function attempt(candidate: Candidate, parse: HelloParser): ClientHello | HelloError {
  const { bytes, boundaries, fault, truncatedBy, lacksHeader } = candidate;
  let hello: ClientHello;
  try {
    hello = parse(bytes);
  } catch (error) {
    if (!(error instanceof HelloError)) throw error;
    return (error.code === 'truncated' ? truncatedBy?.() : undefined) ?? fault?.() ?? error;
  }
  const end = hello.raw.length;
  if (fault && !boundaries?.includes(end)) return fault();
  if (!endsCleanly(candidate, end)) {
    const problem =
      "the hello's length field does not match where the bytes end, so a line is missing or does not belong";
    return (
      truncatedBy?.() ?? new HelloError('broken_dump', `${problem}; paste the hello alone, or a dump with offsets`)
    );
  }
  const omitted = checkOmittedZeros(hello, candidate.omitted);
  if (omitted) return omitted;
  if (lacksHeader) hello.warnings.push({ offset: 0, message: 'the input had no handshake header, so one was added' });
  return hello;
}

/** The candidates that start at one position in the input, and the results of parsing them. */
interface Position {
  at: number;
  hellos: Choice[];
  failures: (Failure & { candidate: Candidate })[];
  /** What comes after those hellos in the same bytes. */
  following: (Choice | Failure)[];
}

function outcomeOf(candidate: Candidate, parse: HelloParser): Choice | Failure {
  const { bytes, at, quic, syn } = candidate;
  const hello = attempt(candidate, parse);
  if (!(hello instanceof HelloError))
    return { hello, at, quic, syn, leftoverBytes: leftoverOf(candidate, hello.raw.length) };
  const identity = identityOf(bytes);
  const isSignificant = identity.length >= MIN_SIGNIFICANT_BYTES && identity.charCodeAt(4) === 3;
  return { error: hello, length: bytes.length, identity: isSignificant ? identity : undefined };
}

/** Parses the hellos that follow the one of `length` bytes at the start of a candidate. */
function* followingIn(first: Candidate, length: number, parse: HelloParser): Iterable<Choice | Failure> {
  for (const later of first.inLaterPackets ?? []) yield outcomeOf(later, parse);
  for (let next = candidateAfter(first, length); next; ) {
    const outcome = outcomeOf(next, parse);
    yield outcome;
    next = candidateAfter(next, 'hello' in outcome ? outcome.hello.raw.length : SESSION_ID_OFFSET);
  }
}

export interface Parsed {
  positions: Position[];
  /** A limit ended the search. */
  isPartial: boolean;
}

export function parseCandidates(candidates: Iterable<Candidate>, parse: HelloParser, budget: WorkBudget): Parsed {
  const positions: Position[] = [];
  let [failures, bytesLeft] = [0, MAX_PARSED_BYTES * budget.effort];
  /** Counts the work of a parse. Returns false when a limit is reached. */
  const count = (outcome: Choice | Failure): boolean => {
    failures = 'hello' in outcome ? 0 : failures + 1;
    bytesLeft -= Math.max('hello' in outcome ? outcome.hello.raw.length : outcome.length, MIN_COUNTED_BYTES);
    budget.spend('hello');
    return failures < MAX_FAILURES && bytesLeft > 0;
  };
  for (const candidate of candidates) {
    let position = positions.at(-1);
    if (!position || Math.abs(candidate.at - position.at) > SAME_POSITION_CHARACTERS) {
      position = { at: candidate.at, hellos: [], failures: [], following: [] };
      positions.push(position);
    }
    const known = position.hellos.find(({ hello: { raw } }) =>
      asBuffer(raw).equals(candidate.bytes.subarray(0, raw.length)),
    );
    const outcome = known ?? outcomeOf(candidate, parse);
    if ('hello' in outcome && !known) position.hellos.push(outcome);
    if ('error' in outcome && (!candidate.isAssembled || outcome.error.code === 'truncated'))
      position.failures.push({ ...outcome, candidate });
    if (!known && !count(outcome)) return { positions, isPartial: true };
    if ('error' in outcome || position.following.length > 0) continue;
    for (const later of followingIn(candidate, outcome.hello.raw.length, parse)) {
      position.following.push(later);
      if (!count(later)) return { positions, isPartial: true };
    }
  }
  return { positions, isPartial: false };
}

/**
 * Chooses the error to report. A wrong interpretation usually stops early or has lengths that disagree, so those errors
 * are the last choice. Among the rest the first wins, because stricter notations come first.
 */
function likeliestFailure({ failures }: Position): Failure | undefined {
  const plausible = failures.filter(({ error }) => error.code !== 'length_mismatch');
  const longest = Math.max(...failures.map(({ length }) => length));
  const isFar = ({ length }: Failure): boolean => length >= MIN_SHARE_OF_LONGEST * longest;
  const first = plausible.find(isFar) ?? failures.find(isFar);
  // A string is unescaped by each language's rules in turn. Report the attempt that decoded the most bytes.
  const alike = plausible.filter(
    ({ error, candidate }) => error.code === first?.error.code && candidate.truncatedBy === first.candidate.truncatedBy,
  );
  return alike.toSorted((a, b) => b.length - a.length)[0] ?? first;
}

/** The hello at a position. Undefined if there is none, or if two interpretations give different hellos. */
function helloAt({ hellos }: Position): Choice | undefined {
  const found = hellos.find(({ hello }) => hello.recordVersion !== null) ?? hellos[0];
  return found && hellos.every(({ hello }) => asBuffer(found.hello.raw).includes(asBuffer(hello.raw)))
    ? found
    : undefined;
}

export function wholeHellosAt(positions: Position[]): Choice[] {
  return positions
    .flatMap((one) => [helloAt(one), ...one.following])
    .filter((one) => one !== undefined && 'hello' in one);
}

/** The identities of the hellos that could not be read, at a position and in the bytes that follow it. */
function damagedAt(position: Position): string[] {
  const { hellos, failures, following } = position;
  const later = following.flatMap((outcome) => ('error' in outcome && outcome.identity) || []);
  if (helloAt(position)) return later;
  const [ambiguous] = hellos;
  const own = ambiguous ? identityOf(ambiguous.hello.raw) : failures.find(({ identity }) => identity)?.identity;
  return own === undefined ? later : [own, ...later];
}

export function followedByWholeHello(failure: Failure): Failure {
  failure.error.message += '. A whole hello follows it: to decode that one, leave out the first';
  return failure;
}

/**
 * Returns the hellos in the order of the input. If the first is damaged and the input repeats it intact, the intact copy
 * is used. A different hello is never substituted.
 * @throws HelloError if two interpretations of the same text give different first hellos.
 */
export function chooseHellos({ positions, isPartial }: Parsed): Chosen | Failure | undefined {
  const index = positions.findIndex(({ hellos }) => hellos.length > 0);
  const isSignificant = ({ failures }: Position): boolean => failures.some(({ identity }) => identity);
  const position = positions[index];
  if (!position) {
    const damaged = positions.find(isSignificant) ?? positions[0];
    return damaged && likeliestFailure(damaged);
  }
  const first = helloAt(position);
  if (!first) {
    const problem = 'the text can be read as two different hellos';
    throw new HelloError('ambiguous_input', `${problem}; give the bytes as plain hex`);
  }
  const identity = identityOf(first.hello.raw);
  const isCopy = ({ failures }: Position): boolean =>
    failures.some(({ candidate }) => identity.startsWith(identityOf(candidate.bytes)));
  const another = positions.slice(0, index).find((earlier) => isSignificant(earlier) && !isCopy(earlier));
  const failure = another && likeliestFailure(another);
  if (failure) return followedByWholeHello(failure);
  const later = wholeHellosAt(positions).slice(1);
  return { hellos: [first, ...later], damaged: positions.slice(index).flatMap(damagedAt), isPartial };
}
