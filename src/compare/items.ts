// The values in a profile's lists. They hold codes, so a comparison does not depend on IANA's names.
import { type Code, GREASE, nameOf, type Registry } from '../clienthello/names.js';
import { label } from '../observation/text.js';

export interface CodeItem {
  registry: Registry;
  code: Code;
  /** For an HTTP setting or a QUIC transport parameter. */
  value?: string | undefined;
}

/** A string is a value that has no registry, such as a header name or a length. Every GREASE code is "GREASE". */
export type Item = CodeItem | string;

/** Lists by their key in the report. A list that is missing was not observed, which is not the same as empty. */
export type Lists = Partial<Record<string, Item[]>>;

export function codeItem(registry: Registry, code: Code, value?: string): Item {
  return nameOf(registry, code) === GREASE ? GREASE : { registry, code, value };
}

export function codeItems(registry: Registry, codes: Code[]): Item[] {
  return codes.map((code) => codeItem(registry, code));
}

/** Undefined for GREASE, and for an item that has no code. */
export function codeOf(item: Item): number | undefined {
  return typeof item === 'string' ? undefined : Number(item.code);
}

/** The codes of a list, without GREASE. */
export function codesIn(items: Item[] = []): number[] {
  return items.flatMap((item) => codeOf(item) ?? []);
}

/** Two items are equal if their keys are. */
export function keyOf(item: Item): string {
  return typeof item === 'string' ? `"${item}` : `${item.code}=${item.value}`;
}

/** The words for the output and the baseline file. `profile-words.ts` reads them back, so their form must not change. */
export function describeItem(item: Item): string {
  if (typeof item === 'string') return item;
  const name = label(item.registry, item.code);
  if (item.value === undefined) return name;
  return item.registry === 'quicParameter' ? `id: ${name}, value: ${item.value}` : `${name} = ${item.value}`;
}
