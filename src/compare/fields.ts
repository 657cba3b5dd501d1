// The names of the fields that a difference can have, for `--ignore`.
import { extensionKind } from '../clienthello/extensions.js';
import { codesNamed, nameOf } from '../clienthello/names.js';
import { SetupError } from '../system/setup-error.js';
import { isTrait } from './wire.js';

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

export function describeIgnored(ignore: string[]): string[] {
  return ignore.length > 0 ? [`Ignored: ${ignore.join(', ')}.`] : [];
}
