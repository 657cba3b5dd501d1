// The one writer of baseline files. It writes the first run's profile, unless:
// - the file has a request or a QUIC hello, and a run did not get that far (an error);
// - another check has failed;
// - the client differs from itself (for format 4, an error that names the --ignore that would help);
// - the file says the same already. Otherwise Chrome's shuffled extensions would show up in every code review.
// No part is lost without a word.

import { isDeepStrictEqual } from 'node:util';
import { countOf } from '../clienthello/bytes.js';
import { EXTENSION_ORDER } from '../observation/wire/runs.js';
import { writeAtomically } from '../system/atomic-file.js';
import { causeOf, SetupError } from '../system/setup-error.js';
import { type Baseline, formatBaseline } from './baseline.js';
import type { CheckResult } from './check.js';
import { compare } from './compare.js';
import { toDifference } from './difference.js';
import { describeIgnored, notComparedOf, PARTS, partsIn } from './gaps.js';
import type { Item } from './items.js';
import { matchItems } from './lists.js';
import { isOverQuic, type Profile } from './profile.js';
import { isIgnored, type Rules } from './rules.js';
import { laterDifferences, type Runs, traitsOfRuns, withTraits } from './runs.js';

const MAX_DIFFERENCES_NAMED = 5;

export interface BaselineFile {
  path: string;
  /** Undefined if there is no such file yet. */
  stored: Baseline | undefined;
}

export interface SaveResult {
  check: CheckResult;
  isWritten: boolean;
}

function refuseLostParts({ path, stored }: BaselineFile, runs: Runs, rules: Rules): void {
  const old = stored?.profile ?? {};
  const hasRequestTraits = Object.keys(old.wire ?? {}).some((id) => id.startsWith('http'));
  const parts = partsIn({ ...old, wire: hasRequestTraits ? old.wire : undefined });
  const refusal = (reason: string): SetupError => new SetupError(`${path} was not written: ${reason}`);
  for (const { profile, whyNoRequest } of runs) {
    if (isOverQuic(old) && !isOverQuic(profile))
      throw refusal('it describes HTTP/3, but no QUIC hello came. To replace it with a TCP hello, delete it first');
    if (whyNoRequest && parts.length > 0)
      throw refusal(`it has ${parts.join(' and ')}, but no request came: ${whyNoRequest}`);
    if (whyNoRequest && rules.needsRequest)
      throw refusal(`--headers needs a request, but no request came: ${whyNoRequest}`);
  }
}

function profileToSave(runs: Runs, rules: Rules): Profile {
  const { headers, wire = {}, ...rest } = withTraits(runs[0].profile, traitsOfRuns(runs, rules));
  const keepsTraits = rules.wire && Object.keys(wire).length > 0;
  return { ...rest, headers: rules.headers ? headers : undefined, wire: keepsTraits ? wire : undefined };
}

/** All that would make one of the runs fail a check against `fresh`. */
function inconsistencies(fresh: Profile, runs: Runs, rules: Rules): { field: string; message: string }[] {
  const found: { field: string; message: string }[] = [];
  for (const [index, run] of runs.entries()) {
    const add = (field: string, message: string): void => {
      found.push({ field, message: `run ${index + 1} differs from run 1: ${message}` });
    };
    const differences = [...compare(fresh, run.profile, rules).differences, ...laterDifferences(fresh, run, rules)];
    for (const { field, message } of differences) add(field, message);
    for (const { field, isIn } of rules.recording ? PARTS : []) {
      if (isIn(fresh) === isIn(run.profile) || isIgnored(field, rules.ignore)) continue;
      add(field, `${field}: ${isIn(fresh) ? 'sent -> not sent' : 'not sent -> sent'}`);
    }
  }
  return found;
}

