import { GREASE } from '../clienthello/names.js';
import type { Difference } from '../compare/difference.js';
import type { Observation } from '../observation/observation.js';
import { printable, toJson } from '../observation/text.js';
import { RULE_COUNT } from '../report/faults.js';
import type { Rating } from '../report/ratings.js';
import { reportV1, reportV2 } from '../report/report.js';
import type { Finding } from '../report/schema.js';
import type { Explanations } from '../view/explanation.js';
import type { Capped, CodeList, ExtensionView, NamedValue } from '../view/lists.js';
import { type Summary, summaryOf } from '../view/summary.js';
import { fitted, paint, type Style } from './terminal.js';

export type Format = 'text' | 'v1' | 'v2';

const SEVERITY_STYLES: Record<string, Style> = { bad: 'red', warn: 'yellow', info: 'cyan' };
const RATING_STYLES: Partial<Record<Rating, Style>> = { insecure: 'red', 'not recommended': 'yellow', GREASE: 'dim' };
const DIFFERENCE_STYLES: Record<Difference['kind'], Style> = {
  added: 'green',
  removed: 'red',
  reordered: 'yellow',
  changed: 'yellow',
};

function section(title: string, lines: string[]): string[] {
  return lines.length > 0 ? [paint('bold', title), ...lines.map((line) => `  ${line}`), ''] : [];
}

function aligned(rows: NamedValue[]): string[] {
  const width = Math.min(Math.max(...rows.map(({ name }) => name.length)), 36);
  return rows.map(({ name, value }) => `${name.padEnd(width)}  ${value}`);
}

function andMore({ omitted }: Capped<unknown>): string[] {
  return omitted > 0 ? [`… and ${omitted} more, which --format v1 lists`] : [];
}

function codeSection(list: CodeList): string[] {
  const lines = list.items.map(({ code, name, rating, isRated }) => {
    const remark = isRated && rating !== 'recommended' ? ` (${rating})` : '';
    return paint(RATING_STYLES[rating], `${code}  ${name}${remark}`);
  });
  return section(list.title, [...lines, ...andMore(list)]);
}

function extensionLines({ code, name, isDamaged, details }: ExtensionView): string[] {
  return [
    paint(name === GREASE ? 'dim' : undefined, `${String(code).padStart(5)}  ${name}${isDamaged ? ' (damaged)' : ''}`),
    ...details.map(
      (detail) => `         ${paint('dim', `${detail.key}:`)} ${[...detail.items, ...andMore(detail)].join('; ')}`,
    ),
  ];
}

function findingLines(findings: Finding[]): string[] {
  return findings.flatMap(({ id, severity, message, why, advice, reference }) => [
    ...fitted(`${id}: ${message}`, 8).map(
      (line, index) => `${index ? '    ' : paint(SEVERITY_STYLES[severity], severity.padEnd(4))}  ${line}`,
    ),
    ...[why, `${advice} ${reference}`].flatMap((text) => fitted(text, 8)).map((line) => paint('dim', `      ${line}`)),
  ]);
}

function clientLines({ client }: Summary): string[] {
  const evidence = client.evidence.flatMap((text) => fitted(text, 2));
  return [paint('bold', `Looks like ${client.summary}`), ...evidence.map((line) => paint('dim', `  ${line}`)), ''];
}

function stockLines({ stock }: Summary): string[] {
  if (!stock) return [];
  const fresh = `To compare with a fresh profile: hello-mirror capture --browser ${stock.browser} --format v1, then hello-mirror diff`;
  return [
    ...fitted(stock.summary, 2),
    ...(stock.caution ? fitted(stock.caution, 2) : []),
    ...stock.remedies.flatMap(({ advice, differences }) => [
      ...fitted(advice.text, 2),
      ...differences.flatMap((message) => fitted(message, 4)).map((line) => `  ${paint('yellow', line)}`),
    ]),
    ...(stock.hasUnknownCause ? fitted(fresh, 2) : []),
    ...(stock.scope ? fitted(stock.scope, 2).map((line) => paint('dim', line)) : []),
  ];
}

function summaryLines(summary: Summary): string[] {
  const { fingerprints, connection = [], extensions, request } = summary;
  const hashes = fingerprints.map(({ name, hash }) => ({ name, value: hash }));
  const texts = fingerprints.map(({ textName, text }) => ({ name: textName, value: text }));
  const traits = summary.wire.flatMap(({ id, lines }) =>
    lines.map((value, index) => ({ name: index ? '' : id, value })),
  );
  const frames = request?.frames?.map(
    ({ name, stream, details }) => `${name}${stream === undefined ? '' : `, stream ${stream}`}: ${details.join('; ')}`,
  );
  const isLater = ({ id }: Finding): boolean => !summary.refusals.some((refusal) => refusal.id === id);
  const refusalTitle = summary.hasFault
    ? 'Why a server may refuse this hello'
    : `This hello breaks none of the ${RULE_COUNT} rules that were checked. If a server refuses it:`;
  return [
    ...section(refusalTitle, findingLines(summary.refusals)),
    ...clientLines(summary),
    ...section('Compared with the unchanged browser', stockLines(summary)),
    ...section('Fingerprints', aligned(hashes)),
    ...section(`Findings: ${summary.tally}`, findingLines(summary.findings.filter(isLater))),
    ...section(
      'What every copy of this browser has',
      summary.sharedFindings.filter(isLater).flatMap(({ id, message }) => fitted(`${id}: ${message}`, 2)),
    ),
    ...section(
      'Warnings',
      summary.warnings.flatMap(({ message }) => fitted(message, 2)),
    ),
    ...section('Connection', aligned(connection)),
    ...section('Hello', aligned(summary.hello)),
    ...section('QUIC', aligned(summary.quic ?? [])),
    ...section('TCP SYN', aligned(summary.syn ?? [])),
    ...codeSection(summary.versions),
    ...codeSection(summary.suites),
    ...section('Extensions', [...extensions.items.flatMap(extensionLines), ...andMore(extensions)]),
    ...codeSection(summary.groups),
    ...codeSection(summary.signatures),
    ...section(`HTTP/${request?.version} frames`, frames ?? []),
    ...(request ? section(request.title, [...aligned(request.headers.items), ...andMore(request.headers)]) : []),
    ...section('Wire traits', aligned(traits)),
    ...section('Fingerprint strings', aligned(texts)),
  ];
}

export function explanationText({ items, remarks }: Explanations): string {
  const sections = items.flatMap(({ title, text, rows, sentences }) =>
    section(`${title}  ${text}`, [...aligned(rows), ...sentences.flatMap((sentence) => fitted(sentence, 2))]),
  );
  return `${[...sections, ...remarks.flatMap((remark) => fitted(remark, 0))].join('\n')}\n`;
}

/** With an `indent` of 0, JSON takes one line. */
export function observationText(observation: Observation, format: Format, indent?: number): string {
  if (format === 'text') return summaryLines(summaryOf(observation)).join('\n');
  return toJson(format === 'v1' ? reportV1(observation) : reportV2(observation), indent);
}

export function printObservation(observation: Observation, format: Format): void {
  process.stdout.write(observationText(observation, format));
}

/** A baseline may have been edited, so its text is escaped like a client's. */
export function differenceLine({ kind, message }: Difference): string {
  return paint(DIFFERENCE_STYLES[kind], printable(message));
}
