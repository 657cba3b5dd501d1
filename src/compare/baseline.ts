// A baseline, and its file: a profile in words, so that a change can be read in a code review.

import { z } from 'zod';
import type { ClientHello } from '../clienthello/hello.js';
import type { Platform } from '../fingerprint/naming/user-agent.js';
import { traitsSchema } from '../observation/schema.js';
import { STARTTLS_PROTOCOLS, type StarttlsProtocol } from '../observation/starttls.js';
import { toJson } from '../observation/text.js';
import { isTrait } from '../observation/wire/runs.js';
import { invalidJsonLine } from '../system/json-error.js';
import type { Profile } from './profile.js';
import { profileFrom, profileInWords } from './profile-words.js';
import { checkFields } from './rules.js';

/** The flags of `record` that decide how the client reaches the mirror. `check` repeats them. */
export interface MirrorFlags {
  starttls?: StarttlsProtocol | undefined;
  proxy?: boolean | undefined;
  host?: string | undefined;
}

/** How a baseline of format 4 was made. */
export interface Recording {
  runs: number;
  /** The fields that are not compared. */
  ignore: string[];
  mirror: MirrorFlags;
}

/** A named profile: a baseline file, a stock browser, a fingerprint, or a saved report or hello. */
export interface Baseline {
  /** The argument that it was read from. */
  name: string;
  profile: Profile;
  /** Set for a baseline file. */
  format?: number;
  recording?: Recording | undefined;
  /** A stock browser has several baselines. This says which one it is. */
  stock?: { description: string; platforms: Platform[] };
  /** What the profile was made from, if that was a hello or fingerprint strings. */
  hello?: ClientHello;
  fingerprints?: string[];
  /** That of a saved report. */
  userAgent?: string | undefined;
  /** What the user should know about how it was read. */
  remark?: string | undefined;
}

type BaselineContents = Pick<Baseline, 'profile' | 'format' | 'recording'>;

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

function recordingFrom(baseline: z.infer<typeof recordingSchema>): BaselineContents {
  const { runs, ignore, mirror = {}, server_name, wire = {} } = baseline;
  const unknown = Object.keys(wire).find((id) => !isTrait(id));
  if (unknown) throw new Error(`the baseline is damaged at wire: there is no trait "${unknown}"`);
  checkFields(ignore);
  const profile = { ...profileFrom(baseline), sendsServerName: server_name === 'sent' };
  return { profile, format: 4, recording: { runs, ignore, mirror } };
}

function headOf({ sendsServerName, http3, headers, wire }: Profile, recording: Recording | undefined): object {
  if (recording) {
    const { runs, ignore, mirror } = recording;
    const hasFlags = Object.values(mirror).some(Boolean);
    return { format: 4, runs, ignore, ...(hasFlags && { mirror }), server_name: sendsServerName ? 'sent' : 'not sent' };
  }
  if (wire) return { format: 3 };
  return { format: headers || http3 ? 2 : 1 };
}

export function formatBaseline(profile: Profile, recording?: Recording): string {
  return toJson({ ...headOf(profile, recording), ...profileInWords(profile) });
}

/** @throws Error that says why the text is not a baseline that this release can read. */
export function parseBaseline(text: string): BaselineContents {
  let json: unknown;
  try {
    json = JSON.parse(text);
  } catch {
    throw new Error(`the baseline is damaged: it is not valid JSON at line ${invalidJsonLine(text)}`);
  }
  return baselineFromJson(json);
}

function validated<Words>(schema: z.ZodType<Words>, json: unknown): Words {
  const baseline = schema.safeParse(json);
  if (baseline.success) return baseline.data;
  const [issue] = baseline.error.issues;
  throw new Error(`the baseline is damaged at ${issue?.path.join('.') || 'its top level'}: ${issue?.message}`);
}

/** The same, for a baseline whose JSON is already parsed. */
export function baselineFromJson(json: unknown): BaselineContents {
  const versioned = z.looseObject({ format: z.int().positive() }).safeParse(json);
  if (!versioned.success) throw new Error('this is not a baseline: it has no "format" number');
  const { format, ...rest } = versioned.data;
  if (format > FORMAT) {
    throw new Error(
      `the baseline has the newer format ${format}, and this release reads ${FORMAT}; upgrade hello-mirror`,
    );
  }
  if (format === 4) return recordingFrom(validated(recordingSchema, rest));
  return { profile: profileFrom(validated(baselineSchema, rest)), format };
}
