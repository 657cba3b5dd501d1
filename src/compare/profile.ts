// A profile is what one client sends alike on every connection. It holds no policy: `rules.ts` says what is compared.

import { toHex } from '../clienthello/bytes.js';
import { HelloError } from '../clienthello/errors.js';
import { EXT } from '../clienthello/extension-types.js';
import { type Decoded, type ExtensionKind, extensionKind, type Value } from '../clienthello/extensions.js';
import { ANY_GREASE, isGrease } from '../clienthello/grease.js';
import {
  type ClientHello,
  type Extension,
  hasExtension,
  offeredTicket,
  offeredVersions,
} from '../clienthello/hello.js';
import { type Code, type Registry, toCode, VERSION } from '../clienthello/names.js';
import { Reader } from '../clienthello/reader.js';
import { type ParsedAkamai, splitAkamai } from '../fingerprint/akamai.js';
import { type ParsedH3, splitH3 } from '../fingerprint/h3.js';
import { type Observation, wireTraitsOf } from '../observation/observation.js';
import { describeValue, listsIn } from '../observation/text.js';
import type { Traits } from '../observation/wire/table.js';
import { codeItem, codeItems, codeOf, codesIn, type Item, type Lists } from './items.js';

export interface Profile {
  sendsServerName?: boolean | undefined;
  /** The hello asked to resume a session. */
  resuming?: boolean;
  tls?: Lists;
  /** In wire order, without those that a client sends on some connections only. */
  extensions?: Item[];
  /** By the extension's code. */
  extensionData?: Map<number, Lists>;
  /** For a stock browser: the extensions whose content is updated apart from the browser, and so is not compared. */
  unknownContents?: number[];
  http2?: Lists | undefined;
  http3?: Lists | undefined;
  /** The names of the first request's headers, without pseudo-headers. */
  headers?: string[] | undefined;
  wire?: Traits | undefined;
  /** Set only for a partial profile, such as that of a JA3 string: what its lists do not show. */
  lacks?: ('GREASE' | 'suite order' | 'extension order')[];
  /** For a partial profile: what only the first part of a JA4 says. */
  ja4?: Lists | undefined;
}

function itemOf(value: Value, key: string, meaning: ExtensionKind['meaning']): Item {
  const role = meaning?.[key];
  if (typeof value !== 'object' && role && role !== 'text') return codeItem(role, value);
  if (meaning?.id === 'quicParameter') {
    const parameter = value as { id: Code; value: Uint8Array };
    return codeItem(meaning.id, parameter.id, toHex(parameter.value));
  }
  return describeValue(value, key, meaning, toHex);
}

export function stableData({ code, body, data }: Pick<Extension, 'code' | 'body' | 'data'>): Lists {
  const kind = extensionKind(code);
  if (!kind || !data) return body.length > 0 ? { raw: [toHex(body)] } : {};
  const lists = listsIn(kind.stable?.(data) ?? data);
  return Object.fromEntries(
    lists.map(([key, values]) => [key, values.map((value) => itemOf(value, key, kind.meaning))]),
  );
}

/** Undefined if the body is damaged. */
export function decodedBody<Data extends Decoded>(kind: ExtensionKind<Data>, body: Uint8Array): Data | undefined {
  const source = { message: body, rawOffset: (offset: number) => offset, fields: undefined, maxListItems: body.length };
  const reader = new Reader(source, 'extension_data');
  try {
    const data = kind.decode(reader);
    reader.expectEnd();
    return data;
  } catch (error) {
    if (error instanceof HelloError) return undefined;
    throw error;
  }
}

function tlsLists(hello: ClientHello): Lists {
  // Before TLS 1.3, a session ID means resumption. In TLS 1.3 a client chooses whether to send one (RFC 8446 §D.4).
  const sessionIdIsStable = offeredVersions(hello).includes(VERSION.tls13) && !offeredTicket(hello);
  return {
    ...(hello.recordVersion !== null && { record_header_tls_version: [codeItem('version', hello.recordVersion)] }),
    client_tls_version: [codeItem('version', hello.version)],
    ...(sessionIdIsStable && { session_id_length: [String(hello.sessionId.length)] }),
    cipher_suites: codeItems('cipherSuite', hello.cipherSuites),
    compression_methods: codeItems('compressionMethod', hello.compressionMethods),
  };
}

