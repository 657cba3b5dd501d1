// `check` and `record`: runs a client as often as needed, and has `compare/` judge the runs.
import { type BaselineOptions, checkBaselines, readBaseline } from '../compare/check-baseline.js';
import { type CheckResult, type Note, overAllRuns } from '../compare/check-result.js';
import { compare } from '../compare/compare.js';
import { checkFields } from '../compare/fields.js';
import { checkFingerprint } from '../compare/mismatch.js';
import { isOverQuic, type MirrorFlags, observedProfile, type Profile, profileOf } from '../compare/profile.js';
import { recordBaseline, runsToRecord } from '../compare/record.js';
import { mapRuns, type Run, type Runs, runsNeededBy } from '../compare/runs.js';
import type { Side } from '../compare/side.js';
import { notWritten, readTarget, requireAllParts, type Target, updateBaseline } from '../compare/update-baseline.js';
import { hasRunTraits } from '../compare/wire.js';
import { FINGERPRINT_KINDS, type FingerprintKind } from '../fingerprint/parts.js';
import type { Observation } from '../observation/observation.js';
import { canDetect, checkForbidden } from '../report/findings.js';
import { type ClientRun, type ClientRuns, notesOn, type RunOptions } from './client-run.js';
import { runClient } from './run-client.js';

export interface RecordOptions extends RunOptions {
  runs?: number | undefined;
  ignore: string[];
}

export interface CheckOptions extends RunOptions, BaselineOptions, Record<FingerprintKind, string[]> {
  runs?: number | undefined;
  forbid: string[];
  baseline: string[];
  update: boolean;
}

export interface Outcome {
  checks: CheckResult[];
  notes: Note[];
  /** Of the first run. */
  observation: Observation;
}

function profiled({ observation, later, whyNoRequest }: ClientRun): Run {
  return {
    hello: observation.hello,
    profile: observedProfile(observation),
    later: later.flatMap(({ observation, isToSameHost }, index) =>
      isToSameHost ? { number: index + 2, profile: observedProfile(observation) } : [],
    ),
    whyNoRequest,
  };
}

/** A recording sets the mirror up as it was when it was made. A flag that the user gives wins. */
function asRecorded<Options extends RunOptions>(options: Options, recordings: Profile[]): Options {
  const { proxy, host, starttls }: MirrorFlags = options.browser ? {} : (recordings[0]?.recording?.mirror ?? {});
  return {
    ...options,
    proxy: options.proxy || (proxy && !options.listen),
    starttls: options.starttls ?? starttls,
    host: options.host ?? host,
    http3: options.http3 || recordings.some(isOverQuic),
  };
}

function note(subject: string, details: string[] = []): Note {
  return { subject, details };
}

/** A client that falls back, or that starts another program, can have a second fingerprint. */
function laterHello({ observation, later }: ClientRun, ordered: boolean | undefined): Note[] {
  const profile = profileOf(observation.hello);
  for (const [index, other] of later.entries()) {
    const { differences } = compare(profile, profileOf(other.observation.hello), { ordered });
    const details = differences.map(({ message }) => message);
    if (details.length > 0) return [note(`the hello of connection ${index + 2} differs from the first`, details)];
  }
  return [];
}

function missingQuic({ observation }: ClientRun, { http3 }: RunOptions): Note[] {
  return http3 && !observation.quic
    ? [note('HTTP/3 was served, but no QUIC hello came, so the TCP hello was used')]
    : [];
}

const NEEDS: Record<string, string> = {
  differs_from_stock: 'a User-Agent whose version the stock table has',
  system_mismatch: '--tcp-syn, and a SYN and a User-Agent that each show a system',
};

/** A finding such as `user_agent_mismatch` needs a request. Without one, "not found" would say nothing. */
function uncheckedFindings({ observation }: ClientRun, ids: string[]): Note[] {
  const needOf = (id: string): string => NEEDS[id] ?? 'a finished handshake or a request header that did not come';
  return ids
    .filter((id) => !canDetect(id, observation))
    .map((id) => note(`${id} could not be checked: it needs ${needOf(id)}`));
}

