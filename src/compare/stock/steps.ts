// Turns a file of the stock table, which is one hello and a list of steps, into every profile that the browser can
// have. `data/stock/README.md` describes the file.
import type { Platform } from '../../fingerprint/naming/user-agent.js';
import type { Profile } from '../profile.js';
import { edited, type Fields, profileOfFields } from './notation.js';
import { byRelease, versionsIn, versionTest } from './versions.js';

export interface StockStep {
  name: string;
  platform?: Platform;
  /** The versions in which some copies of the browser have it. */
  may?: string;
  always?: string;
  /** Set if it makes a kind of copy that people would tell apart, such as a private window. */
  variant?: string;
  /** Set if that kind has a name of its own. A version follows it. */
  product?: string;
  source: string;
  change: Fields;
}

export interface StockFile {
  updated: string;
  product: string;
  versions: Partial<Record<Platform, string>>;
  source: string;
  not_compared?: string;
  hello: Fields;
  steps: StockStep[];
}

/** One profile, and the browsers that have it. */
export interface StockRow {
  fields: Fields;
  readonly profile: Profile;
  shuffles: boolean;
  /** "normal", or the variants of its steps. */
  variant: string;
  /** The words before and after a version: "Firefox" and ", private window". */
  product: string;
  remark: string;
  /** How many of its steps name a variant. */
  rarity: number;
  /** Oldest first. */
  versions: Map<Platform, string[]>;
}

export interface StockTable {
  updated: string;
  /** On any platform, oldest first. */
  versions: string[];
  platforms: Map<Platform, string[]>;
  /** Normal windows before the variants, and of those the newest first. */
  rows: StockRow[];
}

/** Neighbouring versions that have the same steps. */
interface Era {
  versions: string[];
  steps: { step: StockStep; isOptional: boolean }[];
}

function erasOf(steps: StockStep[], versions: string[]): Era[] {
  const tests = steps.map((step) => ({ step, may: versionTest(step.may), always: versionTest(step.always) }));
  const eras: Era[] = [];
  let lastKey: string | undefined;
  for (const version of versions) {
    const key = tests.map(({ may, always }) => `${may(version)} ${always(version)}`).join();
    if (key !== lastKey) {
      const present = tests.filter(({ may, always }) => may(version) || always(version));
      eras.push({ versions: [], steps: present.map(({ step, may }) => ({ step, isOptional: may(version) })) });
    }
    eras.at(-1)?.versions.push(version);
    lastKey = key;
  }
  return eras;
}

/** Every list of steps that a copy can have. */
function choicesOf({ steps }: Era): StockStep[][] {
  let choices: StockStep[][] = [[]];
  for (const { step, isOptional } of steps) {
    const withStep = choices.map((choice) => [...choice, step]);
    choices = isOptional ? [...choices, ...withStep] : withStep;
  }
  return choices;
}

function rowOf(file: StockFile, steps: StockStep[]): StockRow {
  const fields = { ...file.hello };
  for (const { change } of steps) {
    for (const [field, edit] of Object.entries(change)) fields[field] = edited(fields[field], edit);
  }
  const named = steps.findLast(({ product }) => product);
  const remarks = steps.flatMap(({ variant, product }) => (variant && !product ? variant : []));
  const variants = named?.variant ? [named.variant, ...remarks] : remarks;
  let profile: Profile | undefined;
  return {
    fields,
    // Most rows are never compared in full.
    get profile(): Profile {
      profile ??= profileOfFields(fields, file.not_compared);
      return profile;
    },
    shuffles: fields.extension_order === 'shuffled',
    variant: variants.join(', ') || 'normal',
    product: named?.product ?? file.product,
    remark: remarks.map((remark) => `, ${remark}`).join(''),
    rarity: steps.filter(({ variant }) => variant).length,
    versions: new Map(),
  };
}

function newestOf({ versions }: StockRow): string {
  const ends = [...versions.values()].map((list) => list.at(-1) ?? '');
  return ends.sort(byRelease).at(-1) ?? '';
}

export function tableOf(file: StockFile): StockTable {
  const platforms = new Map<Platform, string[]>();
  const rowsBySteps = new Map<string, StockRow>();
  const rowsByFields = new Map<string, StockRow>();

  /** Other steps can give the same hello: Tor Browser's includes a private window's. The first row stands for both. */
  function rowFor(steps: StockStep[]): StockRow {
    const stepsKey = steps.map((step) => file.steps.indexOf(step)).join();
    let row = rowsBySteps.get(stepsKey);
    if (row) return row;
    row = rowOf(file, steps);
    const fieldsKey = `${row.product} ${JSON.stringify(row.fields)}`;
    row = rowsByFields.get(fieldsKey) ?? row;
    rowsByFields.set(fieldsKey, row);
    rowsBySteps.set(stepsKey, row);
    return row;
  }

  for (const [platform, set] of Object.entries(file.versions) as [Platform, string][]) {
    const versions = versionsIn(set);
    platforms.set(platform, versions);
    const steps = file.steps.filter((step) => (step.platform ?? platform) === platform);
    for (const era of erasOf(steps, versions)) {
      for (const row of new Set(choicesOf(era).map(rowFor))) {
        row.versions.set(platform, [...(row.versions.get(platform) ?? []), ...era.versions]);
      }
    }
  }
  const ranked = [...rowsByFields.values()].map((row) => ({ row, newest: newestOf(row) }));
  ranked.sort((a, b) => a.row.rarity - b.row.rarity || byRelease(b.newest, a.newest));
  return {
    updated: file.updated,
    versions: [...new Set([...platforms.values()].flat())].sort(byRelease),
    platforms,
    rows: ranked.map(({ row }) => row),
  };
}
