// What one run of a client gave, whether the mirror started the client or waited for it.
import type { Observation } from '../observation/observation.js';
import type { BrowserOptions } from './browser.js';
import type { WatchOptions } from './watched-server.js';

export interface RunOptions extends WatchOptions, BrowserOptions {
  /** In seconds. */
  timeout?: number | undefined;
  verbose?: boolean;
  host?: string | undefined;
  stop?: boolean | undefined;
  browser?: string | undefined;
}

export interface ClientRun {
  /** The first connection's hello, with the first request that came after an equal hello. */
  observation: Observation;
  /** The later connections to the same hosts, over the same transport. */
  later: { observation: Observation; isToSameHost: boolean }[];
  /** Every connection, or under `--host` every one to that host. */
  all: Observation[];
  /** Set if COMMAND crashed or timed out: how it ended. */
  failure: string | undefined;
  /** Under `--proxy`, the host that the client asked for. */
  host: string | undefined;
  /** Under `--proxy`, the hosts of connections that were not reported. */
  otherHosts: string[];
  /** Set if `observation` has no HTTP request. */
  whyNoRequest: string | undefined;
  /** The mirror closed the connection on purpose, so it is no news that the client failed. */
  isCutOff: boolean;
}

export type ClientRuns = [ClientRun, ...ClientRun[]];

/** Under `--starttls`, whether the connection got as far as it can. */
export function isCutOff({ connection }: Observation, { starttls }: RunOptions): boolean {
  return starttls === 'mssql' || (starttls !== undefined && connection !== undefined);
}

export const ENDED_BY_STARTTLS = 'with --starttls, the mirror closes the connection before any request';

/** What the user should know about a run, whatever is checked. */
export function notesOn({ host, otherHosts, whyNoRequest, failure, isCutOff }: ClientRun): string[] {
  return [
    ...(failure && !isCutOff ? [`${failure}; --verbose shows its output`] : []),
    ...(whyNoRequest && !isCutOff ? [`no request came: ${whyNoRequest}`] : []),
    ...(otherHosts.length > 0
      ? [`used the connection to ${host}; --host can choose ${otherHosts.join(', ')} instead`]
      : []),
  ];
}
