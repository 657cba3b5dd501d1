import { z } from 'zod';
import { hex, highlightsSchema, integer, traitsSchema } from '../observation/schema.js';

const large = z.string().describe('A number past 2^53, in decimal');

const namedCode = z.object({
  code: integer,
  hex_code: z.string().optional().describe('Upper case; for versions, cipher suites, groups and signature schemes'),
  name: z.string().describe('IANA\'s name, "GREASE", or "" if unknown'),
  recommended: z.boolean().optional().describe('For cipher suites and signature schemes: IANA says Y'),
});

const finding = z.object({
  id: z.string(),
  severity: z.enum(['bad', 'warn', 'info']),
  title: z.string(),
  message: z.string().describe('What was seen'),
  why: z.string().describe('Why it matters'),
  advice: z.string().describe('What can be done'),
  reference: z.string().describe('The URL of an RFC or a paper'),
  stock: z.literal(true).optional().describe('The unchanged browser has this finding too'),
});

const stock = z.object({
  verdict: z.enum(['same', 'other_version', 'different', 'unknown', 'other_client']),
  browser: z.string(),
  matches: z.array(z.object({ from: z.string(), to: z.string(), variant: z.string() })),
  summary: z.string(),
  differences: z
    .array(z.object({ field: z.string(), kind: z.string(), message: z.string(), advice: z.string().optional() }))
    .describe('The first 50, against the nearest unchanged browser'),
  compared: z.array(z.string()).describe('"hello", and "http2" if both sides have it'),
  table_date: z.string(),
  newest_version: z.string().describe('The newest version of this browser that the table has'),
});

/** The schema of both report versions, which differ only in how a code is written. zod infers the return type. */
function reportWith<Code>(code: z.ZodType<Code>) {
  const codes = z.array(code);
  const extensionData = z.looseObject({
    raw: hex,
    server_name: z.string().optional(),
    status_type: integer.optional(),
    supported_groups: codes.optional(),
    supported_point_formats: codes.optional(),
    supported_signature_algorithms: codes.optional(),
    alpn_protocols: z.array(z.string()).optional(),
    compression_algorithms: codes.optional(),
    psk_identities: z.array(z.object({ identity: hex, obfuscated_ticket_age: integer })).optional(),
    psk_binders: z.array(hex).optional(),
    supported_tls_versions: codes.optional(),
    cookie: hex.optional(),
    psk_modes: codes.optional(),
    key_shares: z.array(z.object({ group: code, data: hex })).optional(),
  });
  const frame = z.object({
    type: code,
    flags: integer,
    stream_id: integer,
    length: integer,
    settings: z.array(z.object({ id: code, value: integer })).optional(),
    increment: integer.optional(),
    priority: z.object({ exclusive: z.boolean(), parent: integer, weight: integer }).optional(),
    payload: hex.optional(),
  });
  return z.object({
    client_hello: z.object({
      raw: hex,
      record_header_tls_version: code.nullable(),
      client_tls_version: code,
      random: hex,
      session_id: hex,
      cipher_suites: codes,
      compression_methods: codes,
      extensions: z.array(z.object({ code: integer, name: z.string(), data: extensionData })),
      highlights: highlightsSchema,
      warnings: z.array(z.object({ offset: integer, message: z.string() })),
    }),
    client: z
      .object({
        library: z.string().nullable(),
        browser: z.string().nullable(),
        summary: z.string(),
        evidence: z.array(z.string()),
      })
      .describe('What the hello looks like; null where it does not show that'),
    stock: stock.nullable().describe('The comparison with the unchanged browser; null for any other client'),
    quic: z
      .object({
        version: integer,
        destination_connection_id_length: integer,
        source_connection_id_length: integer,
        datagram_sizes: z.array(integer).describe('Of the UDP payloads that held the hello'),
      })
      .optional()
      .describe('For a hello that was read from QUIC packets'),
    tcp: z
      .object({
        ttl: integer,
        window: integer,
        mss: integer.nullable(),
        window_scale: integer.nullable(),
        options: z.array(integer).describe('Their kinds, in wire order'),
        p0f: z.string().describe("p0f 3's raw_sig"),
        system: z.enum(['windows', 'linux', 'apple']).nullable(),
      })
      .optional()
      .describe("The client's SYN, if it is in the capture, or with --tcp-syn"),
    connection_info: z
      .object({
        tls_version: code,
        cipher_suite: code,
        session_resumed: z.boolean(),
        alpn_negotiated_protocol: z.string(),
        request_number: integer,
      })
      .optional(),
    http: z
      .object({
        version: z.string(),
        method: z.string(),
        headers: z.array(z.tuple([z.string(), z.string()])),
        akamai: z.string().optional(),
        akamai_md5: hex.optional(),
        frames: z.array(frame).optional(),
        frames_truncated: z.boolean().optional(),
        settings: z.array(z.object({ id: code.or(large), value: integer.or(large) })).optional(),
        h3: z.string().optional(),
        h3_md5: hex.optional(),
      })
      .optional(),
    packet: z
      .object({
        frame: integer,
        time: z.string(),
        transport: z.enum(['tcp', 'quic', 'dtls']),
        source: z.string(),
        destination: z.string(),
      })
      .optional()
      .describe('For a hello from a capture file'),
    wire: traitsSchema,
    findings: z.array(finding),
  });
}

export const reportV1Schema = reportWith(integer);
export const reportV2Schema = reportWith(namedCode);

export const errorSchema = z.object({
  error: z.string(),
  code: z.string(),
  field: z.string().optional(),
  offset: integer.optional(),
});

export const sessionSchema = z.object({
  resumption_enabled: z.boolean().describe('Whether this mirror resumes sessions at all'),
  request_number: integer,
  ticket_offered: z.enum(['none', 'ordinary', 'marked']),
  session_resumed: z.boolean(),
  marked_ticket_sent: z.boolean().describe('A marked ticket is only ever sent on a resumed connection'),
});

export const healthSchema = z.object({ status: z.literal('ok') });

export type ReportOf<Code> = z.infer<ReturnType<typeof reportWith<Code>>>;
/** The report with numeric codes, as `/json/v1` gives it. */
export type ReportV1 = ReportOf<number>;
/** The report with codes expanded into objects, as `/json/v2` gives it. */
export type ReportV2 = ReportOf<NamedCode>;
export type NamedCode = z.infer<typeof namedCode>;
export type Finding = z.infer<typeof finding>;
export type ErrorReply = z.infer<typeof errorSchema>;
export type SessionReply = z.infer<typeof sessionSchema>;
