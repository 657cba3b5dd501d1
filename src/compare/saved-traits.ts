// Wire traits from saved JSON: one of our reports, or a reply of tls.peet.ws. A part that has another shape is left out.
import { z } from 'zod';
import type { Header } from '../frames/fields.js';
import { FLAG, FRAME, type Frame } from '../frames/http2-opening.js';
import { member } from '../input/saved-report.js';
import { traitsSchema } from '../observation/schema.js';
import { type Traits, traitsOf } from '../observation/wire/table.js';

const ourFrame = z
  .object({
    type: z.number().or(z.object({ code: z.number() }).transform(({ code }) => code)),
    flags: z.number(),
    stream_id: z.number(),
    length: z.number(),
    priority: z.object({ exclusive: z.boolean(), parent: z.number(), weight: z.number() }).optional(),
  })
  .transform(({ stream_id, ...frame }): Frame => ({ ...frame, stream: stream_id }));

const PEET_TYPES = new Map([
  ['HEADERS', FRAME.headers],
  ['PRIORITY', FRAME.priority],
  ['SETTINGS', FRAME.settings],
  ['PING', FRAME.ping],
  ['WINDOW_UPDATE', FRAME.windowUpdate],
  ['PRIORITY_UPDATE', FRAME.priorityUpdate],
  [`UNKNOWN_FRAME_TYPE_${FRAME.priorityUpdate}`, FRAME.priorityUpdate],
]);
const OTHER_TYPE = 0xff;

const peetFrame = z
  .object({
    frame_type: z.string(),
    stream_id: z.number().default(0),
    length: z.number().default(0),
    flags: z.array(z.string()).default([]),
    priority: z.object({ weight: z.number(), depends_on: z.number(), exclusive: z.coerce.boolean() }).optional(),
  })
  .transform(
    ({ frame_type, stream_id, length, flags, priority }): Frame => ({
      type: PEET_TYPES.get(frame_type) ?? OTHER_TYPE,
      flags: flags.some((flag) => /^ack/i.test(flag)) ? FLAG.ack : 0,
      stream: stream_id,
      length,
      priority: priority && { exclusive: priority.exclusive, parent: priority.depends_on, weight: priority.weight },
    }),
  );

function framesIn(list: unknown, frame: z.ZodType<Frame>): Frame[] | undefined {
  const frames = z.array(frame).safeParse(list).data ?? [];
  const count = frames.findIndex(({ type }) => type === FRAME.headers) + 1;
  return count > 0 ? frames.slice(0, count) : undefined;
}

/** `wire` may be missing from a saved report. Its frames and headers then still show some traits. */
export function traitsInReport(report: unknown): Traits {
  const frames = framesIn(member(report, 'http', 'frames'), ourFrame);
  const headers = z.array(z.tuple([z.string(), z.string()])).safeParse(member(report, 'http', 'headers')).data;
  return { ...traitsOf({ frames, headers }), ...traitsSchema.safeParse(member(report, 'wire')).data };
}

export function traitsInPeetReply(reply: unknown, headers: Header[] | undefined): Traits | undefined {
  const traits = traitsOf({ frames: framesIn(member(reply, 'http2', 'sent_frames'), peetFrame), headers });
  return Object.keys(traits).length > 0 ? traits : undefined;
}
