import { toHex } from '../../clienthello/bytes.js';
import { extensionKind } from '../../clienthello/extensions.js';
import { isGrease } from '../../clienthello/grease.js';
import { type ClientHello, type Extension, offeredTicket, offeredVersions } from '../../clienthello/hello.js';
import { GREASE, type Registry, toCode, VERSION } from '../../clienthello/names.js';
import { member } from '../../input/saved-report.js';
import type { ObservedRequest } from '../observation.js';
import { describeData, label } from '../text.js';
import { splitH3 } from '../view/fingerprint-parts.js';
import type { Lists, Profile } from './baseline.js';

function stableData({ code, body, data }: Extension): Lists {
  const kind = extensionKind(code);
  if (!kind || !data) return body.length > 0 ? { raw: [toHex(body)] } : {};
  return Object.fromEntries(describeData(kind.stable?.(data) ?? data, kind.meaning, toHex));
}

function tlsLists(hello: ClientHello): Profile['tls'] {
  // Before TLS 1.3 a session id means resumption; since, it is a choice of the client's (RFC 8446 §D.4).
  const sessionIdIsStable = offeredVersions(hello).includes(VERSION.tls13) && !offeredTicket(hello);
  return {
    ...(hello.recordVersion !== null && { record_header_tls_version: [label('version', hello.recordVersion)] }),
    client_tls_version: [label('version', hello.version)],
    ...(sessionIdIsStable && { session_id_length: [String(hello.sessionId.length)] }),
    cipher_suites: hello.cipherSuites.map((code) => label('cipherSuite', code)),
    compression_methods: hello.compressionMethods.map((code) => label('compressionMethod', code)),
  };
}

/** From `id:value;…`. A reserved one's value means nothing. */
function settingsIn(list: string, registry: Registry): string[] {
  const setting = (pair: string): string => {
    const [id = '', value] = pair.split(':');
    const name = labelOf(registry, id);
    return name === GREASE ? name : `${name} = ${value}`;
  };
  return list.split(';').filter(Boolean).map(setting);
}

function labelOf(registry: Registry, digits: string): string {
  return /^\d+$/.test(digits) ? label(registry, toCode(BigInt(digits))) : digits;
}

export function http2Lists(akamai: string): NonNullable<Profile['http2']> {
  const [settings = '', windowUpdate = '', priorities = '', pseudoHeaders = ''] = akamai.split('|');
  return {
    settings: settingsIn(settings, 'http2Setting'),
    window_update: [windowUpdate === '00' ? 'none' : windowUpdate],
    priority_frames: priorities === '0' ? [] : priorities.split(','),
    pseudo_headers: pseudoHeaders.split(','),
  };
}

export function http3Lists(h3: string): NonNullable<Profile['http3']> {
  const [settings, frames, pseudoHeaders] = splitH3(h3);
  return {
    settings: settingsIn(settings, 'http3Setting'),
    control_frames: frames.map((type) => labelOf('http3Frame', type)),
    pseudo_headers: pseudoHeaders.split(','),
  };
}

/** What a profile takes from a connection's first request. */
export interface RequestParts {
  akamai?: string | undefined;
  h3?: string | undefined;
  /** Their names. */
  headers?: string[] | undefined;
}

export function requestParts(request: ObservedRequest | undefined): RequestParts {
  return {
    akamai: request?.http2?.akamai.text,
    h3: request?.http3?.h3.text,
    headers: request?.headers.map(([name]) => name),
  };
}

/** The same from a report's JSON, which may have been edited. */
export function savedRequest(report: unknown): RequestParts {
  const [akamai, h3, headers] = ['akamai', 'h3', 'headers'].map((key) => member(report, 'http', key));
  return {
    akamai: typeof akamai === 'string' ? akamai : undefined,
    h3: typeof h3 === 'string' ? h3 : undefined,
    headers: Array.isArray(headers) ? headers.map((header) => String(member(header, '0'))) : undefined,
  };
}

/** What one client sends alike on every connection, in words. A baseline file holds this. */
export function profileOf(hello: ClientHello, { akamai, h3, headers }: RequestParts = {}): Profile {
  const constant = hello.extensions.filter(({ code }) => !extensionKind(code)?.occasional);
  const contents = constant
    .filter(({ code }) => !isGrease(code))
    .sort((a, b) => a.code - b.code)
    .map((extension) => [label('extension', extension.code), stableData(extension)] as const);
  return {
    resuming: offeredTicket(hello) !== undefined,
    tls: tlsLists(hello),
    extensions: constant.map(({ code }) => label('extension', code)),
    extension_data: Object.fromEntries(contents.filter(([, lists]) => Object.keys(lists).length > 0)),
    http2: akamai === undefined ? null : http2Lists(akamai),
    ...(h3 !== undefined && { http3: http3Lists(h3) }),
    ...(headers && { headers: headers.filter((name) => !name.startsWith(':')) }),
  };
}
