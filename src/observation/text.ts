// How codes and a client's bytes are written for people.
import { hex16, toHex, toText } from '../clienthello/bytes.js';
import type { Decoded, ExtensionKind, Value } from '../clienthello/extensions.js';
import { isGreaseProtocol } from '../clienthello/grease.js';
import { type Code, GREASE, nameOf, type Registry } from '../clienthello/names.js';

/** Control characters, line breaks, and invisible marks that can reverse the direction of text. */
const UNPRINTABLE = /[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu;
/** The unprintable characters that `JSON.stringify` does not escape, and that a terminal acts on. */
const UNPRINTABLE_IN_JSON = /[\u007f-\u009f\u2028-\u202e\u2066-\u2069]/g;

const ONE_BYTE_REGISTRIES = new Set<Registry>(['pointFormat', 'compressionMethod', 'pskMode', 'http2Frame']);

function unicodeEscape(text: string): string {
  return text.replace(/[\s\S]/g, (unit) => `\\u${hex16(unit.charCodeAt(0))}`);
}

/** Escapes text so that it stays on one line and cannot control a terminal. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, unicodeEscape);
}

/** JSON that is safe to print. */
export function toJson(value: unknown, indent = 2): string {
  const text = `${JSON.stringify(value, null, indent)}\n`;
  // Nearly every report is plain ASCII, and these two scans cost far less than the pattern's.
  const isPlain = Buffer.byteLength(text) === text.length && !text.includes('\x7f');
  return isPlain ? text : text.replace(UNPRINTABLE_IN_JSON, unicodeEscape);
}

/** Past 2^53 a JSON number would be rounded by most readers. */
export function jsonNumber(value: Code): number | string {
  return typeof value === 'bigint' ? String(value) : value;
}

export function hexCode(registry: Registry, code: Code): string {
  const digits = ONE_BYTE_REGISTRIES.has(registry) ? 2 : 4;
  return `0x${code.toString(16).toUpperCase().padStart(digits, '0')}`;
}

/** "x25519 (0x001D)". GREASE has no code here, as its value means nothing. */
export function label(registry: Registry, code: Code): string {
  const name = nameOf(registry, code);
  return name === GREASE ? name : `${name || 'unknown'} (${hexCode(registry, code)})`;
}

function quoted(bytes: Uint8Array): string {
  if (isGreaseProtocol(bytes)) return GREASE;
  const text = toText(bytes);
  return text.includes('\ufffd') ? `0x${toHex(bytes)}` : `"${printable(text)}"`;
}

/** One value of an extension's decoded contents, in words. `key` is its key in the report. */
export function describeValue(
  value: Value,
  key: string,
  meaning: ExtensionKind['meaning'],
  describeBytes: (bytes: Uint8Array) => string,
): string {
  const role = meaning?.[key];
  if (typeof value !== 'object') return role && role !== 'text' ? label(role, value) : String(value);
  if (value instanceof Uint8Array) return role === 'text' ? quoted(value) : describeBytes(value);
  if (Array.isArray(value)) return value.map((item) => describeValue(item, key, meaning, describeBytes)).join(', ');
  return Object.entries(value)
    .map(([member, inner]) => `${member}: ${describeValue(inner, member, meaning, describeBytes)}`)
    .join(', ');
}

/** An extension's decoded contents as a list for each key. A single value becomes a list of one. */
export function listsIn(decoded: Decoded): [key: string, values: Value[]][] {
  return Object.entries(decoded).map(([key, value]) => [key, Array.isArray(value) ? value : [value]]);
}

/** The URL of "RFC 8446 §4.2.8", "RFC 8996" or an Internet-Draft's name. */
export function specUrl(spec: string): string {
  if (spec.startsWith('draft-')) return `https://datatracker.ietf.org/doc/${spec}/`;
  return `https://www.rfc-editor.org/rfc/${spec.replace('RFC ', 'rfc').replace(' §', '#section-')}`;
}
