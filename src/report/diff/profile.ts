import { toHex } from '../../clienthello/bytes.js';
import { extensionKind } from '../../clienthello/extensions.js';
import { isGrease } from '../../clienthello/grease.js';
import { type ClientHello, type Extension, offeredTicket, offeredVersions } from '../../clienthello/hello.js';
import { GREASE, VERSION } from '../../clienthello/names.js';
import { member } from '../../input/saved-report.js';
import type { ObservedRequest } from '../observation.js';
import { describeData, label } from '../text.js';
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

export function http2Lists(akamai: string): NonNullable<Profile['http2']> {
  const [settings = '', windowUpdate = '', priorities = '', pseudoHeaders = ''] = akamai.split('|');
  const setting = (pair: string): string => {
    const [id, value] = pair.split(':');
    const name = label('http2Setting', Number(id));
    return name === GREASE ? name : `${name} = ${value}`;
  };
  return {
    settings: settings.split(';').filter(Boolean).map(setting),
    window_update: [windowUpdate === '00' ? 'none' : windowUpdate],
    priority_frames: priorities === '0' ? [] : priorities.split(','),
    pseudo_headers: pseudoHeaders.split(','),
  };
}

/** What a profile takes from a connection's first request. */
export interface RequestParts {
  akamai?: string | undefined;
  /** Their names. */
  headers?: string[] | undefined;
}

export function requestParts(request: ObservedRequest | undefined): RequestParts {
  return { akamai: request?.http2?.akamai.text, headers: request?.headers.map(([name]) => name) };
}

/** The same from a report's JSON, which may have been edited. */
export function savedRequest(report: unknown): RequestParts {
  const [akamai, headers] = ['akamai', 'headers'].map((key) => member(report, 'http', key));
  return {
    akamai: typeof akamai === 'string' ? akamai : undefined,
    headers: Array.isArray(headers) ? headers.map((header) => String(member(header, '0'))) : undefined,
  };
}

/** What one client sends alike on every connection, in words. A baseline file holds this. */
export function profileOf(hello: ClientHello, { akamai, headers }: RequestParts = {}): Profile {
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
    ...(headers && { headers: headers.filter((name) => !name.startsWith(':')) }),
  };
}
