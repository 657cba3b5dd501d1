// `check`, `record` and `assertBaseline`: runs a client as often as the rules need, and has `compare/` judge the runs.
import type { Baseline } from '../compare/baseline.js';
import { type CheckResult, checkRuns, type NextSteps, type Note, overAllRuns } from '../compare/check.js';
import { compare } from '../compare/compare.js';
import { checkFingerprint } from '../compare/mismatch.js';
import { isOverQuic, profileOf } from '../compare/profile.js';
import { readStored } from '../compare/read-baseline.js';
import { type CompareFlags, checkFields, type Rules, rulesFor, rulesForSaving } from '../compare/rules.js';
import { type IsEnough, isEnoughToCheck, isEnoughToSave, type Run, type Runs } from '../compare/runs.js';
import { saveBaseline } from '../compare/save.js';
import { FINGERPRINT_KINDS, type FingerprintKind } from '../fingerprint/parts.js';
import type { Observation } from '../observation/observation.js';
import { canDetect, checkForbidden } from '../report/findings.js';
import { type ClientFlags, withRecordedFlags } from './client-flags.js';

/** After this long, a client whose runs all agree is not started again. */
const MAX_RECORDING_MS = 10_000;

/** Gives the runs of a client: a COMMAND, a browser, a function, or reports. */
export type RunClient = (flags: ClientFlags, isEnough: IsEnough) => Promise<Runs>;

export interface CheckOptions extends ClientFlags, CompareFlags, Partial<Record<FingerprintKind, string[]>> {
  forbid?: string[];
  /** The baselines to compare with, each with its rules. */
  baselines?: Map<Baseline, Rules>;
  /** The path of the baseline to write. */
  saveAs?: string | undefined;
  nextSteps: NextSteps;
}

export interface Verdict {
  checks: CheckResult[];
  notes: Note[];
  /** Of the first run. */
  observation: Observation;
  /** A baseline that existed has been changed. */
  hasReplaced: boolean;
}

function note(subject: string, details: string[] = []): Note {
  return { subject, details };
}

/** A client that falls back, or that starts another program, can have a second fingerprint. */
function laterHello({ observation, later }: Run, { ordered }: CompareFlags): Note[] {
  const profile = profileOf(observation.hello);
  for (const [index, other] of later.entries()) {
    const { differences } = compare(profile, profileOf(other.observation.hello), rulesFor([], { ordered }));
    const details = differences.map(({ message }) => message);
    if (details.length > 0) return [note(`the hello of connection ${index + 2} differs from the first`, details)];
  }
  return [];
}

function missingQuic({ observation }: Run, { http3 }: ClientFlags): Note[] {
  return http3 && !observation.quic
    ? [note('HTTP/3 was served, but no QUIC hello came, so the TCP hello was used')]
    : [];
}

const NEEDS: Record<string, string> = {
  differs_from_stock: 'a User-Agent whose version the stock table has',
  system_mismatch: '--tcp-syn, and a SYN and a User-Agent that each show a system',
};

/** A finding such as `user_agent_mismatch` needs a request. Without one, "not found" would say nothing. */
function uncheckedFindings({ observation }: Run, ids: string[]): Note[] {
  const needOf = (id: string): string => NEEDS[id] ?? 'a finished handshake or a request header that did not come';
  return ids
    .filter((id) => !canDetect(id, observation))
    .map((id) => note(`${id} could not be checked: it needs ${needOf(id)}`));
}

function withoutRepeats(notes: Note[]): Note[] {
  return notes.filter(({ subject }, index) => notes.findIndex((other) => other.subject === subject) === index);
}

/** A recording sets the mirror up as it was when it was made. */
function flagsFor(options: CheckOptions, baselines: Baseline[]): CheckOptions {
  const recorded = baselines.filter(({ recording }) => recording);
  const http3 = recorded.some(({ profile }) => isOverQuic(profile));
  return withRecordedFlags(options, { ...recorded[0]?.recording?.mirror, http3 });
}

function savingRules(stored: Baseline | undefined, options: CheckOptions): Rules {
  const { proxy, host, starttls } = options;
  const mirror = Object.fromEntries(Object.entries({ proxy, host, starttls }).filter(([, value]) => value));
  return rulesForSaving(stored, options, mirror);
}

function isEnoughFor(options: CheckOptions, checking: Rules[], saving: Rules | undefined): IsEnough {
  if (!saving)
    return (runs) => runs.length >= (options.runs ?? 1) && checking.every((rules) => isEnoughToCheck(runs, rules));
  // A browser takes seconds to start, and under --listen a person has to act for each run.
  const deadline = options.browser || options.listen ? 0 : performance.now() + MAX_RECORDING_MS;
  return (runs) => isEnoughToSave(runs, saving, performance.now() < deadline);
}

export async function checkClient(runClient: RunClient, given: CheckOptions): Promise<Verdict> {
  const { baselines = new Map<Baseline, Rules>(), saveAs, forbid = [] } = given;
  checkFields(given.ignore ?? []);
  const stored = saveAs === undefined ? undefined : await readStored(saveAs);
  const options = flagsFor(given, stored ? [stored] : [...baselines.keys()]);
  const saving = saveAs === undefined ? undefined : savingRules(stored, options);
  const runs = await runClient(options, isEnoughFor(options, [...baselines.values()], saving));

  const checks: CheckResult[] = [];
  for (const kind of FINGERPRINT_KINDS) {
    const expected = options[kind] ?? [];
    if (expected.length > 0)
      checks.push(overAllRuns(runs, ({ observation }) => checkFingerprint(kind, expected, observation)));
  }
  for (const id of forbid) checks.push(overAllRuns(runs, ({ all }) => checkForbidden(id, all)));
  if (baselines.size > 0) checks.push(checkRuns(baselines, runs, options.nextSteps));

  const allRules = saving ? [saving] : [...baselines.values()];
  const judgesLater = allRules.length > 0 && allRules.every((rules) => rules.laterConnections);
  const gaps = withoutRepeats(
    runs.flatMap((run) => [
      ...missingQuic(run, options),
      ...uncheckedFindings(run, forbid),
      ...(judgesLater ? [] : laterHello(run, options)),
    ]),
  );
  const strictFailures = options.strict ? gaps.map((gap) => ({ name: 'strict', passed: false, ...gap })) : [];
  const hasFailure = [...checks, ...strictFailures].some(({ passed }) => !passed);
  const saved = saving && (await saveBaseline({ path: saveAs as string, stored }, runs, saving, hasFailure));
  if (saved) checks.push(saved.check);

  const notes = options.strict
    ? []
    : gaps.map(({ subject, details }) => note(`${subject}${options.whole ? '' : '; --strict fails on that'}`, details));
  for (const { name, remark } of baselines.keys()) if (remark) notes.push(note(`${name}: ${remark}`));
  if (saveAs && !saving?.recording)
    notes.push(
      note('this baseline has an older format, which stores less', options.nextSteps.compareAll({ name: saveAs })),
    );
  for (const run of runs) notes.push(...run.notes.map((subject) => note(subject)));
  const [{ observation, host }] = runs;
  const withHost = (check: CheckResult): CheckResult =>
    host ? { ...check, details: [...check.details, `Host: ${host}`] } : check;
  return {
    checks: [...checks, ...strictFailures].map(withHost),
    notes: withoutRepeats(notes),
    observation,
    hasReplaced: !!stored && !!saved?.isWritten,
  };
}
