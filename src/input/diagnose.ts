// Why an input has no hello, and what to do about it.
import { HelloError } from '../clienthello/errors.js';
import type { ClientHello } from '../clienthello/hello.js';
import { describeLookalike } from '../clienthello/lookalikes.js';
import { type HelloLimits, parseWithin } from '../clienthello/parse.js';
import { CLIENT_HELLO, HANDSHAKE_RECORD } from '../clienthello/records.js';
import { PROTOCOL } from '../frames/ip.js';
import { type Attempt, errorIn } from './attempt.js';
import type { Candidate } from './candidate.js';
import { guessPacket } from './capture/packet.js';

/** The patterns are slow on junk, so they search only this much. A tool's description of one hello fits in half of it. */
const SEARCHED_CHARACTERS = 32 * 1024;
/** A pattern may start this far before the words "client hello", at the start of their line. */
const BEFORE_MENTION = 200;
/** Identifying bytes is cheap, but junk can have thousands of candidates. */
const MAX_IDENTIFIED = 200;
/** About the size of the smallest possible hello. Fewer bytes are probably a hash or an ID. */
const MIN_HELLO_BYTES = 48;

const USE_DIFF = 'it has no bytes to decode; compare it with a hello using hello-mirror diff';
const WIRESHARK_TREE =
  "Wireshark's tree, without the bytes; choose Copy, as a Hex Stream, on the TLS layer, or give tshark -x";

/** Texts that describe a hello but do not contain its bytes. The first match wins. */
const DESCRIPTIONS: [RegExp, string][] = [
  [
    /\^V\^C\^[@A-D]/,
    'a hello in the caret notation of cat -v or a pager, where a ^ or a line break can stand for different bytes; give the file itself, or its xxd dump',
  ],
  [/"client_hello"\s{0,9}:/, 'a saved report, but its client_hello.raw is missing or damaged'],
  [/"extension_data"\s{0,9}:\s{0,9}\{/, `a baseline: ${USE_DIFF}`],
  [/ClientHello, Length=\d/, "the output of OpenSSL's -trace, which does not show the hello's bytes; use -msg instead"],
  [/Handshake (?:Type|Protocol): Client Hello|"tls\.handshake\.type"/, WIRESHARK_TREE],
  [
    /"(?:ja3_text|peetprint)"\s{0,9}:|"ja3"\s{0,9}:\s{0,9}"[\d,-]{1,2000}",\s{0,99}"ja3_hash"/,
    `a public mirror's reply: ${USE_DIFF}, or save its /api/raw`,
  ],
  [
    /"given_cipher_suites"\s{0,9}:/,
    "a public mirror's reply with names but no bytes; save a reply of /api/raw instead",
  ],
  [/=> Send SSL data.{0,40}\n.{0,80}0000: \.\./, "curl's --trace-ascii, which prints bytes as dots; use --trace"],
  [/\(OUT\), TLS handshake, Client hello(?!.{0,400}0000: )/s, "curl's -v, which leaves the bytes out; use --trace -"],
  [
    /"ClientHello": \{|\*\*\* ClientHello, /,
    "Java's description of a hello, without its bytes; use -Djavax.net.debug=all, and paste the first Raw write",
  ],
  [
    /\bHSK\[\w{1,20}\]: CLIENT HELLO|\bEXT\[\w{1,20}\]: .{0,100}'client hello'/,
    "GnuTLS's debug log, which describes a hello without its bytes; run the client under hello-mirror capture",
  ],
  [
    /"qlog_(?:version|format)"|urn:ietf:params:qlog|"(?:transport|quic):packet_sent"/,
    'a qlog, which describes a hello without its bytes; run the client under hello-mirror capture --http3, or capture its packets',
  ],
];

/** They come alone, or in a line of a log such as Zeek's or Suricata's, which may have several. */
const FINGERPRINTS: [RegExp, string][] = [
  [/\b(?:76[89]|77[0-2]|6527[79]),[\d-]{1,2000},[\d-]{0,2000},[\d-]{0,2000},/, 'a JA3 string'],
  [/\b[tqd]\w\w[di]\d{4}\w\w_[\da-f]{4}[,_]/, 'a JA4_r string'],
  [/\b[tqd]\w\w[di]\d{4}\w\w_[\da-f]{12}_/, 'a JA4 hash'],
  [/\|\d{1,10}\|[\d:,]{1,2000}\|[masp],[masp]/, 'an Akamai string'],
];
const JA3_HASH = /^\s{0,9}[\da-f]{32}\s{0,9}$|"ja3(?:_hash)?"\s{0,9}:/;

/** Weaker evidence. It is used only if the text has no bytes that identify it. */
const HINTS: [RegExp, string][] = [
  [
    /\.\.\.h2\.http\/1\.1|\.\.\.http\/1\.1\.|\.{6}[\w-]{1,63}\.[\w.-]{2,200}\.{6}/,
    'text with dots in place of the bytes; make the tool print hex (tcpdump -X, socat -x, curl --trace)',
  ],
  [
    /client[ _]?hello.{0,2000}?cipher[ _]?s/is,
    "a program's description of a hello, without its bytes; log those as hex, or run it under hello-mirror capture",
  ],
];

const USE_CAPTURE = 'take the hello from a packet capture, or run the client under hello-mirror capture';

/** Logs that show only a part of the bytes. The first match says more than the error of any attempt. */
const CUTS: [RegExp, string][] = [
  [/\[0x160x030x0[0-4]0x/, `Tomcat's error message stops at the first byte that is a space; ${USE_CAPTURE}`],
  [
    /\\x16<<<\\x03|<<<\\x16\\x03/,
    `Jetty prints only the two ends of a buffer, with "..." between them; ${USE_CAPTURE}`,
  ],
  [
    /\\x16\\x03[^\n]{0,2000}?\.\.\.\\x/,
    `the tool that printed it left out the middle, and wrote "..."; ${USE_CAPTURE}`,
  ],
  [
    /\] "\\x16\\x03(?:[^"\\\n]|\\.){0,8000}" 400 /,
    'this access log has only the start of a hello, which a client sent to a plain HTTP port; turn on TLS for that port, or give the client an http:// URL',
  ],
];

