// The tables of names and values: the connection, the hello, QUIC, the SYN and the wire traits.
import { countOf, toText } from '../clienthello/bytes.js';
import { EXT } from '../clienthello/extension-types.js';
import { type ClientHello, extensionData, serverNameOf } from '../clienthello/hello.js';
import { type Code, nameOf } from '../clienthello/names.js';
import { SYSTEM_NAMES, systemOf } from '../fingerprint/naming/system.js';
import { optionName, p0fSignature } from '../fingerprint/p0f.js';
import type { Syn } from '../fingerprint/syn.js';
import { type Observation, type ObservedConnection, wireTraitsOf } from '../observation/observation.js';
import { label, printable } from '../observation/text.js';
import { TRAITS, type TraitValue } from '../observation/wire/table.js';
import type { InitialPackets } from '../quic/hello-reader.js';
import { Cursor } from '../quic/varint.js';
import { capped, MAX_NESTED_ITEMS, type NamedValue, shortHex } from './lists.js';

function rows(values: Record<string, string>): NamedValue[] {
  return Object.entries(values).map(([name, value]) => ({ name, value: printable(value) }));
}

export function connectionRows(connection: ObservedConnection): NamedValue[] {
  return rows({
    'TLS version': label('version', connection.version),
    'Cipher suite': label('cipherSuite', connection.cipherSuite),
    'Protocol (ALPN)': connection.protocol || 'none',
    'Session resumed': connection.resumed ? 'yes' : 'no',
    'Request number': String(connection.requestNumber),
  });
}

export function helloRows({ hello, packet }: Observation): NamedValue[] {
  return rows({
    ...(packet && {
      Packet: `${packet.frame}, over ${packet.transport.toUpperCase()} at ${packet.time}`,
      From: packet.source,
      To: packet.destination,
    }),
    'Server name (SNI)': serverNameOf(hello) ?? 'none',
    Size: countOf(hello.raw.length, 'byte'),
    'Record version': hello.recordVersion === null ? 'none' : label('version', hello.recordVersion),
    'Handshake version': label('version', hello.version),
    Random: shortHex(hello.random),
    'Session ID': shortHex(hello.sessionId),
    Compression: hello.compressionMethods.map((code) => label('compressionMethod', code)).join(', '),
  });
}

/** RFC 9000 §18.2, RFC 9221 §3: the parameters whose value is one integer. */
const INTEGERS = /^(?:max_|min_|initial_max_|initial_rtt|ack_delay_exponent|active_connection_id_limit)/;
const TEXTS = /^(?:user_agent|google_connection_options)$/;

function parameterText(name: string, value: Uint8Array): string {
  const cursor = new Cursor(value);
  const integer = cursor.code();
  if (INTEGERS.test(name) && cursor.at === value.length) return String(integer);
  return TEXTS.test(name) ? printable(toText(value)) : shortHex(value);
}

function parameterRow({ id, value }: { id: Code; value: Uint8Array }): NamedValue {
  const name = nameOf('quicParameter', id);
  return { name: name || label('quicParameter', id), value: parameterText(name, value) };
}

/** The QUIC details, if the mirror saw the packets, and the transport parameters in the order sent. */
export function quicRows(hello: ClientHello, quic: InitialPackets | undefined): NamedValue[] | undefined {
  const parameters = extensionData(hello, EXT.quicTransportParameters)?.transport_parameters ?? [];
  const rows = capped(parameters, parameterRow, MAX_NESTED_ITEMS).items;
  if (!quic) return rows.length > 0 ? rows : undefined;
  return [
    { name: 'Version', value: quic.version === 1 ? '1' : `0x${quic.version.toString(16)}` },
    {
      name: 'Connection ids',
      value: `${quic.destinationIdLength} bytes for the server, ${quic.sourceIdLength} its own`,
    },
    { name: 'Datagrams', value: `${quic.datagramSizes.join(', ')} bytes` },
    ...rows,
  ];
}

export function synRows(syn: Syn): NamedValue[] {
  const system = systemOf(syn);
  return Object.entries({
    'Looks like': system ? SYSTEM_NAMES[system] : 'no system that the mirror knows',
    TTL: syn.ttl,
    Window: syn.window,
    'Window scale': syn.windowScale,
    MSS: syn.mss,
    Options: syn.options.map(optionName).join(', ') || null,
    'p0f signature': p0fSignature(syn),
  }).map(([name, value]) => ({ name, value: String(value ?? 'none') }));
}

export interface TraitView {
  id: string;
  about: string;
  lines: string[];
}

/** Keys that have the same value share a line, such as "never indexed (accept, te)". */
function linesOf(value: TraitValue): string[] {
  if (typeof value === 'string') return [value];
  const keysByWords = new Map<string, string[]>();
  for (const [key, words] of Object.entries(value)) keysByWords.set(words, [...(keysByWords.get(words) ?? []), key]);
  return [...keysByWords].map(([words, keys]) => `${words} (${keys.join(', ')})`);
}

export function traitViews(observation: Observation): TraitView[] {
  const traits = wireTraitsOf(observation);
  return TRAITS.flatMap(({ id, about }) => {
    const value = traits[id];
    return value === undefined ? [] : { id, about, lines: linesOf(value).map(printable) };
  });
}
