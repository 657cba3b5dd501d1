// The parts of an observation that reports and baselines hold as they are.
import { z } from 'zod';

export const hex = z
  .string()
  .regex(/^([0-9a-f]{2})*$/)
  .describe('Bytes as lower-case hex');
export const integer = z.int().nonnegative();

export const highlightsSchema = z.object({
  gmt_unix_time: integer.describe('The first four bytes of random'),
  secure_renegotiation_support: z.boolean(),
  ocsp_stapling_support: z.boolean(),
  sct_support: z.boolean(),
  ja3: z.string(),
  ja3_md5: hex,
  ja3n: z.string(),
  ja3n_md5: hex,
  nja3v1: z.string(),
  nja3v1_sha256_128: hex,
  ja4: z.string(),
  ja4_r: z.string(),
  ja4_o: z.string(),
  ja4_ro: z.string(),
});

export const traitsSchema = z
  .record(z.string(), z.string().or(z.record(z.string(), z.string())))
  .describe('The wire traits that this connection shows, by id: what a server sees, but no fingerprint includes');

export type Highlights = z.infer<typeof highlightsSchema>;
