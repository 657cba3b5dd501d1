// A saved report is compared by its `raw` bytes. An edit to one of its decoded lists would have no effect, so it is refused.
import { toHex, toText } from '../clienthello/bytes.js';
import type { Decoded, Value } from '../clienthello/extensions.js';
import { extensionKind } from '../clienthello/extensions.js';
import type { ClientHello } from '../clienthello/hello.js';
import { member } from '../input/saved-report.js';
import { SetupError } from '../system/setup-error.js';

/** Whether JSON of v1 or v2 says the same as a decoded value. What the JSON leaves out does not count. */
function agrees(json: unknown, value: Value | null): boolean {
  if (json === undefined || json === null || value === null) return true;
  if (typeof value !== 'object') return String(member(json, 'code') ?? json) === String(value);
  if (value instanceof Uint8Array) return String(json).toLowerCase() === toHex(value) || json === toText(value);
  if (!Array.isArray(value)) return Object.entries(value).every(([key, inner]) => agrees(member(json, key), inner));
  return Array.isArray(json) && json.length === value.length && value.every((item, index) => agrees(json[index], item));
}

/** @throws SetupError that names the first list of `report` that is not that of its own `raw`. */
export function refuseEditedLists(report: unknown, hello: ClientHello): void {
  // People blank the server name and tickets before they share a report, and those are not compared.
  const extensions = hello.extensions.map(
    ({ code, body, data }): Decoded =>
      extensionKind(code)?.occasional ? { code } : { code, data: { raw: body, ...data } },
  );
  const lists = {
    record_header_tls_version: hello.recordVersion,
    client_tls_version: hello.version,
    cipher_suites: hello.cipherSuites,
    compression_methods: hello.compressionMethods,
    extensions,
  };
  const [edited] =
    Object.entries(lists).find(([key, value]) => !agrees(member(report, 'client_hello', key), value)) ?? [];
  if (!edited) return;
  throw new SetupError(
    `the report's ${edited} was edited: it disagrees with the report's "raw" bytes, and only those are compared. ` +
      'For a file that you can edit, use hello-mirror record',
  );
}
