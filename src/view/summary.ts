// Turns an observation into words, for the page, gemtext and the terminal. The other files in this folder each make one
// part of it. `scan-columns.ts` has the columns of `scan`.
import { countOf } from '../clienthello/bytes.js';
import { serverNameOf, type Warning } from '../clienthello/hello.js';
import type { Client } from '../fingerprint/naming/client.js';
import type { Frame } from '../frames/http2-opening.js';
import type { Observation, ObservedConnection, ObservedHttp3, ObservedRequest } from '../observation/observation.js';
import { hexCode, label, printable } from '../observation/text.js';
import { findingsOf, passesOf } from '../report/findings.js';
import type { Finding } from '../report/schema.js';
import { type FingerprintView, fingerprintViews } from './fingerprints.js';
import {
  type Capped,
  type CodeLists,
  capped,
  codeLists,
  type ExtensionView,
  extensionView,
  MAX_NESTED_ITEMS,
  type Row,
  shortHex,
} from './lists.js';
import { quicRows } from './quic-rows.js';
import { type TraitView, traitViews } from './wire-rows.js';

interface RequestView {
  title: string;
  version: string;
  headers: Capped<Row>;
  frames?: { name: string; stream?: number; details: string[] }[];
  framesTruncated: boolean;
}

/** An observation in words, for the page, gemtext and the terminal. No string in it has a control character. */
export interface Summary extends CodeLists {
  isLive: boolean;
  client: Client & { title: string };
  ja4: string;
  size: string;
  /** What the lists hold, in a few words. */
  contents: string;
  passed: string;
  verdict: { severity: Finding['severity'] | 'fine'; headline: string; tally: string };
  findings: (Finding & { severityName: string; needsAction: boolean })[];
  passes: string[];
  warnings: Warning[];
  fingerprints: FingerprintView[];
  connection?: Row[];
  hello: Row[];
  quic?: Row[] | undefined;
  extensions: Capped<ExtensionView>;
  request?: RequestView;
  wire: TraitView[];
}

const SEVERITY_NAMES = { bad: 'Problem', warn: 'Warning', info: 'Note' };

const HEADLINES = {
  bad: 'This client has security problems',
  warn: 'Mostly fine, with room to improve',
  info: 'This client looks fine',
  fine: 'This client looks fine',
};

function verdictOf(findings: Finding[], passed: string): Summary['verdict'] {
  const severity = findings[0]?.severity ?? 'fine';
  const counts = Object.entries(SEVERITY_NAMES).flatMap(([level, name]) => {
    const count = findings.filter((finding) => finding.severity === level).length;
    return count > 0 ? countOf(count, name.toLowerCase()) : [];
  });
  const tally = [...counts, passed].join(', ');
  return { severity, headline: HEADLINES[severity], tally };
}

function rows(values: Record<string, string>): Row[] {
  return Object.entries(values).map(([name, value]) => ({ name, value: printable(value) }));
}

function connectionRows(connection: ObservedConnection): Row[] {
  return rows({
    'TLS version': label('version', connection.version),
    'Cipher suite': label('cipherSuite', connection.cipherSuite),
    'Protocol (ALPN)': connection.protocol || 'none',
    'Session resumed': connection.resumed ? 'yes' : 'no',
    'Request number': String(connection.requestNumber),
  });
}

function helloRows({ hello, packet }: Observation): Row[] {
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

function frameDetails({ flags, settings = [], increment, priority, payload }: Frame): string[] {
  return [
    ...settings.map(({ id, value }) => `${label('http2Setting', id)} = ${value}`),
    increment !== undefined && `increment ${increment}`,
    priority && `weight ${priority.weight}, parent ${priority.parent}${priority.exclusive ? ', exclusive' : ''}`,
    payload && `payload ${shortHex(payload)}`,
    flags !== 0 && `flags ${hexCode('http2Frame', flags)}`,
  ].filter((detail) => typeof detail === 'string');
}

function controlFrames({ settings, frames }: ObservedHttp3): RequestView['frames'] {
  return [
    { name: 'SETTINGS', details: settings.map(({ id, value }) => `${label('http3Setting', id)} = ${value}`) },
    ...frames.map((type) => ({ name: label('http3Frame', type), details: ['on the control stream'] })),
  ];
}

function requestView({ version, method, headers, http2, http3 }: ObservedRequest): RequestView {
  return {
    version: printable(version),
    title: printable(`HTTP/${version} ${method}`),
    headers: capped(headers, ([name, value]) => ({ name: printable(name), value: printable(value) })),
    frames: http3
      ? controlFrames(http3)
      : http2?.frames.map((frame) => ({
          name: label('http2Frame', frame.type),
          stream: frame.stream,
          details: frameDetails(frame),
        })),
    framesTruncated: (http2 ?? http3)?.truncated ?? false,
  };
}

export function summaryOf(observation: Observation): Summary {
  const { hello, client, connection, request } = observation;
  const findings = findingsOf(observation);
  const passes = passesOf(observation);
  const passed = `${countOf(passes.length, 'check')} passed`;
  return {
    isLive: connection !== undefined,
    client: { ...client, title: client.summary.replace(/^a/, 'A') },
    ja4: observation.highlights.ja4,
    size: countOf(hello.raw.length, 'byte'),
    contents: `${countOf(hello.cipherSuites.length, 'cipher suite')}, ${countOf(hello.extensions.length, 'extension')}`,
    passed,
    verdict: verdictOf(findings, passed),
    findings: findings.map((finding) => ({
      ...finding,
      severityName: SEVERITY_NAMES[finding.severity],
      needsAction: finding.severity !== 'info',
    })),
    passes,
    warnings: capped(hello.warnings, (warning) => warning).items,
    fingerprints: fingerprintViews(observation),
    connection: connection && connectionRows(connection),
    hello: helloRows(observation),
    quic: quicRows(hello, observation.quic),
    ...codeLists(hello),
    extensions: capped(hello.extensions, extensionView, MAX_NESTED_ITEMS),
    request: request && requestView(request),
    wire: traitViews(observation),
  };
}
