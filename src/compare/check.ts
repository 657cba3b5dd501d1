// Judges the runs of a client against its baselines, for the command line and the library alike.

import { nameClient } from '../fingerprint/naming/client.js';
import { ALL_TRAITS, EXTENSION_ORDER, isRunTrait, MIN_RUNS, MIN_RUNS_FOR_ORDER } from '../observation/wire/runs.js';
import type { Baseline } from './baseline.js';
import { compare } from './compare.js';
import { describeHiddenTraits, describeOtherVersion, forPlatform } from './diff.js';
import { type Difference, toDifference } from './difference.js';
import { describeCompared, describeMissing, type Gap, nameOfGap, notComparedOf } from './gaps.js';
import { helloLike, type Profile } from './profile.js';
import type { Rules } from './rules.js';
import { laterDifferences, type Run, type Runs, traitsOfRuns, withTraits } from './runs.js';

/** Something that the user should know, but that does not fail a check. */
export interface Note {
  subject: string;
  details: string[];
}

/** `subject` is the name with what was checked, such as "baseline client.json". */
export interface CheckResult extends Note {
  /** The flag that asked for this check. */
  name: string;
  passed: boolean;
  /** Only a baseline's check has these three. */
  differences?: Difference[];
  compared?: string[];
  not_compared?: string[];
}

/** What the user can type next. The command line and the library word it differently. */
export interface NextSteps {
  /** The lines that say how to accept a change to the baseline at this path. */
  update(path: string): string[];
  /** The lines that say how to compare everything, for a baseline whose rules skip some parts. */
  compareAll(baseline: Pick<Baseline, 'name' | 'stock'>): string[];
  /** Whether flags such as `--headers` can be given. */
  hasFlags: boolean;
  isRealBrowser: boolean;
}

const FLAG_BY_FIELD: Record<string, string> = { [EXTENSION_ORDER]: '--ordered', headers: '--headers', wire: '--wire' };

/** One result for a check that every run must pass: that of the first run that failed it. */
export function overAllRuns(runs: Runs, check: (run: Run) => CheckResult): CheckResult {
  const results = runs.map(check);
  const failed = results.filter(({ passed }) => !passed);
  const shown = (failed[0] ?? results[0]) as CheckResult;
  if (results.length === 1) return shown;
  const count =
    failed.length > 0
      ? `${failed.length} of ${results.length} runs failed. This is run ${results.indexOf(shown) + 1}.`
      : `All ${results.length} runs passed.`;
  return { ...shown, details: [...shown.details, count] };
}

/** A baseline does not name its program, so this is a guess. An update would destroy a reference from another one. */
function isOfSameProgram({ format, profile }: Baseline, seen: Profile, { isRealBrowser }: NextSteps): boolean {
  if (format === undefined) return false;
  const recorded = nameClient(helloLike(profile));
  if (recorded.summary !== nameClient(helloLike(seen)).summary) return false;
  // An imitation has the name of the browser that it imitates.
  return !recorded.browser || isRealBrowser;
}

/** The reasons why what was not compared fails the check. */
function failuresAmong(gaps: Gap[], run: Run, runCount: number, rules: Rules): string[] {
  if (rules.needsRequest && run.whyNoRequest) return [`A browser makes a request, but none came: ${run.whyNoRequest}`];
  const lackedByClient = gaps.filter(({ isLacking }) => rules.needsWholeClient && !isLacking[0] && isLacking[1]);
  const isPart = ({ reason, isLacking }: Gap): boolean =>
    (reason === 'missing part' || reason === 'unknown trait') && isLacking.includes(true);
  if (rules.needsEveryPart && !rules.needsWholeClient && gaps.some(isPart))
    return ['--strict fails if a part is not compared.'];
  if ((rules.needsEveryPart ? gaps : lackedByClient).some(isPart))
    return ['A part that only one side shows fails the check.'];
  const traits = lackedByClient.filter(({ reason }) => reason === 'missing trait').map(({ field }) => field);
  const neededRuns = Math.max(rules.minRuns, MIN_RUNS_FOR_ORDER);
  if (traits.some(isRunTrait) && runCount < neededRuns)
    return [`Not compared: what varies between runs. That takes ${neededRuns} runs, not ${runCount}.`];
  // A trait that only the client shows is no failure, because a later release may read more of them.
  const isNeeded = ALL_TRAITS.some(({ id, isOccasional }) => traits.includes(id) && !isOccasional && !isRunTrait(id));
  return isNeeded ? ['The client must show every wire trait of the baseline.'] : [];
}

