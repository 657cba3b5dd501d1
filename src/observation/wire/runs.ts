// The wire traits that take several connections to see.

import { EXT } from '../../clienthello/extension-types.js';
import { extensionKind } from '../../clienthello/extensions.js';
import { ANY_GREASE, isGrease } from '../../clienthello/grease.js';
import { type ClientHello, listOf, offeredTicket } from '../../clienthello/hello.js';
import { TRAITS, type Trait, type Traits } from './table.js';
import { echPayloadLength } from './tls.js';

/** Chromium picks one of four ECH lengths. It picks the same one eight times in a row once in 16,384 checks. */
export const MIN_RUNS = 8;

/** The fewest runs that say anything about the order of extensions. `compare/runs.ts` says when more are made. */
export const MIN_RUNS_FOR_ORDER = 2;
export const EXTENSION_ORDER = 'runs.extension_order';

interface RunTrait {
  id: string;
  about: string;
  /** What is compared between runs. Undefined if this hello does not show it. The order has `orderVaries` instead. */
  read?(hello: ClientHello): string | number | undefined;
}

export const RUN_TRAITS: RunTrait[] = [
  {
    id: EXTENSION_ORDER,
    about: 'Whether the order of extensions changes between connections.',
  },
  {
    id: 'runs.grease_values',
    about: 'Whether the GREASE values change between connections.',
    read: (hello) =>
      [hello.cipherSuites, listOf.extensions(hello), listOf.groups(hello), listOf.versions(hello)]
        .flatMap((codes) => codes.filter(isGrease).sort())
        .join() || undefined,
  },
  {
    id: 'runs.ech_payload_length',
    about: 'Whether the length of the ECH payload changes between connections that resume no session.',
    // Firefox's payload is longer when it resumes.
    read: (hello) => (offeredTicket(hello) ? undefined : echPayloadLength(hello)),
  },
];

export const ALL_TRAITS: Omit<Trait, 'read'>[] = [...TRAITS, ...RUN_TRAITS];

const TRAIT_IDS = new Set(ALL_TRAITS.map(({ id }) => id));

export function isTrait(id: string): boolean {
  return TRAIT_IDS.has(id);
}

export function isRunTrait(id: string): boolean {
  return RUN_TRAITS.some((trait) => trait.id === id);
}

/** Whether two of these hellos have the same extensions in another order. */
export function orderVaries(hellos: ClientHello[]): boolean {
  const orders = new Set<string>();
  const sets = new Set<string>();
  for (const hello of hellos) {
    const codes = listOf
      .extensions(hello)
      .filter((code) => !extensionKind(code)?.occasional && code !== EXT.sessionTicket)
      .map((code) => (isGrease(code) ? ANY_GREASE : code));
    orders.add(codes.join());
    sets.add(codes.sort().join());
  }
  return orders.size > sets.size;
}

/** The traits that take eight runs. */
export function runTraitsOf(hellos: ClientHello[]): Traits {
  const traits: Traits = {};
  for (const { id, read } of RUN_TRAITS) {
    const values = hellos.map((hello) => read?.(hello)).filter((value) => value !== undefined);
    if (values.length >= MIN_RUNS) traits[id] = new Set(values).size > 1 ? 'varies' : 'fixed';
  }
  return traits;
}
