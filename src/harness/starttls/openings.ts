// What a server of each protocol says up to the client's hello. None of them offers a way to log in.
import { uintAt } from '../../clienthello/bytes.js';
import type { StarttlsProtocol } from '../../observation/starttls.js';
import { type Dialogue, type Framing, OpeningError } from './dialogue.js';

/** Resolves when the client's next bytes are its hello. */
type Opening = (dialogue: Dialogue) => Promise<void>;

const hex = (digits: string): Buffer => Buffer.from(digits.replaceAll(' ', ''), 'hex');

function withoutTls(): OpeningError {
  return new OpeningError('it went on without asking for TLS');
}

function upTo(end: RegExp): Framing {
  return (bytes) => {
    const found = end.exec(bytes.toString('latin1'));
    return found ? found.index + found[0].length : undefined;
  };
}

/** A command and its reply, in which $1 stands for IMAP's tag. */
type OpeningLine = [command: RegExp, reply: string];

/** A protocol of lines. Any command that is not listed gets the `refusal`, and ends the connection. */
function lines(greeting: string, upgrade: OpeningLine, others: OpeningLine[], refusal: OpeningLine): Opening {
  return async (dialogue) => {
    dialogue.say(`${greeting}\r\n`);
    for (let line = await dialogue.next(upTo(/\n/)); line; line = await dialogue.next(upTo(/\n/))) {
      const text = line.toString('latin1');
      const exchange = [upgrade, ...others].find(([command]) => command.test(text)) ?? refusal;
      const [command, reply] = exchange;
      dialogue.say(`${reply.replace('$1', () => command.exec(text)?.[1] ?? '*')}\r\n`);
      if (exchange === upgrade) return;
      if (exchange === refusal) throw withoutTls();
    }
  };
}

const IMAP_CAPABILITIES = 'CAPABILITY IMAP4rev1 STARTTLS LOGINDISABLED';
const LDAP_START_TLS = Buffer.from('1.3.6.1.4.1.1466.20037');

/** X.690 §8.1.3: the length of the tag and length of a BER value. */
function berHeaderBytes(bytes: Buffer): number {
  const first = uintAt(bytes, 1, 1);
  return 2 + (first < 0x80 ? 0 : first & 0x7f);
}

function berLength(bytes: Buffer): number | undefined {
  const header = berHeaderBytes(bytes);
  if (bytes[0] !== 0x30 || header > 6) return Number.POSITIVE_INFINITY;
  if (bytes.length < header) return undefined;
  return header + (header === 2 ? uintAt(bytes, 1, 1) : uintAt(bytes, 2, header - 2));
}

/** RFC 4511 §4.14 */
async function ldap(dialogue: Dialogue): Promise<void> {
  const request = await dialogue.next(berLength);
  if (!request) return;
  const body = request.subarray(berHeaderBytes(request));
  if (!body.includes(LDAP_START_TLS)) throw withoutTls();
  const messageId = body.subarray(0, 2 + Math.min(uintAt(body, 1, 1), 5));
  // An ExtendedResponse: success, an empty name and message, and the OID.
  const response = Buffer.concat([messageId, hex('78 1f 0a0100 0400 0400 8a16'), LDAP_START_TLS]);
  dialogue.say(Buffer.concat([Buffer.of(0x30, response.length), response]));
}

