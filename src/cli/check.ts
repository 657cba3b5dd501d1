import { type Observed, observeCommand } from '../harness/run-client.js';
import { compare } from '../report/diff/compare.js';
import { compareFingerprint, FINGERPRINT_KINDS } from '../report/diff/mismatch.js';
import { profileOf } from '../report/diff/profile.js';
import { findingsOf } from '../report/findings.js';
import type { Observation } from '../report/observation.js';
import { printable } from '../report/text.js';
import { baselineResult, type Result, storedBaseline } from './check-baseline.js';
import { paint } from './colour.js';
import { EXIT } from './exit.js';
import { type CheckOptions, checkOptions, parseOptions } from './options.js';
import { differenceLine } from './print.js';

function fingerprintResults(observation: Observation, options: CheckOptions): Result[] {
  return FINGERPRINT_KINDS.flatMap((kind) => {
    const expected = options[kind];
    if (expected === undefined) return [];
    const details = compareFingerprint(kind, expected, observation).map(printable);
    return { passed: details.length === 0, subject: kind, details };
  });
}

function forbidResults(observation: Observation, ids: string[]): Result[] {
  const findings = findingsOf(observation);
  return ids.map((id) => {
    const found = findings.find((finding) => finding.id === id);
    const details = found ? [found.message, found.why, `${found.advice} ${found.reference}`] : [];
    return { passed: !found, subject: `forbid ${id}`, details };
  });
}

/** A client that falls back, or that starts another program, can have a second fingerprint. */
function laterResults([first, ...later]: Observed, { ordered, strict }: CheckOptions): Result[] {
  const profile = profileOf(first.hello);
  for (const [index, { hello }] of later.entries()) {
    const details = compare(profile, profileOf(hello), { ordered }).differences.map(differenceLine);
    const subject = `the hello of connection ${index + 2} differs from the first${strict ? '' : '; --strict fails on that'}`;
    if (details.length > 0) return [{ passed: !strict, isNote: !strict, subject, details }];
  }
  return [];
}

export async function check(command: string[], given: object): Promise<void> {
  const options = parseOptions(checkOptions, given);
  const stored = await storedBaseline(options);
  const observed = await observeCommand(command, options);
  const [first] = observed;
  const results = [
    ...fingerprintResults(first, options),
    ...forbidResults(first, options.forbid),
    ...(options.baseline ? [await baselineResult(options.baseline, stored, first, options)] : []),
    ...laterResults(observed, options),
  ];
  for (const { passed, isNote, subject, details } of results) {
    console.log(
      `${isNote ? paint('yellow', 'note') : passed ? paint('green', 'ok  ') : paint('red', 'FAIL')} ${subject}`,
    );
    for (const line of details) console.log(`     ${line}`);
  }
  process.exitCode = results.every(({ passed }) => passed) ? EXIT.fine : EXIT.mismatch;
}
