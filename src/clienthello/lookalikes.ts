import { toHex } from './bytes.js';

/** RFC 8446 §6, and those of RFC 5246 §7.2 and RFC 9849 that it lacks. */
// biome-ignore format: a table
const ALERTS: Record<number, string> = {
  0: 'close_notify', 10: 'unexpected_message', 20: 'bad_record_mac', 22: 'record_overflow', 30: 'decompression_failure',
  40: 'handshake_failure', 42: 'bad_certificate', 43: 'unsupported_certificate', 44: 'certificate_revoked',
  45: 'certificate_expired', 46: 'certificate_unknown', 47: 'illegal_parameter', 48: 'unknown_ca', 49: 'access_denied',
  50: 'decode_error', 51: 'decrypt_error', 70: 'protocol_version', 71: 'insufficient_security', 80: 'internal_error',
  86: 'inappropriate_fallback', 90: 'user_canceled', 100: 'no_renegotiation', 109: 'missing_extension',
  110: 'unsupported_extension', 112: 'unrecognized_name', 113: 'bad_certificate_status_response',
  115: 'unknown_psk_identity', 116: 'certificate_required', 120: 'no_application_protocol', 121: 'ech_required',
};
/** A record of two bytes: the level and the code. An encrypted alert is longer. */
const PLAIN_ALERT = /^15030.00020[12](..)/;

function describeAlert(start: string): string | undefined {
  const digits = PLAIN_ALERT.exec(start)?.[1];
  if (!digits) return undefined;
  const code = Number.parseInt(digits, 16);
  const alert = `a TLS alert, ${ALERTS[code] ?? 'unknown'} (${code})`;
  return `${alert}; to look for its cause, decode the ClientHello, which is the client's first message`;
}

function opening(name: string, protocol: string): string {
  return `the opening of ${name}, which capture, check and record speak with --starttls ${protocol}`;
}

/** What people send or paste in place of a ClientHello, by the hex of its first bytes. */
const LOOKALIKES: [RegExp, string][] = [
  [/^(16030.{5}02|0200....030)/, "a ServerHello; the ClientHello is the client's first message, just before it"],
  [/^160101....01|^0100....0101/, 'a TLCP hello (GB/T 38636, also called GM/T 0024 or NTLS), which is not supported'],
  [/^15030/, 'a TLS alert'],
  [/^14030/, 'a TLS ChangeCipherSpec record'],
  [/^17030/, 'encrypted TLS data'],
  [/^16fef[df]/, 'a DTLS record, but not a hello over UDP'],
  [/^[89a-f]...01(0002|030[0-3])/, 'an SSLv2 hello, which is not supported'],
  [/^(a1b2c3d4|d4c3b2a1|a1b23c4d|4d3cb2a1|0a0d0d0a)/, 'a pcap or pcapng file, which decode and scan read'],
  [/^[89a-f].(00000001|6b3343cf)/, "a QUIC packet, but not a client's first Initial, which has the keys to the hello"],
  [/^3082....3082/, 'a certificate'],
  [/^(1f8b08|504b0304)/, 'a compressed file; unpack it first'],
  [/^(47455420|504f535420|4845414420|434f4e4e45435420|48545450)/, 'plain HTTP'],
  [/^0000000804d216(2f|30)|^0000....0003000.7573/, opening('PostgreSQL', 'postgres')],
  [/^30(..|84000000..)0201..77/, opening('LDAP', 'ldap')],
  [/^1201....0000..0000/, opening('SQL Server', 'mssql')],
  [/^(3c3f786d6c20|3c73747265616d3a)/, `XML, which may be ${opening('XMPP', 'xmpp')}`],
  [/^(45484c4f|65686c6f)20/, opening('SMTP', 'smtp')],
];

/** Says what the bytes are, if they are something known other than a ClientHello. */
export function describeLookalike(bytes: Uint8Array): string | undefined {
  const start = toHex(bytes.subarray(0, 12));
  const description = describeAlert(start) ?? LOOKALIKES.find(([pattern]) => pattern.test(start))?.[1];
  return description && `this is ${description}`;
}
