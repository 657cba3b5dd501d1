import { toHex } from './bytes.js';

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
  const description = LOOKALIKES.find(([pattern]) => pattern.test(start))?.[1];
  return description && `this is ${description}`;
}
