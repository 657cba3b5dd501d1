// Parses the candidates of one reading. Each gives an attempt: a hello, or a failure.
import { asBuffer } from '../clienthello/bytes.js';
import { HelloError } from '../clienthello/errors.js';
import type { ClientHello } from '../clienthello/hello.js';
import { type HelloLimits, parseWithin } from '../clienthello/parse.js';
import { HANDSHAKE_HEADER_BYTES, isRecordAt, SESSION_ID_OFFSET } from '../clienthello/records.js';
import type { Candidate, Reading } from './candidate.js';
import type { FoundHello } from './capture/finder.js';
import { identityOf } from './hello-list.js';
import { candidateAfter, helloCandidates, isBareHello } from './locate.js';
import { checkOmittedZeros } from './text/omitted-zeros.js';
import type { WorkBudget } from './work-budget.js';

/** Zeros after a hello count as an unused buffer if there are this many. A few could be a repeated row of padding. */
const MIN_TRAILING_ZEROS = 32;
/** Candidates that start within this many characters stand for the same part of the text. */
export const SAME_PLACE_CHARACTERS = 16;
/** With fewer bytes than this, a candidate is probably just a mention, such as "starts with 16 03 01". */
const MIN_IDENTITY_BYTES = 12;

export interface Attempt {
  reading: Reading;
  candidate: Candidate;
  /** The hello, or why the candidate is none. */
  result: FoundHello | HelloError;
  /** The length of the hello, or of the candidate that failed. */
  length: number;
  /** Which hello it is, by its first bytes. */
  identity: string;
  /** It failed, and has too little of a hello to count as a damaged one. */
  isMention: boolean;
  /** How many bytes of its string follow the hello, and are neither a record nor the zeros of an unused buffer. */
  leftoverBytes: number;
  /** The work budget ran out in its reading, so its bytes may end early through no fault of the text. */
  isCutOff: boolean;
}

/** A place where a hello seems to start. It has several attempts if its text can be read in several ways. */
export interface Start {
  at: number;
  attempts: Attempt[];
}

/** What all attempts of one reading share. */
interface Parsing extends Pick<Attempt, 'reading' | 'isCutOff'> {
  limits: HelloLimits;
  budget: WorkBudget;
}

export function helloIn({ result }: Attempt): ClientHello | undefined {
  return result instanceof HelloError ? undefined : result.hello;
}

export function errorIn({ result }: Attempt): HelloError | undefined {
  return result instanceof HelloError ? result : undefined;
}

/** Whether the bytes from `at` on are another TLS record, another hello, or the zeros of an unused buffer. */
function mayFollowHelloAt(bytes: Uint8Array, at: number): boolean {
  const rest = bytes.subarray(at);
  return isRecordAt(rest, 0) || isBareHello(rest) || (rest.length >= MIN_TRAILING_ZEROS && rest.every((byte) => !byte));
}

/** If a line is missing, the text after the hello can fill the gap. The hello then ends where the data does not. */
function endsWithData({ bytes, ends, unbrokenBytes = 0 }: Candidate, end: number, isGuess: boolean): boolean {
  if (!ends || ends.includes(end) || end === bytes.length) return true;
  return (!isGuess && end <= unbrokenBytes) || mayFollowHelloAt(bytes, end);
}

function leftoverOf({ bytes, ends, isString }: Candidate, end: number): number {
  const count = (ends?.at(-1) ?? 0) - end;
  return isString && count > 0 && !mayFollowHelloAt(bytes, end) ? count : 0;
}

function missingLine(): HelloError {
  const problem =
    "the hello's length field does not match where the bytes end, so a line is missing or does not belong";
  return new HelloError('broken_dump', `${problem}; paste the hello alone, or a dump with offsets`);
}