/** RFC 6120 §5.4 */
async function xmpp(dialogue: Dialogue): Promise<void> {
  const header = (await dialogue.next(upTo(/<stream:stream\s[^<>]*>/)))?.toString('latin1');
  if (!header) return;
  const from = /\sto=["']([\w.-]{1,253})["']/.exec(header)?.[1] ?? 'localhost';
  const kind = header.includes('jabber:server') ? 'server' : 'client';
  const tls = "xmlns='urn:ietf:params:xml:ns:xmpp-tls'";
  dialogue.say(
    `<?xml version='1.0'?><stream:stream from='${from}' id='1' version='1.0' xmlns='jabber:${kind}'` +
      ` xmlns:stream='http://etherx.jabber.org/streams'>` +
      `<stream:features><starttls ${tls}><required/></starttls></stream:features>`,
  );
  const request = await dialogue.next(upTo(/(?:\/>|<\/[\w:]+>)\s*/));
  if (request && !request.includes('<starttls')) throw withoutTls();
  if (request) dialogue.say(`<proceed ${tls}/>`);
}

const POSTGRES_SSL_REQUEST = 80877103;
const POSTGRES_GSSENC_REQUEST = 80877104;

/** "Message Flow" in PostgreSQL's manual. A client with a Kerberos ticket first asks for GSSAPI encryption. */
async function postgres(dialogue: Dialogue): Promise<void> {
  for (let request = await dialogue.next(() => 8); request; request = await dialogue.next(() => 8)) {
    const code = request.readUInt32BE(4);
    if (code === POSTGRES_SSL_REQUEST) return dialogue.say('S');
    if (code !== POSTGRES_GSSENC_REQUEST) throw withoutTls();
    dialogue.say('N');
  }
}

const MYSQL_CLIENT_SSL = 0x0800;
/** Protocol::HandshakeV10, with every capability of the lower half, and a fixed salt that nothing uses. */
const MYSQL_GREETING = Buffer.concat([
  Buffer.from('\x0a8.0.36\0'),
  hex('01000000'),
  Buffer.from('hellomir\0'),
  hex('ffff 21 0200 3f00 15 00000000000000000000'),
  Buffer.from('hello-mirror\0caching_sha2_password\0'),
]);

/** "Connection Phase" in MySQL's protocol manual. A packet starts with three bytes of length and a sequence number. */
async function mysql(dialogue: Dialogue): Promise<void> {
  dialogue.say(Buffer.concat([Buffer.of(MYSQL_GREETING.length, 0, 0, 0), MYSQL_GREETING]));
  const request = await dialogue.next((bytes) => (bytes.length < 6 ? undefined : 4 + bytes.readUIntLE(0, 3)));
  if (request && !(request.length >= 6 && request.readUInt16LE(4) & MYSQL_CLIENT_SSL)) throw withoutTls();
}

const TDS_HEADER_BYTES = 8;
const TDS_PRELOGIN = 0x12;
const TDS_END_OF_MESSAGE = 1;
/** A packet header; the offsets of VERSION, ENCRYPTION, INSTOPT, THREADID and MARS; and 16.0, ENCRYPT_REQ and zeros. */
const TDS_PRELOGIN_RESPONSE = hex(
  '0401002b00000100 00001a0006 0100200001 0200210001 0300220000 0400220001 ff 100003e80000 03 00 00',
);

async function tdsMessage(dialogue: Dialogue): Promise<Buffer | undefined> {
  const framing: Framing = (bytes) =>
    bytes.length < TDS_HEADER_BYTES ? undefined : Math.max(bytes.readUInt16BE(2), TDS_HEADER_BYTES);
  const parts: Buffer[] = [];
  for (let packet = await dialogue.next(framing); packet; packet = await dialogue.next(framing)) {
    if (packet[0] !== TDS_PRELOGIN) throw withoutTls();
    parts.push(packet.subarray(TDS_HEADER_BYTES));
    if (uintAt(packet, 1, 1) & TDS_END_OF_MESSAGE) return Buffer.concat(parts);
  }
  return undefined;
}

/** MS-TDS §2.2.6.5. The handshake goes inside TDS packets, so only the hello is taken out of them. */
async function mssql(dialogue: Dialogue): Promise<void> {
  if (!(await tdsMessage(dialogue))) return;
  dialogue.say(TDS_PRELOGIN_RESPONSE);
  const hello = await tdsMessage(dialogue);
  if (hello) dialogue.putBack(hello);
}

export const OPENINGS: Record<StarttlsProtocol, Opening> = {
  // RFC 3207
  smtp: lines(
    '220 localhost ESMTP hello-mirror',
    [/^STARTTLS\b/i, '220 Ready to start TLS'],
    [
      [/^[EL]HLO\b/i, '250-localhost\r\n250 STARTTLS'],
      [/^(?:HELO|NOOP|RSET)\b/i, '250 OK'],
    ],
    [/^/, '530 Must issue a STARTTLS command first'],
  ),
  // RFC 9051 §6.2.1
  imap: lines(
    `* OK [${IMAP_CAPABILITIES}] hello-mirror`,
    [/^([!-~]+) STARTTLS\b/i, '$1 OK Begin TLS negotiation now'],
    [
      [/^([!-~]+) CAPABILITY\b/i, `* ${IMAP_CAPABILITIES}\r\n$1 OK Done`],
      [/^([!-~]+) (?:NOOP|ID)\b/i, '$1 OK Done'],
    ],
    [/^([!-~]+) /, '* BYE Use STARTTLS\r\n$1 NO Use STARTTLS'],
  ),
  // RFC 2595 §4
  pop3: lines(
    '+OK hello-mirror',
    [/^STLS\b/i, '+OK Begin TLS negotiation'],
    [
      [/^CAPA\b/i, '+OK\r\nSTLS\r\n.'],
      [/^(?:AUTH|UTF8)\s*$/i, '-ERR Use STLS'],
    ],
    [/^/, '-ERR Use STLS'],
  ),
  // RFC 4217 §4
  ftp: lines(
    '220 hello-mirror',
    [/^AUTH (?:TLS|SSL)\b/i, '234 Begin TLS negotiation'],
    [
      [/^FEAT\b/i, '211-Features\r\n AUTH TLS\r\n PBSZ\r\n PROT\r\n211 End'],
      [/^(?:AUTH|HOST|OPTS|SYST|CLNT|NOOP)\b/i, '502 Use AUTH TLS'],
    ],
    [/^/, '530 Use AUTH TLS'],
  ),
  ldap,
  xmpp,
  postgres,
  mysql,
  mssql,
};
