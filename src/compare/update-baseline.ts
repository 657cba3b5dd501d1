// Writes a baseline over the stored one. No part is lost without a word.

import { existsSync } from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import { readInputFile } from '../input/operand.js';
import { SetupError } from '../system/setup-error.js';
import { baselineFrom, writeBaseline } from './baseline-file.js';
import type { CheckResult } from './check-result.js';
import { compare } from './compare.js';
import type { DiffOptions } from './difference.js';
import { isIgnored } from './fields.js';
import { partialProfileOf } from './partial-profile.js';
import { isOverQuic, type Profile } from './profile.js';
import { type Runs, withRunTraits } from './runs.js';
import { partsIn } from './scope.js';
import { isStockName } from './stock/table.js';
import { hasRequestTraits } from './wire.js';

/** The file to write. */
export interface Target {
  path: string;
  /** Undefined if there is no such file yet. */
  stored: Profile | undefined;
}

/** Only a baseline is ever overwritten. Call this before the client runs, so that any other file fails at once. */
export async function readTarget(path: string): Promise<Target> {
  if (existsSync(path)) return { path, stored: baselineFrom(await readInputFile(path), path) };
  if (isStockName(path) || partialProfileOf(path))
    throw new SetupError('a baseline needs a file to write, not a fingerprint or a stock browser');
  return { path, stored: undefined };
}

/** @throws SetupError if the file has a request or a QUIC hello, and a run did not get that far. */
export function requireAllParts({ path, stored = {} }: Target, runs: Runs, needsHeaders = false): void {
  const parts = partsIn({ ...stored, wire: hasRequestTraits(stored.wire) ? stored.wire : undefined });
  const refusal = (reason: string): SetupError => new SetupError(`${path} was not written: ${reason}`);
  for (const { profile, whyNoRequest } of runs) {
    if (isOverQuic(stored) && !isOverQuic(profile))
      throw refusal('it describes HTTP/3, but no QUIC hello came. To replace it with a TCP hello, delete it first');
    if (!whyNoRequest || (!needsHeaders && parts.length === 0)) continue;
    const needed = parts.length > 0 ? `it has ${parts.join(' and ')}` : '--headers needs a request';
    throw refusal(`${needed}, but no request came: ${whyNoRequest}`);
  }
}

export function notWritten({ path }: Target, details: string[]): CheckResult {
  const subject = `baseline ${path} was not written`;
  return { name: 'baseline', subject, passed: false, details, differences: [], compared: [], not_compared: [] };
}

/** The names of a profile's parts and traits. */
function contentsOf(profile: Profile, ignore: string[]): string[] {
  return [...partsIn(profile), ...Object.keys(profile.wire ?? {}).filter((id) => !isIgnored(id, ignore))];
}

/** Writes `fresh` unless the file says the same, and lists what changes. */
export async function replaceBaseline({ path, stored }: Target, fresh: Profile, ordered = false): Promise<CheckResult> {
  const old = stored ?? fresh;
  const { differences, compared, notCompared } = compare({ ...old, recording: fresh.recording }, fresh, {
    ordered,
    headers: true,
    wire: true,
  });
  const ignore = fresh.recording?.ignore ?? [];
  const [before, after] = [contentsOf(old, ignore), contentsOf(fresh, ignore)];
  const removed = before.filter((part) => !after.includes(part));
  // An equal baseline is not rewritten, or Chrome's shuffled extensions would show up in every code review.
  const isUpToDate =
    stored !== undefined &&
    differences.length + removed.length === 0 &&
    before.length === after.length &&
    isDeepStrictEqual(stored.recording, fresh.recording);
  if (!isUpToDate) await writeBaseline(path, fresh);
  return {
    name: 'baseline',
    subject: `baseline ${path} ${isUpToDate ? 'is up to date' : 'written'}`,
    passed: true,
    details: [
      ...differences.map(({ message }) => message),
      ...(removed.length > 0 ? [`Removed: ${removed.join(', ')}, which this recording does not show.`] : []),
      `Recorded: ${['the hello', ...partsIn(fresh)].join(', ')}.`,
    ],
    differences,
    compared: stored ? compared : [],
    not_compared: stored ? notCompared : [],
  };
}

/** `check --update` for formats 1 to 3. A baseline that has headers or wire traits keeps them, even without the flag. */
export async function updateBaseline(target: Target, given: Runs, options: DiffOptions): Promise<CheckResult> {
  const runs = withRunTraits(given, false);
  const [{ profile }] = runs;
  const hasTraits = Object.keys(profile.wire ?? {}).length > 0;
  const fresh = {
    ...profile,
    headers: options.headers || target.stored?.headers ? profile.headers : undefined,
    wire: (options.wire || target.stored?.wire) && hasTraits ? profile.wire : undefined,
  };
  const changes = runs.flatMap((run, index) =>
    compare(fresh, run.profile, { ...options, headers: true, wire: true }).differences.map(
      ({ message }) => `run ${index + 1} differs from run 1: ${message}`,
    ),
  );
  return changes.length > 0 ? notWritten(target, changes) : replaceBaseline(target, fresh, options.ordered);
}
