// What a comparison covers, and what makes a check fail. Only this file knows what the formats of a baseline file, a
// stock browser and the flags mean for that.
import { extensionKind } from '../clienthello/extensions.js';
import { codesNamed, nameOf } from '../clienthello/names.js';
import {
  ALL_TRAITS,
  EXTENSION_ORDER,
  isRunTrait,
  isTrait,
  MIN_RUNS,
  MIN_RUNS_FOR_ORDER,
} from '../observation/wire/runs.js';
import { SetupError } from '../system/setup-error.js';
import type { Baseline, MirrorFlags, Recording } from './baseline.js';
import type { DiffOptions } from './difference.js';

/** What the user asked for. */
export interface CompareFlags extends DiffOptions {
  /** Everything that both sides show, as `check BASELINE`, `record` and the library's `compare` do. */
  whole?: boolean | undefined;
  strict?: boolean | undefined;
  ignore?: string[] | undefined;
  runs?: number | undefined;
}

export interface Rules {
  /** Whether a server name is sent. The name itself is never compared. */
  serverName: boolean;
  /** When the list of extensions must be in the same order. */
  extensionOrder: 'always' | 'if fixed' | 'never';
  /** A client that keeps its HTTP/3 settings in a hash map sends them in any order. */
  settingsOrder: boolean;
  headers: boolean;
  wire: boolean;
  /** The ids of the wire traits to compare. */
  traits: string[];
  ignore: string[];
  /** The parts that a flag asked for. They are missing even if neither side has them. */
  askedFor: string[];
  /** Every later connection to the same host must have the baseline's hello and HTTP/2 opening. */
  laterConnections: boolean;
  /** Fail on a part, such as HTTP/2, that either side lacks. */
  needsEveryPart: boolean;
  /** Fail on a part or a trait that the baseline has and the client lacks. */
  needsWholeClient: boolean;
  needsRequest: boolean;
  minRuns: number;
  /** When saving: the user gave the number of runs, so no more are made. */
  hasFixedRunCount?: boolean;
  /** With fewer runs than this, nothing is said about whether the order of extensions varies. */
  minRunsForOrder: number;
  orderMustVary: boolean;
  /** Set if a baseline is saved in format 4. */
  recording?: Recording;
}

const TRAIT_IDS = ALL_TRAITS.map(({ id }) => id);

function flagRules({ ordered = false, headers = false, wire = false, strict = false, runs = 1 }: CompareFlags): Rules {
  const askedFor = { headers, wire, [EXTENSION_ORDER]: ordered };
  return {
    serverName: false,
    extensionOrder: ordered ? 'always' : 'never',
    settingsOrder: ordered,
    headers,
    wire,
    traits: wire ? TRAIT_IDS : [],
    ignore: [],
    askedFor: Object.keys(askedFor).filter((field) => askedFor[field as keyof typeof askedFor]),
    laterConnections: false,
    needsEveryPart: strict,
    needsWholeClient: false,
    needsRequest: false,
    minRuns: runs,
    minRunsForOrder: MIN_RUNS,
    orderMustVary: false,
  };
}

/** The hello and the HTTP/2 or HTTP/3 opening, as `diff` compares them without a flag. */
export const DIFF_RULES = flagRules({});

function wholeRules(baselines: Baseline[], flags: CompareFlags): Rules {
  const ignore = [
    ...new Set([...baselines.flatMap(({ recording }) => recording?.ignore ?? []), ...(flags.ignore ?? [])]),
  ];
  const traits = TRAIT_IDS.filter((id) => !isIgnored(id, ignore));
  const wire = baselines[0]?.profile.wire ?? {};
  const needsManyRuns = traits.some((id) => id in wire && isRunTrait(id) && id !== EXTENSION_ORDER);
  const orderUnlessAsked = traits.includes(EXTENSION_ORDER) ? 'if fixed' : 'never';
  return {
    ...flagRules(flags),
    serverName: true,
    extensionOrder: flags.ordered ? 'always' : orderUnlessAsked,
    headers: true,
    wire: true,
    traits,
    ignore,
    laterConnections: true,
    needsEveryPart: true,
    needsWholeClient: true,
    minRuns: Math.max(flags.runs ?? 1, needsManyRuns ? MIN_RUNS : 1),
    minRunsForOrder: MIN_RUNS_FOR_ORDER,
    orderMustVary: traits.includes(EXTENSION_ORDER) && wire[EXTENSION_ORDER] === 'varies',
  };
}

