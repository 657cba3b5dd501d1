// The runs of one client, and what they show together.
import type { ClientHello } from '../clienthello/hello.js';
import { EXTENSION_ORDER, MIN_RUNS, MIN_RUNS_FOR_ORDER, runTraitsOf } from '../observation/wire/runs.js';
import type { Traits } from '../observation/wire/table.js';
import { compare } from './compare.js';
import type { Difference } from './difference.js';
import { isIgnored } from './fields.js';
import type { Profile } from './profile.js';
import { isRunTrait } from './wire.js';

/** One start of a client. */
export interface Run {
  hello: ClientHello;
  /** Its first hello, with the first request that followed an equal one. */
  profile: Profile;
  /** Its later connections to the same host. `number` counts from 1, which is the first connection. */
  later: { number: number; profile: Profile }[];
  /** Set if the profile has no request. */
  whyNoRequest: string | undefined;
}

export type Runs = [Run, ...Run[]];

export function mapRuns<From, To>([first, ...later]: [From, ...From[]], map: (run: From) => To): [To, ...To[]] {
  return [map(first), ...later.map(map)];
}

/** Adds the `runs.*` traits to each profile. Formats 1 to 3 need eight runs for all of them. */
export function withRunTraits(runs: Runs, isRecording: boolean): Runs {
  const traits = runTraitsOf(
    runs.map(({ hello }) => hello),
    isRecording ? MIN_RUNS_FOR_ORDER : MIN_RUNS,
  );
  return mapRuns(runs, (run) => ({ ...run, profile: { ...run.profile, wire: { ...run.profile.wire, ...traits } } }));
}

/** How many runs it takes to compare all of a baseline of format 4. */
export function runsNeededBy({ recording, wire = {} }: Profile): number {
  const ids = Object.keys(wire).filter((id) => isRunTrait(id) && !isIgnored(id, recording?.ignore ?? []));
  if (ids.some((id) => id !== EXTENSION_ORDER)) return MIN_RUNS;
  return ids.length > 0 && wire[EXTENSION_ORDER] === 'varies' ? MIN_RUNS_FOR_ORDER : 1;
}

/** A later request may be of another kind, such as for an icon. So only these of its traits must be the same. */
function openingTraits(traits: Traits = {}): Traits {
  const isOfOpening = (id: string): boolean => /^(?:tls|quic)\.|^http2\.(?:first_record|frame_order)$/.test(id);
  return Object.fromEntries(Object.entries(traits).filter(([id]) => isOfOpening(id)));
}

/** How the first later connection that differs from a recording does so, in its hello or its HTTP/2 opening. */
export function laterDifferences(recorded: Profile, { later }: Run): Difference[] {
  for (const { number, profile } of later) {
    const opening = {
      ...profile,
      sendsServerName: undefined,
      headers: undefined,
      http3: undefined,
      wire: openingTraits(profile.wire),
    };
    const { differences } = compare(recorded, opening);
    if (differences.length > 0)
      return differences.map((one) => ({ ...one, message: `${one.message} (on connection ${number})` }));
  }
  return [];
}
