import { uintAt } from '../clienthello/bytes.js';
import { EXT } from '../clienthello/extension-types.js';
import { type ClientHello, hasExtension, supportsSecureRenegotiation } from '../clienthello/hello.js';
import { akamai } from '../fingerprint/akamai.js';
import type { Fingerprint } from '../fingerprint/digest.js';
import { h3 } from '../fingerprint/h3.js';
import { ja3Pair } from '../fingerprint/ja3.js';
import { ja4Pair } from '../fingerprint/ja4.js';
import { type Client, nameClient } from '../fingerprint/naming/client.js';
import { nja3 } from '../fingerprint/nja3.js';
import { parseSyn, type Syn } from '../fingerprint/syn.js';
import type { FieldEncoding } from '../frames/hpack.js';
import type { Frame, Http2Opening } from '../frames/http2-opening.js';
import type { Http3Opening } from '../frames/http3-control.js';
import type { FoundHello, PacketInfo } from '../input/capture/finder.js';
import type { InitialPackets } from '../quic/hello-reader.js';
import type { Highlights } from './schema.js';
import { type Traits, traitsOf } from './wire/table.js';

export interface Negotiated {
  version: number;
  cipherSuite: number;
  resumed: boolean;
  /** "" when none. */
  protocol: string;
}

export interface ObservedConnection extends Negotiated {
  /** The client's address and port. */
  peer: string;
  requestNumber: number;
}

export interface ObservedHttp2 {
  akamai: Fingerprint;
  frames: Frame[];
  truncated: boolean;
  firstRecordBytes: number | undefined;
  streamWindowIncrement: number;
  /** How the first request's headers were encoded. */
  fields: FieldEncoding[];
}

export interface ObservedHttp3 extends Http3Opening {
  h3: Fingerprint;
}

export interface ObservedRequest {
  version: string;
  method: string;
  headers: [name: string, value: string][];
  http2?: ObservedHttp2;
  http3?: ObservedHttp3;
}

/**
 * Everything that is known about one client. Every report is made from this. A pasted hello has no connection or
 * request.
 */
export interface Observation {
  hello: ClientHello;
  highlights: Highlights;
  client: Client;
  /** The server's clock when the hello came, in milliseconds since 1970. */
  seenAt: number;
  quic?: InitialPackets | undefined;
  syn?: Syn | undefined;
  connection?: ObservedConnection;
  request?: ObservedRequest;
  /** The packet, if the hello came from a capture file. */
  packet?: PacketInfo;
}

function highlightsOf(hello: ClientHello): Highlights {
  const [ja3, ja3n] = ja3Pair(hello);
  const [ja4, ja4o] = ja4Pair(hello);
  const nja3v1 = nja3(hello);
  return {
    gmt_unix_time: uintAt(hello.random, 0, 4),
    secure_renegotiation_support: supportsSecureRenegotiation(hello),
    ocsp_stapling_support: hasExtension(hello, EXT.statusRequest),
    sct_support: hasExtension(hello, EXT.signedCertificateTimestamp),
    ja3: ja3.text,
    ja3_md5: ja3.hash,
    ja3n: ja3n.text,
    ja3n_md5: ja3n.hash,
    nja3v1: nja3v1.text,
    nja3v1_sha256_128: nja3v1.hash,
    ja4: ja4.hash,
    ja4_r: ja4.text,
    ja4_o: ja4o.hash,
    ja4_ro: ja4o.text,
  };
}

export function observeHello(hello: ClientHello, seenAt: number): Observation {
  return { hello, highlights: highlightsOf(hello), client: nameClient(hello), seenAt };
}

/** A hello from a capture uses its packet's time. Any other hello uses `now`. */
export function observeFound({ hello, packet, quic, syn }: FoundHello, now: number): Observation {
  return { ...observeHello(hello, packet ? Date.parse(packet.time) : now), packet, quic, syn: syn && parseSyn(syn) };
}

export function observeHttp2(
  { frames, truncated, firstRecordBytes, streamWindowIncrement }: Http2Opening,
  firstHeaders: ObservedRequest['headers'],
  fields: FieldEncoding[],
): ObservedHttp2 {
  return { akamai: akamai(frames, firstHeaders), frames, truncated, firstRecordBytes, streamWindowIncrement, fields };
}

export function observeHttp3(
  opening: Http3Opening | undefined,
  firstHeaders: ObservedRequest['headers'],
): ObservedHttp3 | undefined {
  return opening && { ...opening, h3: h3(opening, firstHeaders) };
}

export function headerValue(request: ObservedRequest, lowerCaseName: string): string | undefined {
  return request.headers.find(([name]) => name.toLowerCase() === lowerCaseName)?.[1];
}

export function wireTraitsOf({ hello, client, quic, request }: Partial<Omit<Observation, 'syn'>>): Traits {
  const http2 = request?.http2?.truncated ? undefined : request?.http2;
  return traitsOf({
    hello,
    client,
    quic,
    headers: request?.headers,
    frames: http2?.frames,
    firstRecordBytes: http2?.firstRecordBytes,
    streamWindowIncrement: http2?.streamWindowIncrement,
    fields: http2?.fields,
  });
}
