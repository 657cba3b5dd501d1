// The flags that say how to run a client. Each becomes a flag of `capture`, `record` and `check`.
import type { MirrorFlags } from '../compare/baseline.js';
import { STARTTLS_PROTOCOLS, type StarttlsProtocol } from '../observation/starttls.js';
import type { Address } from '../server/listen.js';
import { SetupError } from '../system/setup-error.js';

/** What a flag can take. One that takes nothing is a switch. */
interface FlagValues {
  name: string;
  address: Address;
  seconds: number;
  protocol: StarttlsProtocol;
}

export interface ClientFlag {
  takes?: keyof FlagValues;
  choices?: readonly string[];
  help: string;
}

export const CLIENT_FLAGS = {
  browser: { takes: 'name', help: 'run an installed chromium, chrome, edge or firefox, or the browser at this path' },
  listen: { takes: 'address', help: 'wait on this [HOST]:PORT for a client that starts elsewhere, such as a phone' },
  starttls: { takes: 'protocol', choices: STARTTLS_PROTOCOLS, help: "speak this protocol's plain-text opening" },
  timeout: { takes: 'seconds', help: 'stop a run after this many seconds (default: 30, and no limit with --listen)' },
  stop: { help: 'stop COMMAND once its first request is answered' },
  proxy: { help: 'give COMMAND an HTTPS proxy that answers for every host, for a client whose URL is fixed' },
  http3: { help: 'also serve HTTP/3, and report the first QUIC hello if one comes' },
  host: { takes: 'name', help: 'report the first connection to this host' },
  tcpSyn: { help: "also report the client's TCP SYN; only on Linux" },
  verbose: { help: "show COMMAND's output on standard error" },
} as const satisfies Record<string, ClientFlag>;

type FlagName = keyof typeof CLIENT_FLAGS;
type ValueOf<Flag> = Flag extends { takes: infer Kind extends keyof FlagValues } ? FlagValues[Kind] : boolean;

export type ClientFlags = { [Name in FlagName]?: ValueOf<(typeof CLIENT_FLAGS)[Name]> | undefined };

const CONFLICTS: { flag: FlagName | 'command'; others: (FlagName | 'command')[]; message: string }[] = [
  {
    flag: 'starttls',
    others: ['browser', 'proxy', 'http3'],
    message: '--starttls cannot go with --browser, --proxy or --http3, which are for HTTPS',
  },
  {
    flag: 'listen',
    others: ['command', 'browser', 'proxy'],
    message: '--listen waits for a client that starts elsewhere, so it cannot go with COMMAND, --browser or --proxy',
  },
  { flag: 'browser', others: ['command'], message: 'give either --browser or a COMMAND, not both' },
  { flag: 'browser', others: ['proxy'], message: '--browser loads the mirror directly, so it cannot go with --proxy' },
];

function conflictIn(flags: ClientFlags & { command?: boolean }): string | undefined {
  return CONFLICTS.find(({ flag, others }) => flags[flag] && others.some((other) => flags[other]))?.message;
}

export function checkUsage(command: string[], flags: ClientFlags): void {
  const conflict = conflictIn({ ...flags, command: command.length > 0 });
  if (conflict) throw new SetupError(conflict);
  if (!flags.browser && !flags.listen && command.length === 0)
    throw new SetupError(
      'give the client to run: -- COMMAND, or --browser NAME; or wait for one with --listen ADDRESS',
    );
  if (!flags.proxy && command.some((word) => word.includes('{proxy}'))) throw new SetupError('{proxy} needs --proxy');
}

/** Adds the flags that a baseline was recorded with, unless the user gave them, or gave one that they conflict with. */
export function withRecordedFlags<Flags extends ClientFlags>(given: Flags, recorded: MirrorFlags & ClientFlags): Flags {
  let flags = given;
  for (const name of ['http3', 'proxy', 'starttls', 'host'] as const) {
    const added = { ...flags, [name]: flags[name] || recorded[name] };
    // A browser that we start only ever asks for localhost.
    if (!conflictIn(added) && !(name === 'host' && flags.browser)) flags = added;
  }
  return flags;
}
