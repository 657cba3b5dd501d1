import { existsSync } from 'node:fs';
import { observeCommand } from '../harness/run-client.js';
import type { Profile } from '../report/diff/baseline.js';
import { compareProfiles } from '../report/diff/compare.js';
import { compareFingerprint, FINGERPRINT_KINDS } from '../report/diff/mismatch.js';
import { profileOf } from '../report/diff/profile.js';
import { findingsOf } from '../report/findings.js';
import type { Observation } from '../report/observation.js';
import { printable } from '../report/text.js';
import { SetupError } from '../system/setup-error.js';
import { baselineFrom, writeBaseline } from './baseline-file.js';
import { paint } from './colour.js';
import { EXIT } from './exit.js';
import { readInputFile } from './input.js';
import { type CheckOptions, checkOptions, parseOptions } from './options.js';
import { differenceLine } from './print.js';

interface Result {
  passed: boolean;
  subject: string;
  details: string[];
}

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

/** Read before the client runs, so that a bad file costs no wait, and is never written over. */
async function storedBaseline({ baseline: path, update }: CheckOptions): Promise<Profile | undefined> {
  if (path === undefined) return undefined;
  if (existsSync(path)) return baselineFrom(await readInputFile(path), path);
  if (!update) throw new SetupError(`there is no baseline ${path}; make it with --update`);
  return undefined;
}

async function baselineResult(
  path: string,
  stored: Profile | undefined,
  seen: Profile,
  options: CheckOptions,
): Promise<Result> {
  const details = stored ? compareProfiles(stored, seen, options).map(differenceLine) : [];
  const subject = `baseline ${printable(path)}`;
  if (!options.update) {
    if (details.length > 0)
      return { passed: false, subject, details: [...details, 'If this change is meant, run again with --update.'] };
    const unchecked =
      stored?.http2 && !seen.http2 ? ['HTTP/2 was not compared: the client made no HTTP/2 request.'] : [];
    return { passed: true, subject, details: unchecked };
  }
  // An equal baseline is left alone, or Chrome's shuffling would put noise into every review.
  if (stored && details.length === 0 && (stored.http2 || !seen.http2)) {
    return { passed: true, subject: `${subject} is up to date`, details };
  }
  await writeBaseline(path, seen);
  return { passed: true, subject: `${subject} written`, details };
}

export async function check(command: string[], given: object): Promise<void> {
  const options = parseOptions(checkOptions, given);
  const stored = await storedBaseline(options);
  const observation = await observeCommand(command, options);
  const results = [...fingerprintResults(observation, options), ...forbidResults(observation, options.forbid)];
  if (options.baseline) {
    const seen = profileOf(observation.hello, observation.request?.http2?.akamai.text);
    results.push(await baselineResult(options.baseline, stored, seen, options));
  }
  for (const { passed, subject, details } of results) {
    console.log(`${passed ? paint('green', 'ok  ') : paint('red', 'FAIL')} ${subject}`);
    for (const line of details) console.log(`     ${line}`);
  }
  process.exitCode = results.every(({ passed }) => passed) ? EXIT.fine : EXIT.mismatch;
}
