// The v1 and v2 JSON reports. They are made from an `Observation`, as are the replies of public mirrors
// (`compatible/`). `schema.ts` defines the JSON, and `finding-rules.ts` lists the findings.

import { hex16, toHex, toHexWithin, toText } from '../clienthello/bytes.js';
import { type Decoded, type ExtensionKind, extensionKind, type Value } from '../clienthello/extensions.js';
import type { Extension } from '../clienthello/hello.js';
import { isRecommended, nameOf, type Registry } from '../clienthello/names.js';
import { type Stock, stockOf } from '../compare/stock/verdict.js';
import { systemOf } from '../fingerprint/naming/system.js';
import { p0fSignature } from '../fingerprint/p0f.js';
import type { Syn } from '../fingerprint/syn.js';
import type { Frame } from '../frames/http2-opening.js';
import { type Observation, type ObservedRequest, wireTraitsOf } from '../observation/observation.js';
import { jsonNumber } from '../observation/text.js';
import type { InitialPackets } from '../quic/hello-reader.js';
import { findingsOf } from './findings.js';
import type { NamedCode, ReportOf, ReportV1, ReportV2 } from './schema.js';

/** Writes a code as a number or as an object. This is the only difference between v1 and v2. */
type CodeFormat<Code> = (registry: Registry, code: number) => Code;
type Meaning = ExtensionKind['meaning'];
type HttpOf<Code> = NonNullable<ReportOf<Code>['http']>;

function numeric(_registry: Registry, code: number): number {
  return code;
}

function named(registry: Registry, code: number): NamedCode {
  const name = nameOf(registry, code);
  const hex_code = hex16(code).toUpperCase();
  if (registry === 'cipherSuite' || registry === 'signatureScheme') {
    return { code, hex_code, name, recommended: isRecommended(registry, code) };
  }
  return registry === 'version' || registry === 'group' ? { code, hex_code, name } : { code, name };
}

/** How one report writes codes and bytes. */
interface ReportNotation<Code> {
  formatCode: CodeFormat<Code>;
  hex: (bytes: Uint8Array) => string;
}

function jsonValue<Code>(value: Value, key: string, meaning: Meaning, notation: ReportNotation<Code>): unknown {
  const role = meaning?.[key];
  if (typeof value === 'number') return role && role !== 'text' ? notation.formatCode(role, value) : value;
  if (typeof value === 'bigint') return jsonNumber(value);
  if (Array.isArray(value)) return value.map((item) => jsonValue(item, key, meaning, notation));
  if (value instanceof Uint8Array) return role === 'text' ? toText(value) : notation.hex(value);
  return withMembers({}, value, meaning, notation);
}

function withMembers<Into extends Record<string, unknown>, Code>(
  into: Into,
  decoded: Decoded,
  meaning: Meaning,
  notation: ReportNotation<Code>,
): Into {
  const members: Record<string, unknown> = into;
  for (const key in decoded) members[key] = jsonValue(decoded[key] as Value, key, meaning, notation);
  return into;
}

function extensionOf<Code>(
  { code, body, data = {} }: Extension,
  notation: ReportNotation<Code>,
): ReportOf<Code>['client_hello']['extensions'][number] {
  const members = withMembers({ raw: notation.hex(body) }, data, extensionKind(code)?.meaning, notation);
  return { code, name: nameOf('extension', code), data: members };
}

function frameOf<Code>(frame: Frame, formatCode: CodeFormat<Code>): NonNullable<HttpOf<Code>['frames']>[number] {
  const { type, flags, stream, length, settings, increment, priority, payload } = frame;
  const json: NonNullable<HttpOf<Code>['frames']>[number] = {
    type: formatCode('http2Frame', type),
    flags,
    stream_id: stream,
    length,
  };
  if (settings) json.settings = settings.map(({ id, value }) => ({ id: formatCode('http2Setting', id), value }));
  if (increment !== undefined) json.increment = increment;
  if (priority) json.priority = priority;
  if (payload) json.payload = toHex(payload);
  return json;
}

