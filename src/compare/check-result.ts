import type { Difference } from './difference.js';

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

/** One result for a check that every run must pass: that of the first run that failed it. */
export function overAllRuns([first, ...later]: [CheckResult, ...CheckResult[]]): CheckResult {
  if (later.length === 0) return first;
  const results = [first, ...later];
  const failed = results.filter(({ passed }) => !passed);
  const [shown = first] = failed;
  const count =
    failed.length > 0
      ? `${failed.length} of ${results.length} runs failed. This is run ${results.indexOf(shown) + 1}.`
      : `All ${results.length} runs passed.`;
  return { ...shown, details: [...shown.details, count] };
}
