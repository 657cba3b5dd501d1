// The baseline file: a profile in words, so that a change can be read in a code review.

import { z } from 'zod';
import { traitsSchema } from '../observation/schema.js';
import { STARTTLS_PROTOCOLS } from '../observation/starttls.js';
import { toJson } from '../observation/text.js';
import { invalidJsonLine } from '../system/json-error.js';
import { checkFields } from './fields.js';
import type { Profile } from './profile.js';
import { profileFrom, profileInWords } from './profile-words.js';
import { unknownTraits } from './wire.js';

/**
 * Format 4 is what `record` writes. Any other baseline gets the lowest format that has its parts, so that as many
 * releases as possible read it: 3 with wire traits, 2 with headers or HTTP/3, or else 1.
 */
const FORMAT = 4;
const MAX_RUNS = 1000;

const values = z.array(z.string());
const lists = z.record(z.string(), values);

const baselineSchema = z.strictObject({
  /** The hello asked to resume a session. */
  resuming: z.boolean(),
  tls: z.strictObject({
    record_header_tls_version: values.optional(),
    client_tls_version: values,
    session_id_length: values.optional(),
    cipher_suites: values,
    compression_methods: values,
  }),
  /** In wire order. */
  extensions: values,
  extension_data: z.record(z.string(), lists),
  http2: z
    .strictObject({ settings: values, window_update: values, priority_frames: values, pseudo_headers: values })
    .nullable(),
  http3: z.strictObject({ settings: values, control_frames: values, pseudo_headers: values }).optional(),
  /** The names of the first request's, without pseudo-headers. */
  headers: values.optional(),
  wire: traitsSchema.optional(),
});

const recordingSchema = baselineSchema.extend({
  runs: z.int().min(1).max(MAX_RUNS),
  ignore: values,
  mirror: z
    .strictObject({
      proxy: z.boolean().optional(),
      host: z.string().optional(),
      starttls: z.enum(STARTTLS_PROTOCOLS).optional(),
    })
    .optional(),
  server_name: z.enum(['sent', 'not sent']),
});

export type ProfileWords = z.infer<typeof baselineSchema>;

function recordingFrom(baseline: z.infer<typeof recordingSchema>): Profile {
  const { runs, ignore, mirror = {}, server_name, wire } = baseline;
  const [unknown] = unknownTraits(wire);
  if (unknown) throw new Error(`the baseline is damaged at wire: there is no trait "${unknown}"`);
  checkFields(ignore);
  return { ...profileFrom(baseline), recording: { runs, ignore, mirror }, sendsServerName: server_name === 'sent' };
}

function headOf({ recording, sendsServerName, http3, headers, wire }: Profile): object {
  if (!recording) return { format: wire ? 3 : headers || http3 ? 2 : 1 };
  const { runs, ignore, mirror } = recording;
  const hasFlags = Object.values(mirror).some(Boolean);
  return { format: 4, runs, ignore, ...(hasFlags && { mirror }), server_name: sendsServerName ? 'sent' : 'not sent' };
}

export function formatBaseline(profile: Profile): string {
  return toJson({ ...headOf(profile), ...profileInWords(profile) });
}

/** @throws Error that says why the text is not a baseline that this release can read. */
export function parseBaseline(text: string): Profile {
  let json: unknown;
  try {
    json = JSON.parse(text);
  } catch {
    throw new Error(`the baseline is damaged: it is not valid JSON at line ${invalidJsonLine(text)}`);
  }
  return baselineProfile(json);
}

function validated<Baseline>(schema: z.ZodType<Baseline>, json: unknown): Baseline {
  const baseline = schema.safeParse(json);
  if (baseline.success) return baseline.data;
  const [issue] = baseline.error.issues;
  throw new Error(`the baseline is damaged at ${issue?.path.join('.') || 'its top level'}: ${issue?.message}`);
}

/** The same, for a baseline whose JSON is already parsed. */
export function baselineProfile(json: unknown): Profile {
  const versioned = z.looseObject({ format: z.int().positive() }).safeParse(json);
  if (!versioned.success) throw new Error('this is not a baseline: it has no "format" number');
  const { format, ...rest } = versioned.data;
  if (format > FORMAT) {
    throw new Error(
      `the baseline has the newer format ${format}, and this release reads ${FORMAT}; upgrade hello-mirror`,
    );
  }
  return format === 4 ? recordingFrom(validated(recordingSchema, rest)) : profileFrom(validated(baselineSchema, rest));
}
