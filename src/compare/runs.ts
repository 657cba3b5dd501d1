// The runs of one client, what they show together, and how many it takes.
import type { Observation } from '../observation/observation.js';
import { EXTENSION_ORDER, MIN_RUNS, orderVaries, runTraitsOf } from '../observation/wire/runs.js';
import type { Traits } from '../observation/wire/table.js';
import { compare } from './compare.js';
import type { Change } from './difference.js';
import { observedProfile, type Profile } from './profile.js';
import type { Rules } from './rules.js';

/** A client with two orders of extensions, each half of the time, repeats one 16 times once in 32,768 checks. */
const MAX_RUNS_TO_SEE_VARIATION = 16;
/** That client is recorded as fixed once in 2,048 times. */
const RUNS_TO_CALL_ORDER_FIXED = 12;

/** One start of a client. */
export interface Run {
  /** The first connection's hello, with the first request that came after an equal hello. */
  observation: Observation;
  profile: Profile;
  userAgent: string | undefined;
  /** The later connections over the same transport. */
  later: { observation: Observation; isToSameHost: boolean }[];
  /** Every connection, or under `--host` every one to that host. */
  all: Observation[];
  /** Under `--proxy`, the host that the client asked for. */
  host?: string | undefined;
  /** Set if no HTTP request came. */
  whyNoRequest: string | undefined;
  /** COMMAND crashed or timed out. */
  hasFailed?: boolean;
  /** What the user should know, whatever is checked. */
  notes: string[];
}

export type Runs = [Run, ...Run[]];

/** Says whether the client has run often enough. */
export type IsEnough = (runs: Runs) => boolean;

function hasVariedOrder(runs: Runs): boolean {
  const connections = runs.flatMap(({ observation, later }) => [{ observation, isToSameHost: true }, ...later]);
  return orderVaries(
    connections.filter(({ isToSameHost }) => isToSameHost).map(({ observation }) => observation.hello),
  );
}

/** For a check. Where the order of extensions must vary, the client runs until it does. */
export function isEnoughToCheck(runs: Runs, rules: Rules): boolean {
  if (runs.length < rules.minRuns) return false;
  if (!rules.orderMustVary || runs.length >= MAX_RUNS_TO_SEE_VARIATION) return true;
  return runs.length >= rules.minRunsForOrder && hasVariedOrder(runs);
}

/** For saving a baseline. Two runs can have the same order by chance, so the client runs again while there is time. */
export function isEnoughToSave(runs: Runs, rules: Rules, hasTime: boolean): boolean {
  if (rules.hasFixedRunCount || rules.minRuns < rules.minRunsForOrder) return runs.length >= rules.minRuns;
  if (!isEnoughToCheck(runs, rules)) return false;
  if (!rules.recording || hasVariedOrder(runs)) return true;
  return runs.length >= RUNS_TO_CALL_ORDER_FIXED || !hasTime;
}

/** The `runs.*` traits. Runs that were added only to decide the order show nothing else. */
export function traitsOfRuns(runs: Runs, { minRuns, minRunsForOrder }: Rules): Traits {
  const traits: Traits = {};
  if (runs.length >= minRunsForOrder) traits[EXTENSION_ORDER] = hasVariedOrder(runs) ? 'varies' : 'fixed';
  if (minRuns < MIN_RUNS) return traits;
  return { ...traits, ...runTraitsOf(runs.map(({ observation }) => observation.hello)) };
}

export function withTraits(profile: Profile, traits: Traits): Profile {
  return { ...profile, wire: { ...profile.wire, ...traits } };
}

/** A later request may be of another kind, such as for an icon. So only its hello and its opening must be the same. */
function openingOf(observation: Observation): Profile {
  const profile = observedProfile(observation);
  const isOfOpening = (id: string): boolean => /^(?:tls|quic)\.|^http2\.(?:first_record|frame_order)$/.test(id);
  const wire = Object.fromEntries(Object.entries(profile.wire ?? {}).filter(([id]) => isOfOpening(id)));
  return { ...profile, sendsServerName: undefined, headers: undefined, http3: undefined, wire };
}

/** How the first later connection to the same host that differs from a baseline does so. */
export function laterDifferences(expected: Profile, { later }: Run, rules: Rules): Change[] {
  if (!rules.laterConnections) return [];
  for (const [index, { observation, isToSameHost }] of later.entries()) {
    const differences = isToSameHost ? compare(expected, openingOf(observation), rules).differences : [];
    if (differences.length > 0)
      return differences.map((one) => ({ ...one, message: `${one.message} (on connection ${index + 2})` }));
  }
  return [];
}