function withoutRepeats(notes: Note[]): Note[] {
  return notes.filter(({ subject }, index) => notes.findIndex((other) => other.subject === subject) === index);
}

function outcomeOf(runs: ClientRuns, checks: CheckResult[], notes: Note[]): Outcome {
  const [{ observation, host }] = runs;
  return {
    checks: checks.map((check) => (host ? { ...check, details: [...check.details, `Host: ${host}`] } : check)),
    notes: withoutRepeats([...notes, ...runs.flatMap(notesOn).map((subject) => note(subject))]),
    observation,
  };
}

function record(
  target: Target,
  runs: Runs,
  { proxy, host, starttls }: RunOptions,
  ignore: string[],
): Promise<CheckResult> {
  return recordBaseline(target, runs, { ignore, mirror: { proxy, host, starttls } });
}

export async function recordClient(path: string, command: string[], given: RecordOptions): Promise<Outcome> {
  checkFields(given.ignore);
  const target = await readTarget(path);
  const options = asRecorded(given, target.stored ? [target.stored] : []);
  const runs = await runClient(command, options, options.runs ?? runsToRecord(target));
  const profiles = mapRuns(runs, profiled);
  requireAllParts(target, profiles);
  const result = await record(target, profiles, options, options.ignore);
  return outcomeOf(
    runs,
    [result],
    runs.flatMap((run) => missingQuic(run, options)),
  );
}

async function update(
  target: Target,
  runs: ClientRuns,
  others: CheckResult[],
  options: CheckOptions,
): Promise<CheckResult> {
  const profiles = mapRuns(runs, profiled);
  requireAllParts(target, profiles, options.headers);
  if (others.some(({ passed }) => !passed)) return notWritten(target, ['Another check failed.']);
  return target.stored?.recording ? record(target, profiles, options, []) : updateBaseline(target, profiles, options);
}

function runCountOf(recordings: Profile[], target: Target | undefined, given: number | undefined): number {
  if (!target) return Math.max(given ?? 1, ...recordings.map(runsNeededBy));
  return given ?? (target.stored?.recording || hasRunTraits(target.stored?.wire) ? runsToRecord(target) : 1);
}

export async function checkClient(command: string[], given: CheckOptions): Promise<Outcome> {
  const [path] = given.baseline;
  const target = given.update && path ? await readTarget(path) : undefined;
  const baselines: Side[] = [];
  for (const argument of target ? [] : given.baseline) baselines.push(...(await readBaseline(argument)));
  const recordings = [target?.stored ?? {}, ...baselines.map(({ profile }) => profile)].filter(
    ({ recording }) => recording,
  );
  const options = asRecorded(given, recordings);
  const runs = await runClient(command, options, runCountOf(recordings, target, options.runs));

  const inEachRun = (check: (run: ClientRun) => CheckResult): CheckResult => overAllRuns(mapRuns(runs, check));
  const checks = [
    ...FINGERPRINT_KINDS.filter((kind) => options[kind].length > 0).map((kind) =>
      inEachRun(({ observation }) => checkFingerprint(kind, options[kind], observation)),
    ),
    ...options.forbid.map((id) => inEachRun(({ all }) => checkForbidden(id, all))),
    ...(baselines.length > 0 ? [checkBaselines(baselines, mapRuns(runs, profiled), options)] : []),
  ];
  // These make `--strict` fail. A recording judges later connections itself.
  const doubts = withoutRepeats(
    runs.flatMap((run) => [
      ...missingQuic(run, options),
      ...uncheckedFindings(run, options.forbid),
      ...(recordings.length > 0 && recordings.length >= baselines.length ? [] : laterHello(run, options.ordered)),
    ]),
  );
  const failures = options.strict ? doubts.map((doubt) => ({ name: 'strict', passed: false, ...doubt })) : [];
  if (target) checks.push(await update(target, runs, [...checks, ...failures], options));
  return outcomeOf(
    runs,
    [...checks, ...failures],
    [
      ...(options.strict
        ? []
        : doubts.map(({ subject, details }) => note(`${subject}; --strict fails on that`, details))),
      ...baselines.flatMap(({ name, remark }) => (remark ? note(`${name}: ${remark}`) : [])),
    ],
  );
}
