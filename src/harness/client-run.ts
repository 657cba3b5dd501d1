// What one run of a client gave, whether the mirror started the client or waited for it.

import type { Observation } from '../observation/observation.js';
import type { BrowserOptions } from './browser.js';
import { type Choice, whyNoRequest } from './choose-connection.js';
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
  /** The mirror closed the connection on purpose, so it is no news that no request came. */
  isEndedByStarttls: boolean;
}

export type ClientRuns = [ClientRun, ...ClientRun[]];

const ENDED_BY_STARTTLS = 'with --starttls, the mirror closes the connection before any request';

/** The part of a run that says what the chosen connections showed, and why no more. */
export function resultOf(
  choice: Choice,
  { starttls }: RunOptions,
  trustAdvice: string,
): Pick<ClientRun, 'observation' | 'whyNoRequest' | 'isEndedByStarttls'> {
  const [first] = choice.connections;
  const { connection, request } = (choice.withRequest ?? first).observation;
  const observation = { ...first.observation, connection, request };
  const isEndedByStarttls = starttls === 'mssql' || (starttls !== undefined && connection !== undefined);
  if (request) return { observation, whyNoRequest: undefined, isEndedByStarttls };
  const reason = isEndedByStarttls ? ENDED_BY_STARTTLS : whyNoRequest(choice, trustAdvice);
  return { observation, whyNoRequest: reason, isEndedByStarttls };
}

/** What the user should know about a run, whatever is checked. */
export function notesOn({ host, otherHosts, whyNoRequest, failure, isEndedByStarttls }: ClientRun): string[] {
  return [
    ...(failure ? [`${failure}; --verbose shows its output`] : []),
    ...(whyNoRequest && !isEndedByStarttls ? [`no request came: ${whyNoRequest}`] : []),
    ...(otherHosts.length > 0
      ? [`used the connection to ${host}; --host can choose ${otherHosts.join(', ')} instead`]
      : []),
  ];
}