/** A fingerprint has a decimal code, or the word GREASE. */
function decimalItem(registry: Registry, digits: string, value?: string): Item {
  return /^\d+$/.test(digits) ? codeItem(registry, toCode(BigInt(digits)), value) : digits;
}

function settingItems(settings: string[], registry: Registry): Item[] {
  return settings.map((pair) => pair.split(':')).map(([id = '', value]) => decimalItem(registry, id, value));
}

export function http2Lists({ settings, windowUpdate = 'none', priorities, pseudoHeaders }: ParsedAkamai): Lists {
  return {
    settings: settingItems(settings, 'http2Setting'),
    window_update: [windowUpdate],
    priority_frames: priorities,
    pseudo_headers: pseudoHeaders,
  };
}

export function http3Lists({ settings, frames, pseudoHeaders }: ParsedH3): Lists {
  return {
    settings: settingItems(settings, 'http3Setting'),
    control_frames: frames.map((type) => decimalItem('http3Frame', type)),
    pseudo_headers: pseudoHeaders,
  };
}

/** What a profile takes from a connection's first request. */
export interface RequestParts {
  akamai?: string | undefined;
  h3?: string | undefined;
  /** The header names. */
  headers?: string[] | undefined;
}

export function profileOf(hello: ClientHello, { akamai, h3, headers }: RequestParts = {}): Profile {
  const constant = hello.extensions.filter(({ code }) => !extensionKind(code)?.occasional);
  const contents = constant
    .filter(({ code }) => !isGrease(code))
    .sort((a, b) => a.code - b.code)
    .map((extension) => [extension.code, stableData(extension)] as const);
  return {
    resuming: offeredTicket(hello) !== undefined,
    sendsServerName: hasExtension(hello, EXT.serverName),
    tls: tlsLists(hello),
    extensions: constant.map(({ code }) => codeItem('extension', code)),
    extensionData: new Map(contents.filter(([, lists]) => Object.keys(lists).length > 0)),
    http2: akamai === undefined ? undefined : http2Lists(splitAkamai(akamai)),
    http3: h3 === undefined ? undefined : http3Lists(splitH3(h3)),
    headers: headers?.filter((name) => !name.startsWith(':')),
  };
}

/** The profile of a whole connection, with its wire traits. */
export function observedProfile(observation: Observation): Profile {
  const { hello, request } = observation;
  const parts = {
    akamai: request?.http2?.akamai.text,
    h3: request?.http3?.h3.text,
    headers: request?.headers.map(([name]) => name),
  };
  return { ...profileOf(hello, parts), wire: wireTraitsOf(observation) };
}

/** A hello that has a profile's lists of codes, and no bytes. It is enough for naming a client, and for its findings. */
export function helloLike({ tls, extensions = [], extensionData }: Profile): ClientHello {
  const codes = (items: Item[] = []): number[] => items.map((item) => codeOf(item) ?? ANY_GREASE);
  const none = new Uint8Array();
  const dataOf = (code: number): Decoded => {
    const lists = Object.entries(extensionData?.get(code) ?? {}).filter(
      ([key]) => extensionKind(code)?.meaning?.[key] !== 'text',
    );
    return Object.fromEntries(lists.map(([key, items]) => [key, codes(items)]));
  };
  return {
    raw: none,
    recordVersion: null,
    version: codes(tls?.client_tls_version)[0] ?? 0,
    random: none,
    sessionId: none,
    cipherSuites: codes(tls?.cipher_suites),
    compressionMethods: codes(tls?.compression_methods),
    extensions: codes(extensions).map((code) => ({ code, offset: 0, length: 0, body: none, data: dataOf(code) })),
    warnings: [],
  };
}

export function isOverQuic({ extensions }: Profile): boolean {
  return codesIn(extensions).some(
    (code) => code === EXT.quicTransportParameters || code === EXT.draftQuicTransportParameters,
  );
}