/** In Wireshark's tree, a hello of several segments has a line with only its first bytes. */
const SHORTENED_IN_TREE = /\[Reassembled TCP Data[^:\n]{0,20}: 1603/;
const DUMP_ROW = /^0010 {2}[\da-f]{2} /m;

function firstMatch(table: [RegExp, string][], text: string): string | undefined {
  return table.find(([pattern]) => pattern.test(text))?.[1];
}

function cutByTool(text: string): HelloError | undefined {
  const cause = firstMatch(CUTS, text.slice(0, SEARCHED_CHARACTERS));
  if (cause) return new HelloError('truncated', `cut short: ${cause}`);
  return SHORTENED_IN_TREE.test(text) && !DUMP_ROW.test(text) ? nothingFound(`this is ${WIRESHARK_TREE}`) : undefined;
}

function describeFingerprints(text: string): string | undefined {
  const kinds = FINGERPRINTS.filter(([pattern]) => pattern.test(text)).map(([, kind]) => kind);
  if (kinds.length > 0) return `${kinds.join(' and ')}: ${USE_DIFF}`;
  if (!JA3_HASH.test(text)) return undefined;
  return 'a hash, which cannot be decoded; to compare a client with it, use hello-mirror check --ja3';
}

/** Wireshark lists a hello at the packet that completes it, so that is the one that people copy. */
const LATER_SEGMENT =
  'a TCP packet, but not the one in which a hello starts; if Wireshark shows a hello at this packet, copy the bytes from its "Reassembled TCP" tab';

function describeBytes(bytes: Uint8Array): string | undefined {
  const packet = guessPacket(bytes);
  if (!packet) return describeLookalike(bytes);
  const isTcp = packet.protocol === PROTOCOL.tcp;
  const payload = packet.payload.subarray(isTcp ? ((packet.payload[12] ?? 0) >> 4) * 4 : 8);
  const other = isTcp ? LATER_SEGMENT : 'a UDP packet, but with no QUIC or DTLS hello';
  return describeLookalike(payload) ?? `this is ${other}`;
}

/**
 * Says what the input is, if it is a known kind of text or bytes. To limit the work, only the start of the text and the
 * part around "client hello" are searched.
 */
function describe(text: string, candidates: Candidate[]): HelloError | undefined {
  const mention = Math.max(text.search(/client[ _]?hello/i) - BEFORE_MENTION, 0);
  const around = text.slice(mention, mention + SEARCHED_CHARACTERS / 2);
  for (const part of [text.slice(0, SEARCHED_CHARACTERS), around]) {
    const description = firstMatch(DESCRIPTIONS, part) ?? describeFingerprints(part);
    if (description) return nothingFound(`this is ${description}`);
  }
  for (const { bytes } of candidates.slice(0, MAX_IDENTIFIED)) {
    const lookalike = describeBytes(bytes);
    if (lookalike) return new HelloError('not_client_hello', `not a ClientHello: ${lookalike}`);
  }
  const hint = firstMatch(HINTS, around);
  return hint ? nothingFound(`this is ${hint}`) : undefined;
}

/** Bytes that are too short, or have too odd a version, to be taken for a hello: `16 03`, or `01 00 00 29 7f 1c …`. */
function shortStartIn(text: string, candidates: Candidate[]): Uint8Array | undefined {
  const unbroken = candidates.filter(({ ends = [] }) => ends.length < 2).map(({ bytes }) => bytes);
  if (/^[\da-f\s:]{1,64}$/i.test(text)) unbroken.unshift(Buffer.from(text.replace(/[\s:]/g, ''), 'hex'));
  const [first] = unbroken;
  if (first?.[0] === CLIENT_HELLO && !first[1]) return first;
  return unbroken.find((bytes) => bytes[0] === HANDSHAKE_RECORD && (bytes[1] ?? 3) === 3);
}

function nothingFound(cause: string): HelloError {
  return new HelloError('unrecognized_input', `no ClientHello found: ${cause}`);
}

/** What a search that found no hello has seen. */
interface Evidence {
  text: string;
  /** The best attempt at the first hello. */
  failure: Attempt | undefined;
  /** Those of the first reading. */
  candidates: Candidate[];
  /** A part of the text was not searched. */
  isCutOff: boolean;
}

/** The error of a failed attempt, unless the hello only seems cut because the search ended early. */
function errorToReport({ failure, isCutOff }: Evidence): HelloError | undefined {
  if (!failure) return undefined;
  const error = errorIn(failure);
  const isUnfinished = failure.isCutOff || (failure.isMention && isCutOff);
  return isUnfinished && error?.code === 'truncated' ? undefined : error;
}

/** @throws HelloError that names the cause. It returns only if the bytes are a hello after all, with an odd version. */
export function diagnose(evidence: Evidence, limits: HelloLimits): ClientHello {
  const { text, candidates, isCutOff } = evidence;
  const cause = cutByTool(text) ?? errorToReport(evidence) ?? describe(text, candidates);
  if (cause) throw cause;
  if (isCutOff)
    throw nothingFound('the input has too much else that looks like bytes; paste the part around the hello');
  const start = shortStartIn(text, candidates);
  if (start) return parseWithin(start, limits);
  if (candidates.some(({ bytes }) => bytes.length >= MIN_HELLO_BYTES))
    throw nothingFound(
      'there are bytes, but none start with 16 03 (a TLS record) or 01 00 (a handshake message); is the start missing?',
    );
  throw nothingFound(
    'expected its bytes as hex, a dump, base64, a list of numbers or an escaped string, or a saved report',
  );
}
