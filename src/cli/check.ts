import { compare } from '../compare/compare.js';
import { compareFingerprint, FINGERPRINT_KINDS } from '../compare/mismatch.js';
import { observedProfile, type Profile, profileOf } from '../compare/profile.js';
import { type ClientRun, notesOn, runClient } from '../harness/run-client.js';
import type { Observation } from '../observation/observation.js';
import { runTraitsOf } from '../observation/wire/runs.js';
import { canDetect, findingsOf } from '../report/findings.js';
import {
  type Baseline,
  baselineResult,
  readBaseline,
  recordedProfile,
  requireRequest,
  updateBaseline,
} from './check-baseline.js';
import { CHECK_FORMATS, type CheckResult, type Note } from './check-output.js';
import { EXIT } from './exit.js';
import { type CheckOptions, checkOptions, parseOptions } from './options.js';

/** The client must match one value of each flag. */
function fingerprintResults(observation: Observation, options: CheckOptions): CheckResult[] {
  return FINGERPRINT_KINDS.filter((kind) => options[kind].length > 0).map((kind) => {
    const mismatches = options[kind].map((expected) => compareFingerprint(kind, expected, observation));
    const passed = mismatches.some((lines) => lines.length === 0);
    return { name: kind, subject: kind, passed, details: passed ? [] : mismatches.flat() };
  });
}

function forbidResults(observation: Observation, ids: string[]): CheckResult[] {
  const findings = findingsOf(observation);
  return ids.map((id) => {
    const found = findings.find((finding) => finding.id === id);
    const details = found ? [found.message, found.why, `${found.advice} ${found.reference}`] : [];
    return { name: 'forbid', subject: `forbid ${id}`, passed: !found, details };
  });
}

/** A client that falls back, or that starts another program, can have a second fingerprint. */
function laterHello({ observation, later }: ClientRun, { ordered }: CheckOptions): Note[] {
  const profile = profileOf(observation.hello);
  for (const [index, { hello }] of later.entries()) {
    const details = compare(profile, profileOf(hello), { ordered }).differences.map(({ message }) => message);
    if (details.length > 0)
      return [{ subject: `the hello of connection ${index + 2} differs from the first`, details }];
  }
  return [];
}

/** A finding such as `user_agent_mismatch` needs a request. Without one, "not found" would say nothing. */
function uncheckedFindings(observation: Observation, ids: string[]): Note[] {
  return ids
    .filter((id) => !canDetect(id, observation))
    .map((id) => ({
      subject: `${id} could not be checked: it needs a finished handshake or a request header that did not come`,
      details: [],
    }));
}

/** What makes `--strict` fail. Without that flag, these are notes. */
function doubtsAbout(run: ClientRun, options: CheckOptions): Note[] {
  const lacksQuic = options.http3 && !run.observation.quic;
  return [
    ...(lacksQuic
      ? [{ subject: '--http3 was given, but no QUIC hello came, so the TCP hello was used', details: [] }]
      : []),
    ...uncheckedFindings(run.observation, options.forbid),
    ...laterHello(run, options),
  ];
}

/** A run of the client, and its profile with the traits that all runs show together. */
type ProfiledRun = ClientRun & { profile: Profile };

async function runAll(command: string[], options: CheckOptions): Promise<[ProfiledRun, ...ProfiledRun[]]> {
  const first = await runClient(command, options);
  const later: ClientRun[] = [];
  while (later.length + 1 < options.runs) later.push(await runClient(command, options));
  const runTraits = runTraitsOf([first, ...later].map(({ observation }) => observation.hello));
  const profiled = (run: ClientRun): ProfiledRun => {
    const profile = observedProfile(run.observation);
    return { ...run, profile: { ...profile, wire: { ...profile.wire, ...runTraits } } };
  };
  return [profiled(first), ...later.map(profiled)];
}

function resultsOf(run: ProfiledRun, baselines: Baseline[], options: CheckOptions): CheckResult[] {
  return [
    ...fingerprintResults(run.observation, options),
    ...forbidResults(run.observation, options.forbid),
    ...(baselines.length > 0 ? [baselineResult(baselines, run.profile, options)] : []),
  ];
}

/** Every run has the same checks in the same order. For each check, this gives the first run that failed it. */
function overAllRuns(runs: ProfiledRun[], baselines: Baseline[], options: CheckOptions): CheckResult[] {
  const [first = [], ...later] = runs.map((run) => resultsOf(run, baselines, options));
  if (later.length === 0) return first;
  return first.map((ofFirstRun, index) => {
    const results = [ofFirstRun, ...later.flatMap((checks) => checks[index] ?? [])];
    const failed = results.filter(({ passed }) => !passed);
    const [shown = ofFirstRun] = failed;
    const count =
      failed.length > 0
        ? `${failed.length} of ${runs.length} runs failed. This is run ${results.indexOf(shown) + 1}.`
        : `All ${runs.length} runs passed.`;
    return { ...shown, details: [...shown.details, count] };
  });
}

/** Writes the first run, unless `--strict` has failed or another run differs from it. */
async function update(
  baseline: Baseline,
  runs: [ProfiledRun, ...ProfiledRun[]],
  failsStrict: boolean,
  options: CheckOptions,
): Promise<CheckResult> {
  for (const { whyNoRequest } of runs) if (whyNoRequest) requireRequest(baseline, whyNoRequest, options);
  const seen = recordedProfile(runs[0].profile, baseline.stored, options);
  const details = runs.flatMap(({ profile }, index) =>
    compare(seen, profile, { ...options, headers: true, wire: true }).differences.map(
      ({ message }) => `run ${index + 1} differs from run 1: ${message}`,
    ),
  );
  if (!failsStrict && details.length === 0) return updateBaseline(baseline, seen, options);
  return { name: 'baseline', subject: `baseline ${baseline.path} was not written`, passed: false, details };
}

function withoutRepeats(notes: Note[]): Note[] {
  return notes.filter(({ subject }, index) => notes.findIndex((note) => note.subject === subject) === index);
}

export async function check(command: string[], given: object): Promise<void> {
  const options = parseOptions(checkOptions, given);
  const baselines: Baseline[] = [];
  for (const path of options.baseline) baselines.push(await readBaseline(path, options.update));
  const runs = await runAll(command, options);
  const [{ observation, host }] = runs;
  const doubts = withoutRepeats(runs.flatMap((run) => doubtsAbout(run, options)));
  const failures = options.strict ? doubts.map((doubt) => ({ name: 'strict', passed: false, ...doubt })) : [];

  const checks = overAllRuns(runs, options.update ? [] : baselines, options);
  if (options.update && baselines[0]) checks.push(await update(baselines[0], runs, failures.length > 0, options));
  checks.push(...failures);
  if (host) for (const { details } of checks) details.push(`Host: ${host}`);

  const notes = [
    ...(options.strict
      ? []
      : doubts.map(({ subject, details }) => ({ subject: `${subject}; --strict fails on that`, details }))),
    ...withoutRepeats(runs.flatMap(notesOn).map((subject) => ({ subject, details: [] }))),
  ];
  process.stdout.write(CHECK_FORMATS[options.format]({ checks, notes, observation }));
  process.exitCode = checks.every(({ passed }) => passed) ? EXIT.fine : EXIT.mismatch;
}
