// The profile of a saved report. Its JSON may have been edited, so no type is assumed.
import { z } from 'zod';
import { toHex, toText } from '../clienthello/bytes.js';
import { type Decoded, extensionKind, type Value } from '../clienthello/extensions.js';
import type { ClientHello } from '../clienthello/hello.js';
import { FRAME, type Frame } from '../frames/http2-opening.js';
import type { FoundHello } from '../input/capture/finder.js';
import { member } from '../input/saved-report.js';
import { wireTraitsOf } from '../observation/observation.js';
import { traitsSchema } from '../observation/schema.js';
import { traitsOf } from '../observation/wire/table.js';
import { SetupError } from '../system/setup-error.js';
import { type Profile, profileOf } from './profile.js';

const ourFrame = z
  .object({
    type: z.number().or(z.object({ code: z.number() }).transform(({ code }) => code)),
    flags: z.number(),
    stream_id: z.number(),
    length: z.number(),
    priority: z.object({ exclusive: z.boolean(), parent: z.number(), weight: z.number() }).optional(),
  })
  .transform(({ stream_id, ...frame }): Frame => ({ ...frame, stream: stream_id }));

/** The frames up to the first HEADERS. */
export function openingFrames(list: unknown, frame: z.ZodType<Frame>): Frame[] | undefined {
  const frames = z.array(frame).safeParse(list).data ?? [];
  const count = frames.findIndex(({ type }) => type === FRAME.headers) + 1;
  return count > 0 ? frames.slice(0, count) : undefined;
}

/** Whether JSON of v1 or v2 says the same as a decoded value. What the JSON leaves out does not count. */
function agrees(json: unknown, value: Value | null): boolean {
  if (json === undefined || json === null || value === null) return true;
  if (typeof value !== 'object') return String(member(json, 'code') ?? json) === String(value);
  if (value instanceof Uint8Array) return String(json).toLowerCase() === toHex(value) || json === toText(value);
  if (!Array.isArray(value)) return Object.entries(value).every(([key, inner]) => agrees(member(json, key), inner));
  return Array.isArray(json) && json.length === value.length && value.every((item, index) => agrees(json[index], item));
}

/** A report is compared by its `raw` bytes. An edit to one of its decoded lists would have no effect, so it is refused. */
function refuseEditedLists(report: unknown, hello: ClientHello): void {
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

/** If the hello was read from a saved report, `report` is its JSON, which adds the request. */
export function savedProfile(found: FoundHello, report: unknown): Profile {
  refuseEditedLists(report, found.hello);
  const text = z.string();
  const headers = z.array(z.tuple([text, text])).safeParse(member(report, 'http', 'headers')).data;
  const request = {
    akamai: text.safeParse(member(report, 'http', 'akamai')).data,
    h3: text.safeParse(member(report, 'http', 'h3')).data,
    headers: z
      .array(z.unknown())
      .safeParse(member(report, 'http', 'headers'))
      .data?.map((header) => String(member(header, '0'))),
  };
  // A report may have no `wire`. Its frames and headers then still show some traits.
  const wire = {
    ...traitsOf({ frames: openingFrames(member(report, 'http', 'frames'), ourFrame), headers }),
    ...traitsSchema.safeParse(member(report, 'wire')).data,
    ...wireTraitsOf(found),
  };
  return { ...profileOf(found.hello, request), wire };
}
