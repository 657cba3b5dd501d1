import { z } from 'zod';

const text = z.string();
const texts = z.array(text);
/** Left out when a pasted hello is decoded. */
const live = text.optional();

export const browserleaksSchema = z.object({
  user_agent: live,
  ja3_hash: text,
  ja3_text: text,
  ja3n_hash: text,
  ja3n_text: text,
  ja4: text,
  ja4_r: text,
  ja4_o: text,
  ja4_ro: text,
  akamai_hash: live,
  akamai_text: live,
  h3_hash: live,
  h3_text: live,
});

export const howsMySslSchema = z.object({
  given_cipher_suites: texts,
  given_named_groups: texts,
  given_signature_algorithms: texts,
  post_quantum_key_agreement: z.boolean(),
  ephemeral_keys_supported: z.boolean(),
  session_ticket_supported: z.boolean(),
  tls_compression_supported: z.boolean(),
  unknown_cipher_suite_supported: z.boolean(),
  beast_vuln: z.boolean(),
  able_to_detect_n_minus_one_splitting: z.boolean(),
  insecure_cipher_suites: z.record(text, texts),
  tls_version: text,
  rating: z.enum(['Probably Okay', 'Improvable', 'Bad']),
});

const peetPrints = { ja3: text, ja3_hash: text, ja4: text, ja4_r: text, peetprint: text, peetprint_hash: text };

const peetExtension = z.looseObject({ name: text });

const peetFrame = z.object({
  frame_type: text,
  stream_id: z.int().optional(),
  length: z.int(),
  settings: texts.optional(),
  increment: z.int().optional(),
  headers: texts.optional(),
  flags: texts.optional(),
  priority: z.object({ weight: z.int(), depends_on: z.int(), exclusive: z.int() }).optional(),
  payload: text.optional().describe('Base64'),
});

export const peetTlsSchema = z.object({
  tls: z.object({
    ciphers: texts,
    extensions: z.array(peetExtension),
    tls_version_record: text,
    tls_version_negotiated: live,
    ...peetPrints,
    client_random: text,
    session_id: text,
  }),
});

export const peetAllSchema = z.object({
  ip: live,
  http_version: live,
  method: live,
  user_agent: live,
  ...peetTlsSchema.shape,
  http1: z.object({ headers: texts }).optional(),
  http2: z
    .object({ akamai_fingerprint: text, akamai_fingerprint_hash: text, sent_frames: z.array(peetFrame) })
    .optional(),
  http3: z
    .object({
      akamai_fingerprint: text,
      akamai_fingerprint_hash: text,
      settings: z.array(z.object({ id: z.int().or(text), name: text, value: z.int().or(text) })),
      headers: texts,
    })
    .optional(),
  tcpip: z
    .object({
      src_port: z.int(),
      dst_port: z.int(),
      ip: z.object({ id: z.int(), tos: z.int(), ttl: z.int(), ip_version: z.int(), src_ip: text, dst_ip: text }),
      tcp: z.object({ seq: z.int(), checksum: z.int(), window: z.int(), mss: z.int() }),
    })
    .optional(),
});

export const peetCleanSchema = z.object({ ...peetPrints, akamai: live, akamai_hash: live, http_version: live });

export const peetRawSchema = z.object({ raw: text, raw_b64: text });

export type Browserleaks = z.infer<typeof browserleaksSchema>;
export type HowsMySsl = z.infer<typeof howsMySslSchema>;
export type PeetAll = z.infer<typeof peetAllSchema>;
export type PeetTls = z.infer<typeof peetTlsSchema>;
export type PeetClean = z.infer<typeof peetCleanSchema>;
export type PeetRaw = z.infer<typeof peetRawSchema>;
export type PeetExtension = z.infer<typeof peetExtension>;
export type PeetFrame = z.infer<typeof peetFrame>;
