// Makes a baseline of format 4 from the runs of a client.
import { countOf } from '../clienthello/bytes.js';
import { EXTENSION_ORDER, MIN_RUNS, MIN_RUNS_FOR_ORDER } from '../observation/wire/runs.js';
import { SetupError } from '../system/setup-error.js';
import type { CheckResult } from './check-result.js';
import { compare } from './compare.js';
import { describeIgnored, isIgnored } from './fields.js';
import type { MirrorFlags, Profile } from './profile.js';
import { laterDifferences, type Runs, withRunTraits } from './runs.js';
import { PARTS } from './scope.js';
import { replaceBaseline, type Target } from './update-baseline.js';
import { hasRunTraits } from './wire.js';

const MAX_DIFFERENCES_NAMED = 5;

/** How often to run the client when the user gives no number: as often as the file was recorded. */
export function runsToRecord({ stored }: Target): number {
  return stored?.recording?.runs ?? (hasRunTraits(stored?.wire) ? MIN_RUNS : MIN_RUNS_FOR_ORDER);
}

/** All that would make one of the runs fail the check of its own recording. */
function inconsistencies(recorded: Profile, runs: Runs): { field: string; message: string }[] {
  const parts = PARTS.filter(({ field }) => !isIgnored(field, recorded.recording?.ignore ?? []));
  return runs.flatMap((run, index) =>
    [
      ...compare(recorded, run.profile).differences,
      ...parts
        .filter(({ isIn }) => isIn(recorded) !== isIn(run.profile))
        .map(({ field, isIn }) => ({
          field,
          message: `${field}: ${isIn(recorded) ? 'sent -> not sent' : 'not sent -> sent'}`,
        })),
      ...laterDifferences(recorded, run),
    ].map(({ field, message }) => ({ field, message: `run ${index + 1}: ${message}` })),
  );
}

function refuseInconsistent(path: string, recorded: Profile, runs: Runs): void {
  const found = inconsistencies(recorded, runs);
  if (found.length === 0) return;
  const flags = [...new Set(found.map(({ field }) => `--ignore ${field.includes(' ') ? `"${field}"` : field}`))];
  const more = found.length - MAX_DIFFERENCES_NAMED;
  throw new SetupError(`${path} was not written, because the client differs from its own first connection:`, [
    ...found.slice(0, MAX_DIFFERENCES_NAMED).map(({ message }) => message),
    ...(more > 0 ? [`and ${more} more`] : []),
    `To leave that out of the baseline, add ${flags.join(' ')}`,
  ]);
}

function describeOrder({ wire, recording }: Profile): string {
  const order = wire?.[EXTENSION_ORDER];
  if (!order) return 'Not recorded: the order of extensions, because one run cannot show whether it is fixed.';
  return `In ${countOf(recording?.runs ?? 0, 'run')}, the order of extensions ${order === 'fixed' ? 'was fixed' : 'varied'}.`;
}

export interface RecordOptions {
  /** Added to the list that the file has. */
  ignore: string[];
  mirror: MirrorFlags;
}

/** @throws SetupError if the client differs from itself. */
export async function recordBaseline(target: Target, given: Runs, options: RecordOptions): Promise<CheckResult> {
  const runs = withRunTraits(given, true);
  const ignore = [...new Set([...(target.stored?.recording?.ignore ?? []), ...options.ignore])];
  const mirror = Object.fromEntries(Object.entries(options.mirror).filter(([, value]) => value));
  const recorded = { ...runs[0].profile, recording: { runs: runs.length, ignore, mirror } };
  refuseInconsistent(target.path, recorded, runs);
  const result = await replaceBaseline(target, recorded);
  return { ...result, details: [...result.details, describeOrder(recorded), ...describeIgnored(ignore)] };
}