function inconsistencyError(path: string, found: { field: string; message: string }[]): SetupError {
  const flags = [...new Set(found.map(({ field }) => `--ignore ${field.includes(' ') ? `"${field}"` : field}`))];
  const more = found.length - MAX_DIFFERENCES_NAMED;
  return new SetupError(`${path} was not written, because the client differs from its own first connection:`, [
    ...found.slice(0, MAX_DIFFERENCES_NAMED).map(({ message }) => message),
    ...(more > 0 ? [`and ${more} more`] : []),
    `To leave that out of the baseline, add ${flags.join(' ')}`,
  ]);
}

function notWritten(path: string, details: string[]): SaveResult {
  const subject = `baseline ${path} was not written`;
  const check = { name: 'baseline', subject, passed: false, details, differences: [], compared: [], not_compared: [] };
  return { check, isWritten: false };
}

/** Puts the extensions that both lists have into their stored order. A new one stays where it is. */
function inStoredOrder(stored: Item[], fresh: Item[]): Item[] {
  const matches = matchItems(stored, fresh);
  const places = matches.map(({ to }) => to - 1).sort((a, b) => a - b);
  const result = [...fresh];
  for (const [index, { item }] of matches.entries()) result[places[index] as number] = item;
  return result;
}

/** The names of a profile's parts and traits. */
function contentsOf(profile: Profile, { ignore }: Rules): string[] {
  return [...partsIn(profile), ...Object.keys(profile.wire ?? {}).filter((id) => !isIgnored(id, ignore))];
}

function describeOrder({ wire }: Profile, runs: Runs): string {
  const order = wire?.[EXTENSION_ORDER];
  if (!order) return 'Not recorded: the order of extensions, because one run cannot show whether it is fixed.';
  return `In ${countOf(runs.length, 'run')}, the order of extensions ${order === 'fixed' ? 'was fixed' : 'varied'}.`;
}

async function write(path: string, text: string): Promise<void> {
  try {
    await writeAtomically(path, text);
  } catch (error) {
    throw new SetupError(`cannot write ${path}: ${causeOf(error)}`);
  }
}

export async function saveBaseline(
  file: BaselineFile,
  runs: Runs,
  rules: Rules,
  hasFailure = false,
): Promise<SaveResult> {
  const { path, stored } = file;
  refuseLostParts(file, runs, rules);
  if (hasFailure) return notWritten(path, ['Another check failed.']);
  const fresh = profileToSave(runs, rules);
  const found = inconsistencies(fresh, runs, rules);
  if (found.length > 0 && rules.recording) throw inconsistencyError(path, found);
  if (found.length > 0)
    return notWritten(
      path,
      found.map(({ message }) => message),
    );

  const old = stored?.profile ?? fresh;
  const { differences, compared, gaps } = compare(old, fresh, rules);
  const before = contentsOf(old, rules);
  const after = contentsOf(fresh, rules);
  const removed = before.filter((part) => !after.includes(part));
  const isUpToDate =
    stored !== undefined &&
    differences.length + removed.length === 0 &&
    before.length === after.length &&
    isDeepStrictEqual(stored.recording, rules.recording);
  if (fresh.wire?.[EXTENSION_ORDER] === 'varies')
    fresh.extensions = inStoredOrder(old.extensions ?? [], fresh.extensions ?? []);
  if (!isUpToDate) await write(path, formatBaseline(fresh, rules.recording));

  const details = differences.map(({ message }) => message);
  if (removed.length > 0) details.push(`Removed: ${removed.join(', ')}, which this recording does not show.`);
  details.push(`Recorded: ${['the hello', ...partsIn(fresh)].join(', ')}.`);
  if (rules.recording) details.push(describeOrder(fresh, runs), ...describeIgnored(rules));
  const check = {
    name: 'baseline',
    subject: `baseline ${path} ${isUpToDate ? 'is up to date' : 'written'}`,
    passed: true,
    details,
    differences: differences.map(toDifference),
    compared: stored ? compared : [],
    not_compared: stored ? notComparedOf(gaps) : [],
  };
  return { check, isWritten: !isUpToDate };
}