/** A line for each of the order, the headers and the wire traits that the rules skip. */
function describeSkipped(baseline: Baseline, gaps: Gap[], rules: Rules, steps: NextSteps): string[] {
  const skipped = gaps.filter(({ field, reason }) => reason === 'skipped' && field in FLAG_BY_FIELD);
  const lines = skipped.map((gap) => {
    const start = `Not compared: ${nameOfGap(gap)}`;
    if (baseline.recording) return `${start}, because the baseline was recorded from one run.`;
    if (gap.isLacking[0])
      return `${start}, which ${baseline.stock ? 'the stock table' : 'the baseline'} does not have.`;
    return steps.hasFlags && !baseline.stock ? `${start}. Add ${FLAG_BY_FIELD[gap.field]} for that.` : `${start}.`;
  });
  const lacksRunTraits = gaps.some(({ field, isLacking }) => field === EXTENSION_ORDER && isLacking[0]) && rules.wire;
  if (lacksRunTraits && !rules.needsWholeClient && rules.minRuns >= MIN_RUNS)
    lines.push(`Not compared: what varies between runs. Record that with --runs ${MIN_RUNS}.`);
  if (skipped.length > 0 && !rules.needsWholeClient && (baseline.stock || baseline.format))
    lines.push(...steps.compareAll(baseline));
  return lines;
}

function checkRun(baseline: Baseline, rules: Rules, run: Run, runs: Runs, steps: NextSteps): CheckResult {
  const expected = baseline.profile;
  const seen = withTraits(run.profile, traitsOfRuns(runs, rules));
  const comparison = compare(expected, seen, rules);
  const { compared, gaps } = comparison;
  const differences =
    comparison.differences.length > 0 ? comparison.differences : laterDifferences(expected, run, rules);
  const failures = failuresAmong(gaps, run, runs.length, rules);
  const mayUpdate = comparison.differences.length > 0 && isOfSameProgram(baseline, seen, steps);
  return {
    name: 'baseline',
    subject: `baseline ${baseline.name}${baseline.stock ? ` (${baseline.stock.description})` : ''}`,
    passed: differences.length === 0 && failures.length === 0 && compared.length > 0,
    details: [
      ...differences.map(({ message }) => message),
      ...describeOtherVersion(baseline, run.profile, run.userAgent),
      ...describeCompared(expected, seen, compared, rules),
      ...describeMissing(gaps, ['the baseline', 'the client']),
      ...failures,
      ...describeSkipped(baseline, gaps, rules, steps),
      ...describeHiddenTraits(expected, seen, comparison),
      ...(mayUpdate ? steps.update(baseline.name) : []),
    ],
    differences: differences.map(toDifference),
    compared,
    not_compared: notComparedOf(gaps),
  };
}

/** The JSON keys of a failure are those of the nearest baseline. */
function anyOf(results: CheckResult[], showsOnlyNearest: boolean): CheckResult {
  const match = results.find(({ passed }) => passed);
  if (match) return match;
  const byDistance = results.toSorted((a, b) => (a.differences?.length ?? 0) - (b.differences?.length ?? 0));
  const nearest = byDistance[0] as CheckResult;
  if (showsOnlyNearest) return nearest;
  const details = results.flatMap((result) => result.details.map((line) => `${result.subject}: ${line}`));
  return { ...nearest, subject: `baseline: none of the ${results.length} matches`, details };
}

/** Every run must match one of the baselines. */
export function checkRuns(baselines: Map<Baseline, Rules>, runs: Runs, steps: NextSteps): CheckResult {
  const isOneArgument = new Set([...baselines.keys()].map(({ name }) => name)).size === 1;
  return overAllRuns(runs, (run) => {
    const fitting = forPlatform([...baselines.keys()], run.userAgent);
    const results = fitting.map((baseline) => checkRun(baseline, baselines.get(baseline) as Rules, run, runs, steps));
    return anyOf(results, isOneArgument);
  });
}
