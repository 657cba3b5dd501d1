// The wire traits that take several connections to see.

import { EXT } from '../../clienthello/extension-types.js';
import { extensionKind } from '../../clienthello/extensions.js';
import { ANY_GREASE, isGrease } from '../../clienthello/grease.js';
import { type ClientHello, listOf, offeredTicket } from '../../clienthello/hello.js';
import type { Traits } from './table.js';
import { echPayloadLength } from './tls.js';

/** Chromium picks one of four ECH lengths. It picks the same one eight times in a row once in 16,384 checks. */
export const MIN_RUNS = 8;

/** A client that shuffles ten extensions repeats their order once in 3.6 million runs, so two runs show that. */
export const MIN_RUNS_FOR_ORDER = 2;
export const EXTENSION_ORDER = 'runs.extension_order';

interface RunTrait {
  id: string;
  about: string;
  /** What is compared between runs. Undefined if this hello does not show it. */
  read(hello: ClientHello): string | number | undefined;
}

export const RUN_TRAITS: RunTrait[] = [
  {
    id: EXTENSION_ORDER,
    about: 'Whether the order of extensions changes between connections.',
    read: (hello) =>
      listOf
        .extensions(hello)
        .filter((code) => !extensionKind(code)?.occasional && code !== EXT.sessionTicket)
        .map((code) => (isGrease(code) ? ANY_GREASE : code))
        .join(),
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

export function runTraitsOf(hellos: ClientHello[], minRunsForOrder = MIN_RUNS): Traits {
  const traits: Traits = {};
  for (const { id, read } of RUN_TRAITS) {
    const values = hellos.map(read).filter((value) => value !== undefined);
    if (values.length >= (id === EXTENSION_ORDER ? minRunsForOrder : MIN_RUNS))
      traits[id] = new Set(values).size > 1 ? 'varies' : 'fixed';
  }
  return traits;
}
