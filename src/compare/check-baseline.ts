// Judges the runs of a client against its baselines.

import { existsSync } from 'node:fs';
import { nameClient } from '../fingerprint/naming/client.js';
import { EXTENSION_ORDER, MIN_RUNS } from '../observation/wire/runs.js';
import { SetupError } from '../system/setup-error.js';
import { type CheckResult, overAllRuns } from './check-result.js';
import { compare } from './compare.js';
import type { DiffOptions } from './difference.js';
import { embeddedProfileOf } from './embedded-fingerprints.js';
import { isIgnored } from './fields.js';
import { partialProfileOf } from './partial-profile.js';
import { helloLike, type Profile } from './profile.js';
import { laterDifferences, mapRuns, type Run, type Runs, runsNeededBy, withRunTraits } from './runs.js';
import { type Compared, describeGaps, describeScope, describeTraits } from './scope.js';
import { readSides, type Side } from './side.js';
import { isStockName } from './stock/table.js';
import { ALL_TRAITS, hasRunTraits, isRunTrait, unknownTraits } from './wire.js';

/** An upgrade or a changed option makes a few differences. More than this suggests another program. */
const MAX_DIFFERENCES_OF_ONE_PROGRAM = 10;

export interface BaselineOptions extends DiffOptions {
  strict?: boolean;
  /** Set if the client is a real browser. */
  browser?: string | undefined;
  /** How to accept a change, as the end of a sentence. */
  howToUpdate?: string;
}

/** Takes a file, a fingerprint or a stock browser. Call it before the client runs, so that a bad file fails at once. */
export async function readBaseline(argument: string): Promise<Side[]> {
  if (existsSync(argument) || isStockName(argument) || (partialProfileOf(argument) ?? embeddedProfileOf(argument)))
    return readSides(argument);
  throw new SetupError(`there is no baseline ${argument}; make it with hello-mirror record, or with --update`);
}

/** A baseline does not name its program, so this is a guess. An update would destroy a reference from another one. */
function isOfSameProgram(stored: Profile, seen: Profile, differences: number, { browser }: BaselineOptions): boolean {
  const [recorded, running] = [nameClient(helloLike(stored)), nameClient(helloLike(seen))];
  if (stored.lacks || recorded.summary !== running.summary) return false;
  // An imitation has the name of the browser that it imitates.
  return recorded.browser ? browser !== undefined : differences <= MAX_DIFFERENCES_OF_ONE_PROGRAM;
}

/**
 * The traits of a recording that the client does not show. A trait that only the client shows is no failure, because a
 * later release may read more of them.
 */
function missingTraits(stored: Profile, seen: Profile, runCount: number): string[] {
  const ignore = stored.recording?.ignore ?? [];
  const isMissing = (id: string): boolean => !!stored.wire?.[id] && !seen.wire?.[id] && !isIgnored(id, ignore);
  const needed = runsNeededBy(stored);
  if (runCount < needed) return [`Not compared: what varies between runs. That takes ${needed} runs, not ${runCount}.`];
  const ids = ALL_TRAITS.filter(({ id, isOccasional }) => !isOccasional && !isRunTrait(id) && isMissing(id));
  return ids.length > 0 ? ['The client must show every wire trait of the baseline.'] : [];
}

/** What a baseline cannot tell, because of how it was recorded. That is no fault of the client. */
function limitsOf(stored: Profile, seen: Profile, options: BaselineOptions): string[] {
  if (stored.recording) {
    const hasOrder =
      stored.wire?.[EXTENSION_ORDER] || options.ordered || isIgnored(EXTENSION_ORDER, stored.recording.ignore);
    return hasOrder ? [] : ['Not compared: the order of extensions, because the baseline was recorded from one run.'];
  }
  const lacksRunTraits = options.wire && hasRunTraits(seen.wire) && !hasRunTraits(stored.wire);
  return [
    ...(lacksRunTraits ? [`Not compared: what varies between runs. Record that with --runs ${MIN_RUNS}.`] : []),
    ...(stored.headers && seen.headers && !options.headers ? ['Not compared: headers. Add --headers for that.'] : []),
  ];
}

function checkRun(
  { name, description, profile: stored }: Side,
  run: Run,
  runCount: number,
  options: BaselineOptions,
): CheckResult {
  const seen = run.profile;
  const comparison = compare(stored, seen, options);
  const compared: Compared = {
    sides: [
      ['the baseline', stored],
      ['the client', seen],
    ],
    comparison,
    options,
  };
  const differences =
    comparison.differences.length === 0 && stored.recording ? laterDifferences(stored, run) : comparison.differences;
  const missingParts = describeGaps(compared);
  const gaps = [
    ...missingParts,
    ...unknownTraits(stored.wire).map((id) => `Not compared: the baseline's "${id}", which is no wire trait.`),
  ];
  if (stored.recording && gaps.length === 0) gaps.push(...missingTraits(stored, seen, runCount));
  const failsForGaps = gaps.length > 0 && (options.strict || !!stored.recording);
  const mayUpdate =
    !description && comparison.differences.length > 0 && isOfSameProgram(stored, seen, differences.length, options);
  const { howToUpdate = 'run again with --update' } = options;
  return {
    name: 'baseline',
    subject: `baseline ${name}${description ? ` (${description})` : ''}`,
    passed: differences.length === 0 && comparison.compared.length > 0 && !failsForGaps,
    details: [
      ...differences.map(({ message }) => message),
      ...describeScope(compared),
      ...gaps,
      ...limitsOf(stored, seen, options),
      // A part that is missing as a whole explains its missing traits.
      ...(missingParts.length > 0 && stored.recording ? [] : describeTraits(compared)),
      ...(failsForGaps && !stored.recording ? ['--strict fails if a part is not compared.'] : []),
      ...(mayUpdate ? [`If this change is meant, ${howToUpdate}.`] : []),
    ],
    differences,
    compared: comparison.compared,
    not_compared: comparison.notCompared,
  };
}

/** The JSON keys of a failure are those of the nearest baseline. */
function anyOf(results: CheckResult[], showsOnlyNearest: boolean): CheckResult {
  const [nearest] = results.toSorted((a, b) => (a.differences?.length ?? 0) - (b.differences?.length ?? 0));
  return (
    results.find(({ passed }) => passed) ??
    (showsOnlyNearest ? nearest : undefined) ?? {
      ...nearest,
      name: 'baseline',
      subject: `baseline: none of the ${results.length} matches`,
      passed: false,
      details: results.flatMap(({ subject, details }) => details.map((line) => `${subject}: ${line}`)),
    }
  );
}

/** Every run must match one of the baselines. */
export function checkBaselines(baselines: Side[], runs: Runs, options: BaselineOptions): CheckResult {
  const byBaseline = baselines.map((baseline) =>
    withRunTraits(runs, !!baseline.profile.recording).map((run) => checkRun(baseline, run, runs.length, options)),
  );
  const isOneArgument = baselines.every(({ name }) => name === baselines[0]?.name);
  return overAllRuns(
    mapRuns(runs, (run) =>
      anyOf(
        byBaseline.flatMap((results) => results[runs.indexOf(run)] ?? []),
        isOneArgument,
      ),
    ),
  );
}