/** What the text shows of the cause is more useful than the parser's error, so it comes first. */
function parse(candidate: Candidate, isGuess: boolean, limits: HelloLimits): FoundHello | HelloError {
  const { bytes, ends, fault, truncatedBy, quic, syn } = candidate;
  let hello: ClientHello;
  try {
    hello = parseWithin(bytes, limits);
  } catch (error) {
    if (!(error instanceof HelloError)) throw error;
    const truncation = error.code === 'truncated' ? truncatedBy?.() : undefined;
    return truncation ?? fault?.() ?? error;
  }
  const end = hello.raw.length;
  if (fault && !ends?.includes(end)) return fault();
  if (!endsWithData(candidate, end, isGuess)) return truncatedBy?.() ?? missingLine();
  if (candidate.lacksHeader)
    hello.warnings.push({ offset: 0, message: 'the input had no handshake header, so one was added' });
  return checkOmittedZeros(hello, candidate.omitted) ?? { hello, quic, syn };
}

function attemptOf(candidate: Candidate, { reading, limits, budget, isCutOff }: Parsing): Attempt {
  const result = parse(candidate, reading.isGuess, limits);
  const isFailure = result instanceof HelloError;
  const { length } = isFailure ? candidate.bytes : result.hello.raw;
  const identity = identityOf(candidate.bytes);
  const hasVersion = identity.charCodeAt(HANDSHAKE_HEADER_BYTES) === 3;
  const isMention = isFailure && (identity.length < MIN_IDENTITY_BYTES || !hasVersion);
  const leftoverBytes = isFailure ? 0 : leftoverOf(candidate, length);
  budget.spendOnParsing('kibibyte', Math.ceil(Math.min(length, limits.maxHelloBytes) / 1024));
  return { reading, candidate, result, length, identity, isMention, leftoverBytes, isCutOff };
}

/** The hellos that follow one of `length` bytes in the same candidate, as in two lines of hex. */
function attemptsAfter(first: Candidate, length: number, parsing: Parsing): Attempt[] {
  const attempts = (first.inLaterPackets ?? []).map((candidate) => attemptOf(candidate, parsing));
  let next = candidateAfter(first, length);
  while (next && parsing.budget.canParse) {
    const attempt = attemptOf(next, parsing);
    attempts.push(attempt);
    next = candidateAfter(next, helloIn(attempt) ? attempt.length : SESSION_ID_OFFSET);
  }
  return attempts;
}

/**
 * Parses the candidates, and groups those at one place in the text into one start. A hello that follows another in the
 * same candidate gets a start of its own.
 */
export function startsIn(reading: Reading, candidates: Candidate[], limits: HelloLimits, budget: WorkBudget): Start[] {
  const parsing = { reading, limits, budget, isCutOff: budget.isSpent };
  const places: (Start & { following: Attempt[] })[] = [];
  for (const candidate of [...helloCandidates(candidates, budget)].sort((a, b) => a.at - b.at)) {
    let place = places.at(-1);
    if (!place || candidate.at - place.at > SAME_PLACE_CHARACTERS) {
      place = { at: candidate.at, attempts: [], following: [] };
      places.push(place);
    }
    const known = place.attempts.find((attempt) => startsWithHelloOf(candidate, attempt));
    const attempt = known ?? attemptOf(candidate, parsing);
    const error = errorIn(attempt);
    const isWrongJoin = candidate.isAssembled && error && error.code !== 'truncated';
    if (!known && !isWrongJoin) place.attempts.push(attempt);
    if (!error && place.following.length === 0) place.following = attemptsAfter(candidate, attempt.length, parsing);
    if (!budget.canParse) break;
  }
  return places.flatMap((place) => [
    place,
    ...place.following.map((one) => ({ at: one.candidate.at, attempts: [one] })),
  ]);
}

function startsWithHelloOf({ bytes }: Candidate, attempt: Attempt): boolean {
  const raw = helloIn(attempt)?.raw;
  return raw !== undefined && asBuffer(raw).equals(bytes.subarray(0, raw.length));
}