/** The rules for a check against one baseline, or for a comparison of two. */
export function rulesFor(baselines: Baseline[], flags: CompareFlags): Rules {
  const isStock = baselines.some(({ stock }) => stock);
  if (!flags.whole && !baselines.some(({ recording }) => recording)) {
    const rules = flagRules(flags);
    // `--baseline stock:NAME` never failed on whether the client shuffles, and keeps its exit status.
    return isStock ? { ...rules, traits: rules.traits.filter((id) => !isRunTrait(id)) } : rules;
  }
  const rules = wholeRules(baselines, flags);
  if (!isStock) return rules;
  // Of headers and wire traits, the stock table has only whether the browser shuffles.
  const traits = flags.whole ? rules.traits.filter((id) => id === EXTENSION_ORDER) : [];
  return { ...rules, headers: false, wire: false, traits, needsEveryPart: false, needsRequest: true };
}

/** `assertBaseline` compares an older file in all the parts that it has. */
export function rulesForAssertion(baseline: Baseline, { ignore = [], runs }: CompareFlags): Rules {
  if (baseline.recording || baseline.stock) return rulesFor([baseline], { whole: true, ignore, runs });
  if (ignore.length > 0)
    throw new SetupError('ignore needs a baseline of format 4; to upgrade it, run again with HELLO_MIRROR_UPDATE=1');
  return flagRules({ headers: !!baseline.profile.headers, wire: !!baseline.profile.wire, strict: true, runs });
}

/** What is stored in place of `stored`. A file keeps its parts, its number of runs and its ignore list. */
export function rulesForSaving(stored: Baseline | undefined, flags: CompareFlags, mirror: MirrorFlags): Rules {
  const { headers, wire } = stored?.profile ?? {};
  const olderRuns = Object.keys(wire ?? {}).some(isRunTrait) ? MIN_RUNS : undefined;
  if (!flags.whole && !stored?.recording) {
    const kept = { headers: flags.headers || !!headers, wire: flags.wire || !!wire, runs: flags.runs ?? olderRuns };
    return { ...flagRules({ ...flags, ...kept }), needsRequest: flags.headers ?? false };
  }
  const runs = flags.runs ?? stored?.recording?.runs ?? olderRuns ?? MIN_RUNS_FOR_ORDER;
  const rules = wholeRules(stored ? [stored] : [], flags);
  const recording = { runs, ignore: rules.ignore, mirror };
  return {
    ...rules,
    needsRequest: flags.headers ?? false,
    minRuns: runs,
    hasFixedRunCount: flags.runs !== undefined,
    recording,
  };
}

/** The fields that a difference can have, beside wire traits and the names of extensions. */
const OWN_FIELDS = [
  ...['record_header_tls_version', 'client_tls_version', 'session_id_length', 'cipher_suites', 'compression_methods'],
  ...['extensions', 'headers', 'wire'],
  ...['http2', 'http2.settings', 'http2.window_update', 'http2.priority_frames', 'http2.pseudo_headers'],
  ...['http3', 'http3.settings', 'http3.control_frames', 'http3.pseudo_headers'],
];

/** An extension with several lists has a field for each, such as `status_request.status_type`. */
function isField(field: string): boolean {
  if (OWN_FIELDS.includes(field) || isTrait(field)) return true;
  const [, name = '', key] = /^([^.]*)(?:\.(.*))?$/.exec(field) ?? [];
  if (/^extension 0x[\dA-F]{4}$/.test(name)) return true;
  const codes = [...codesNamed('extension', /./)].filter((code) => nameOf('extension', code) === name);
  return codes.some((code) => key === undefined || extensionKind(Number(code))?.stableKeys?.includes(key));
}

/** @throws SetupError that names the first field that no difference can have. */
export function checkFields(fields: string[]): void {
  const unknown = fields.find((field) => !isField(field));
  if (unknown === undefined) return;
  throw new SetupError(
    `cannot ignore "${unknown}": there is no such field. Give the name that a difference starts with, such as headers, cipher_suites or http2.settings`,
  );
}

/** `http2` also stands for `http2.settings` and the like, and `wire` for every wire trait. */
export function isIgnored(field: string, ignore: string[]): boolean {
  return ignore.some((name) => field === name || field.startsWith(`${name}.`) || (name === 'wire' && isTrait(field)));
}
