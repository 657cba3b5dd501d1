import { z } from 'zod';
import { toJson } from '../text.js';

/** Format 2 adds parts that earlier releases would refuse. A baseline without them stays format 1. */
const FORMAT = 2;

const values = z.array(z.string());
const lists = z.record(z.string(), values);

const profileSchema = z.strictObject({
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
});

export type Lists = z.infer<typeof lists>;
export type Profile = z.infer<typeof profileSchema>;

export function formatBaseline(profile: Profile): string {
  return toJson({ format: profile.headers || profile.http3 ? 2 : 1, ...profile });
}

/** @throws Error that says why the text is not a baseline that this release can read. */
export function parseBaseline(text: string): Profile {
  let json: unknown;
  try {
    json = JSON.parse(text);
  } catch {
    throw new Error('the baseline is damaged: it is not valid JSON');
  }
  const versioned = z.looseObject({ format: z.int().positive() }).safeParse(json);
  if (!versioned.success) throw new Error('this is not a baseline: it has no "format" number');
  const { format, ...rest } = versioned.data;
  if (format > FORMAT) {
    throw new Error(
      `the baseline has the newer format ${format}, and this release reads ${FORMAT}; upgrade hello-mirror`,
    );
  }
  const profile = profileSchema.safeParse(rest);
  if (profile.success) return profile.data;
  const [issue] = profile.error.issues;
  throw new Error(`the baseline is damaged at ${issue?.path.join('.') || 'its top level'}: ${issue?.message}`);
}
