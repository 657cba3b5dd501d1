// Turns an observation into words, for the page, gemtext and the terminal. The other files in this folder each make one
// part of it. `scan-columns.ts` has the columns of `scan`.

import { countOf } from '../clienthello/bytes.js';
import type { Warning } from '../clienthello/hello.js';
import { stockOf } from '../compare/stock/verdict.js';
import type { Client } from '../fingerprint/naming/client.js';
import type { Frame } from '../frames/http2-opening.js';
import type { Observation, ObservedHttp3, ObservedRequest } from '../observation/observation.js';
import { hexCode, label, printable } from '../observation/text.js';
import { findingsOf, passesOf } from '../report/findings.js';
import type { Finding } from '../report/schema.js';
import { type Answers, answersOf, isWeakness, refusalsAmong } from './answers.js';
import { type FingerprintView, fingerprintViews } from './fingerprints.js';
import {
  type Capped,
  type CodeLists,
  capped,
  codeLists,
  type ExtensionView,
  extensionView,
  MAX_NESTED_ITEMS,
  type NamedValue,
  shortHex,
} from './lists.js';
import { connectionRows, helloRows, quicRows, synRows, type TraitView, traitViews } from './rows.js';

interface RequestView {
  title: string;
  version: string;
  headers: Capped<NamedValue>;
  frames?: { name: string; stream?: number; details: string[] }[];
  framesTruncated: boolean;
}

type FindingView = Finding & { severityName: string; needsAction: boolean };

/** An observation in words, for the page, gemtext and the terminal. No string in it has a control character. */
export interface Summary extends CodeLists, Answers {
  isLive: boolean;
  client: Client;
  size: string;
  /** What the lists hold, in a few words. */
  contents: string;
  passed: string;
  tally: string;
  findings: FindingView[];
  /** Those that say why a server may refuse the hello. The text opens with them. */
  refusals: Finding[];
  /** Those that the unchanged browser has too. */
  sharedFindings: FindingView[];
  passes: string[];
  warnings: Warning[];
  fingerprints: FingerprintView[];
  connection?: NamedValue[];
  hello: NamedValue[];
  quic?: NamedValue[] | undefined;
  syn?: NamedValue[] | undefined;
  extensions: Capped<ExtensionView>;
  request?: RequestView;
  wire: TraitView[];
}

const SEVERITY_NAMES = { bad: 'Problem', warn: 'Warning', info: 'Note' };

function findingView(finding: Finding): FindingView {
  return { ...finding, severityName: SEVERITY_NAMES[finding.severity], needsAction: isWeakness(finding) };
}

function tallyOf(findings: Finding[], passed: string): string {
  const counts = Object.entries(SEVERITY_NAMES).flatMap(([level, name]) => {
    const count = findings.filter((finding) => finding.severity === level).length;
    return count > 0 ? countOf(count, name.toLowerCase()) : [];
  });
  return [...counts, passed].join(', ');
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
  const compared = stockOf(observation);
  const findings = findingsOf(observation, compared);
  const own = findings.filter(({ stock }) => !stock);
  const passes = passesOf(observation, compared?.stock);
  const passed = `${countOf(passes.length, 'check')} passed`;
  return {
    isLive: connection !== undefined,
    ...answersOf(observation, compared, findings),
    client,
    size: countOf(hello.raw.length, 'byte'),
    contents: `${countOf(hello.cipherSuites.length, 'cipher suite')}, ${countOf(hello.extensions.length, 'extension')}`,
    passed,
    tally: tallyOf(own, passed),
    findings: own.map(findingView),
    refusals: refusalsAmong(findings, observation),
    sharedFindings: findings.filter(({ stock }) => stock).map(findingView),
    passes,
    warnings: capped(hello.warnings, (warning) => warning).items,
    fingerprints: fingerprintViews(observation),
    connection: connection && connectionRows(connection),
    hello: helloRows(observation),
    quic: quicRows(hello, observation.quic),
    syn: observation.syn && synRows(observation.syn),
    ...codeLists(hello),
    extensions: capped(hello.extensions, extensionView, MAX_NESTED_ITEMS),
    request: request && requestView(request),
    wire: traitViews(observation),
  };
}
