// `check --baseline`: compares a client with its baselines, or updates one.
import { existsSync } from 'node:fs';
import { baselineFrom, writeBaseline } from '../compare/baseline-file.js';
import { compare } from '../compare/compare.js';
import { embeddedProfileOf } from '../compare/embedded-fingerprints.js';
import { partialProfileOf } from '../compare/partial-profile.js';
import { nameProfile, type Profile } from '../compare/profile.js';
import { describeGaps, describeScope, describeTraits, partsIn } from '../compare/scope.js';
import { readProfileOperand } from '../compare/side.js';
import { hasRequestTraits, hasRunTraits, uncomparedTraits } from '../compare/wire.js';
import { readInputFile } from '../input/operand.js';
import { MIN_RUNS } from '../observation/wire/runs.js';
import { SetupError } from '../system/setup-error.js';
import type { CheckResult } from './check-output.js';
import type { CheckOptions } from './options.js';

/** An upgrade or a changed option makes a few differences. More than this suggests another program. */
const MAX_DIFFERENCES_OF_ONE_PROGRAM = 10;

export interface Baseline {
  /** A file, or a fingerprint string. */
  path: string;
  /** Undefined if `--update` is to create the file. */
  stored: Profile | undefined;
}

/** Runs before the client does, so that a bad file fails at once. `--update` only ever overwrites a baseline. */
export async function readBaseline(path: string, update: boolean): Promise<Baseline> {
  if (existsSync(path))
    return { path, stored: update ? baselineFrom(await readInputFile(path), path) : await readProfileOperand(path) };
  const stored = partialProfileOf(path) ?? (update ? undefined : embeddedProfileOf(path));
  if (stored && update) throw new SetupError('--update needs a file to write, not a fingerprint');
  if (!stored && !update) throw new SetupError(`there is no baseline ${path}; make it with --update`);
  return { path, stored };
}

/** A baseline does not name its program, so this is a guess. `--update` would destroy a reference from another one. */
function isOfSameProgram(stored: Profile, seen: Profile, differences: number, { browser }: CheckOptions): boolean {
  const [recorded, running] = [nameProfile(stored), nameProfile(seen)];
  if (stored.lacks || recorded.summary !== running.summary) return false;
  // An imitation has the name of the browser that it imitates.
  return recorded.browser ? browser !== undefined : differences <= MAX_DIFFERENCES_OF_ONE_PROGRAM;
}

function compareWith({ path, stored = {} }: Baseline, seen: Profile, options: CheckOptions): CheckResult {
  const comparison = compare(stored, seen, options);
  const { differences, compared } = comparison;
  const sides: [string, Profile][] = [
    ['the baseline', stored],
    ['the client', seen],
  ];
  const lacksRunTraits = options.wire && hasRunTraits(seen.wire) && !hasRunTraits(stored.wire);
  const gaps = [
    ...describeGaps(sides, options),
    ...(lacksRunTraits ? [`Not compared: what varies between runs. Record that with --runs ${MIN_RUNS}.`] : []),
  ];
  const failsStrict = options.strict && gaps.length > 0;
  const mayUpdate = differences.length > 0 && isOfSameProgram(stored, seen, differences.length, options);
  return {
    name: 'baseline',
    subject: `baseline ${path}`,
    passed: differences.length === 0 && compared.length > 0 && !failsStrict,
    details: [
      ...differences.map(({ message }) => message),
      describeScope(stored, seen, comparison, options),
      ...gaps,
      ...describeTraits(stored, seen, comparison, options),
      ...(failsStrict ? ['--strict fails if a part is not compared.'] : []),
      ...(mayUpdate ? ['If this change is meant, run again with --update.'] : []),
    ],
  };
}

/** The client must match one of the baselines. */
export function baselineResult(baselines: Baseline[], seen: Profile, options: CheckOptions): CheckResult {
  const results = baselines.map((baseline) => compareWith(baseline, seen, options));
  const result = results.length === 1 ? results[0] : results.find(({ passed }) => passed);
  const details = results.flatMap(({ subject, details }) => details.map((line) => `${subject}: ${line}`));
  return (
    result ?? { name: 'baseline', subject: `baseline: none of the ${results.length} matches`, passed: false, details }
  );
}

/** The profile to store. A baseline that has headers or wire traits keeps them, even without the flag. */
export function recordedProfile(profile: Profile, stored: Profile | undefined, options: CheckOptions): Profile {
  const hasTraits = Object.keys(profile.wire ?? {}).length > 0;
  return {
    ...profile,
    headers: options.headers || stored?.headers ? profile.headers : undefined,
    wire: (options.wire || stored?.wire) && hasTraits ? profile.wire : undefined,
  };
}

/** @throws SetupError if an update would lose the request because none came. */
export function requireRequest({ path, stored = {} }: Baseline, whyNoRequest: string, options: CheckOptions): void {
  const parts = partsIn({ ...stored, wire: hasRequestTraits(stored.wire) ? stored.wire : undefined });
  if (!options.headers && parts.length === 0) return;
  const needed = parts.length > 0 ? `it has ${parts.join(' and ')}` : '--headers needs a request';
  throw new SetupError(`${path} was not written: ${needed}, but no request came: ${whyNoRequest}`);
}

/** `seen` is the result of `recordedProfile`. */
export async function updateBaseline(
  { path, stored }: Baseline,
  seen: Profile,
  options: CheckOptions,
): Promise<CheckResult> {
  const storedParts = stored ? partsIn(stored) : [];
  const parts = partsIn(seen);
  const unshared = stored?.wire && seen.wire ? uncomparedTraits(stored.wire, seen.wire) : [];
  const removed = [
    ...storedParts.filter((part) => !parts.includes(part)),
    ...unshared.filter((id) => !seen.wire?.[id]),
  ];
  const changes = [
    ...compare(stored ?? seen, seen, { ...options, headers: true, wire: true }).differences.map(
      ({ message }) => message,
    ),
    ...removed.map((part) => `Removed: ${part}, which the client no longer shows.`),
  ];
  // An equal baseline is not rewritten, or Chrome's shuffled extensions would show up in every code review.
  const isUpToDate = stored && changes.length === 0 && parts.length === storedParts.length && unshared.length === 0;
  if (!isUpToDate) await writeBaseline(path, seen);
  return {
    name: 'baseline',
    subject: `baseline ${path} ${isUpToDate ? 'is up to date' : 'written'}`,
    passed: true,
    details: [...changes, `Recorded: ${['the hello', ...parts].join(', ')}.`],
  };
}
