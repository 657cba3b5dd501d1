// The four replies of tls.peet.ws.

import { asBuffer, toHex } from '../../clienthello/bytes.js';
import { GREASE, nameOf } from '../../clienthello/names.js';
import { type Fingerprint, withMd5 } from '../../fingerprint/digest.js';
import { splitH3 } from '../../fingerprint/h3.js';
import { peetprint } from '../../fingerprint/peetprint.js';
import type { Syn } from '../../fingerprint/syn.js';
import { FRAME, type Frame } from '../../frames/http2-opening.js';
import {
  headerValue,
  type Observation,
  type ObservedHttp3,
  type ObservedRequest,
} from '../../observation/observation.js';
import { jsonNumber } from '../../observation/text.js';
import { peetExtension, peetSuite } from './peet-tls.js';
import type { PeetAll, PeetClean, PeetFrame, PeetRaw, PeetTls } from './schema.js';

const FLAG_NAMES: Record<number, Record<number, string>> = {
  [FRAME.headers]: { 1: 'EndStream', 4: 'EndHeaders', 8: 'Padded', 32: 'Priority' },
  [FRAME.settings]: { 1: 'Ack' },
};

function httpVersion({ version }: ObservedRequest): string {
  return version === '2' || version === '3' ? `h${version}` : `HTTP/${version}`;
}

function headerLines({ headers }: ObservedRequest): string[] {
  return headers.map(([name, value]) => `${name}: ${value}`);
}

function settingName(id: number): string {
  const name = nameOf('http2Setting', id);
  return name && name !== GREASE ? name.replace(/^SETTINGS_/, '') : `UNKNOWN_SETTING_${id}`;
}

function peetFrame(frame: Frame, request: ObservedRequest): PeetFrame {
  const { type, settings, priority, payload } = frame;
  const flags = Object.entries(FLAG_NAMES[type] ?? {})
    .filter(([bit]) => frame.flags & Number(bit))
    .map(([bit, name]) => `${name} (0x${Number(bit).toString(16)})`);
  return {
    frame_type: nameOf('http2Frame', type) || `UNKNOWN_FRAME_TYPE_${type}`,
    stream_id: frame.stream || undefined,
    length: frame.length,
    settings: settings?.length ? settings.map(({ id, value }) => `${settingName(id)} = ${value}`) : undefined,
    increment: frame.increment,
    headers: type === FRAME.headers ? headerLines(request) : undefined,
    flags: flags.length > 0 ? flags : undefined,
    priority: priority && {
      weight: priority.weight,
      depends_on: priority.parent,
      exclusive: Number(priority.exclusive),
    },
    payload: payload && asBuffer(payload).toString('base64'),
  };
}

/** Unlike `h3`, it has GREASE by number, and no other frames. */
function http3Akamai({ settings, h3 }: ObservedHttp3): Fingerprint {
  const pseudoHeaders = splitH3(h3.text).pseudoHeaders.join();
  return withMd5([settings.map(({ id, value }) => `${id}:${value}`).join(';'), pseudoHeaders].join('|'));
}

function httpBlock(request: ObservedRequest): Pick<PeetAll, 'http1' | 'http2' | 'http3'> {
  if (request.http3) {
    const { text, hash } = http3Akamai(request.http3);
    const settings = request.http3.settings.map(({ id, value }) => ({
      id: jsonNumber(id),
      name: nameOf('http3Setting', id) || `UNKNOWN_${id}`,
      value: jsonNumber(value),
    }));
    return {
      http3: { akamai_fingerprint: text, akamai_fingerprint_hash: hash, settings, headers: headerLines(request) },
    };
  }
  if (!request.http2) return { http1: { headers: headerLines(request) } };
  const { akamai, frames } = request.http2;
  return {
    http2: {
      akamai_fingerprint: akamai.text,
      akamai_fingerprint_hash: akamai.hash,
      sent_frames: frames.map((frame) => peetFrame(frame, request)),
    },
  };
}

function fingerprints({ hello, highlights }: Observation): PeetClean {
  const { text, hash } = peetprint(hello);
  const { ja3, ja3_md5, ja4, ja4_r } = highlights;
  return { ja3, ja3_hash: ja3_md5, ja4, ja4_r, peetprint: text, peetprint_hash: hash };
}

export function peetTls(observation: Observation): PeetTls {
  const { hello, connection } = observation;
  return {
    tls: {
      ciphers: hello.cipherSuites.map(peetSuite),
      extensions: hello.extensions.map(peetExtension),
      tls_version_record: String(hello.version),
      tls_version_negotiated: connection && String(connection.version),
      ...fingerprints(observation),
      client_random: toHex(hello.random),
      session_id: toHex(hello.sessionId),
    },
  };
}

/** What a SYN lacks is 0, since the original has no null. */
function tcpip(syn: Syn): PeetAll['tcpip'] {
  const { tos, ttl, checksum, window } = syn;
  return {
    src_port: syn.sourcePort,
    dst_port: syn.destinationPort,
    ip: { id: syn.ipv4?.id ?? 0, tos, ttl, ip_version: syn.ipVersion, src_ip: syn.source, dst_ip: syn.destination },
    tcp: { seq: syn.sequence, checksum, window, mss: syn.mss ?? 0 },
  };
}

export function peetAll(observation: Observation): PeetAll {
  const { connection, request, syn } = observation;
  return {
    ip: connection?.peer,
    http_version: request && httpVersion(request),
    method: request?.method,
    user_agent: request && (headerValue(request, 'user-agent') ?? ''),
    ...peetTls(observation),
    ...(request && httpBlock(request)),
    tcpip: syn && tcpip(syn),
  };
}

export function peetClean(observation: Observation): PeetClean {
  const { connection, request } = observation;
  const akamai = request?.http3 ? http3Akamai(request.http3) : request?.http2?.akamai;
  return {
    ...fingerprints(observation),
    ...(connection && { akamai: akamai?.text ?? '-', akamai_hash: akamai?.hash ?? '-' }),
    http_version: request && httpVersion(request),
  };
}

export function peetRaw({ hello }: Observation): PeetRaw {
  return { raw: toHex(hello.raw), raw_b64: asBuffer(hello.raw).toString('base64') };
}