function httpOf<Code>(
  { version, method, headers, http2, http3 }: ObservedRequest,
  formatCode: CodeFormat<Code>,
): HttpOf<Code> {
  if (http3) {
    const settings = http3.settings.map(({ id, value }) => ({
      id: typeof id === 'number' ? formatCode('http3Setting', id) : String(id),
      value: jsonNumber(value),
    }));
    return { version, method, headers, settings, h3: http3.h3.text, h3_md5: http3.h3.hash };
  }
  if (!http2) return { version, method, headers };
  return {
    version,
    method,
    headers,
    akamai: http2.akamai.text,
    akamai_md5: http2.akamai.hash,
    frames: http2.frames.map((frame) => frameOf(frame, formatCode)),
    frames_truncated: http2.truncated,
  };
}

function helloOf<Code>(
  { hello, highlights }: Observation,
  formatCode: CodeFormat<Code>,
): ReportOf<Code>['client_hello'] {
  const hex = toHexWithin(hello.raw);
  const notation = { formatCode, hex };
  return {
    raw: hex(hello.raw),
    record_header_tls_version: hello.recordVersion === null ? null : formatCode('version', hello.recordVersion),
    client_tls_version: formatCode('version', hello.version),
    random: hex(hello.random),
    session_id: hex(hello.sessionId),
    cipher_suites: hello.cipherSuites.map((code) => formatCode('cipherSuite', code)),
    compression_methods: hello.compressionMethods.map((code) => formatCode('compressionMethod', code)),
    extensions: hello.extensions.map((extension) => extensionOf(extension, notation)),
    highlights,
    warnings: hello.warnings,
  };
}

function quicOf(quic: InitialPackets): ReportV1['quic'] {
  return {
    version: quic.version,
    destination_connection_id_length: quic.destinationIdLength,
    source_connection_id_length: quic.sourceIdLength,
    datagram_sizes: quic.datagramSizes,
  };
}

function tcpOf(syn: Syn): ReportV1['tcp'] {
  const { ttl, window, mss, windowScale } = syn;
  const options = syn.options.map(({ kind }) => kind);
  return { ttl, window, mss, window_scale: windowScale, options, p0f: p0fSignature(syn), system: systemOf(syn) };
}

/** A verdict is cached, and a user of the library may change a report. */
function copyOf(stock: Stock): Stock {
  const copies = <Item extends object>(items: Item[]): Item[] => items.map((item) => ({ ...item }));
  return {
    ...stock,
    matches: copies(stock.matches),
    differences: copies(stock.differences),
    compared: [...stock.compared],
  };
}

function reportOf<Code>(observation: Observation, formatCode: CodeFormat<Code>): ReportOf<Code> {
  const { client, connection, request, packet } = observation;
  const client_hello = helloOf(observation, formatCode);
  const compared = stockOf(observation);
  const connection_info = connection && {
    tls_version: formatCode('version', connection.version),
    cipher_suite: formatCode('cipherSuite', connection.cipherSuite),
    session_resumed: connection.resumed,
    alpn_negotiated_protocol: connection.protocol,
    request_number: connection.requestNumber,
  };
  return {
    client_hello,
    client,
    stock: compared ? copyOf(compared.stock) : null,
    ...(observation.quic && { quic: quicOf(observation.quic) }),
    ...(observation.syn && { tcp: tcpOf(observation.syn) }),
    ...(packet && { packet }),
    ...(connection_info && { connection_info }),
    ...(request && { http: httpOf(request, formatCode) }),
    wire: wireTraitsOf(observation),
    findings: findingsOf(observation, compared),
  };
}

export function reportV1(observation: Observation): ReportV1 {
  return reportOf(observation, numeric);
}

export function reportV2(observation: Observation): ReportV2 {
  return reportOf(observation, named);
}
