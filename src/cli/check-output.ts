// The three formats of `check`.
import type { Observation } from '../observation/observation.js';
import { printable, toJson } from '../observation/text.js';
import { reportV1 } from '../report/report.js';
import { paint, type Style } from './colour.js';
import { fitted } from './wrap.js';

export interface CheckResult {
  /** The flag that asked for this check. */
  name: string;
  /** The name with what was checked, such as "baseline client.json". */
  subject: string;
  passed: boolean;
  details: string[];
}

/** Something that the user should know, but that does not fail the check. */
export type Note = Pick<CheckResult, 'subject' | 'details'>;

export interface Outcome {
  checks: CheckResult[];
  notes: Note[];
  observation: Observation;
}

const INDENT = '     ';

function textLines(style: Style, mark: string, { subject, details }: Note): string[] {
  const [first, ...rest] = [subject, ...details].flatMap((line) => fitted(printable(line), INDENT.length));
  return [`${paint(style, mark)} ${first}`, ...rest.map((line) => INDENT + line)];
}

function text({ checks, notes }: Outcome): string {
  const lines = [
    ...checks.flatMap((check) => (check.passed ? textLines('green', 'ok  ', check) : textLines('red', 'FAIL', check))),
    ...notes.flatMap((note) => textLines('yellow', 'note', note)),
  ];
  return `${lines.join('\n')}\n`;
}

function json({ checks, notes, observation }: Outcome): string {
  return toJson({ passed: checks.every(({ passed }) => passed), checks, notes, report: reportV1(observation) });
}

/** XML 1.0 §2.2 has no way to write control characters, lone surrogates, U+FFFE or U+FFFF. */
function xml(line: string): string {
  return printable(line)
    .replace(/[\p{Cs}\ufffe\uffff]/gu, '\ufffd')
    .replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

function testCase({ subject, passed, details }: CheckResult): string {
  const body = details.map(xml).join('\n');
  const content = passed
    ? `<system-out>${body}</system-out>`
    : `<failure message="${xml(details[0] ?? subject)}">${body}</failure>`;
  return `    <testcase classname="hello-mirror" name="${xml(subject)}">${content}</testcase>`;
}

function junit({ checks, notes }: Outcome): string {
  const counts = `tests="${checks.length}" failures="${checks.filter(({ passed }) => !passed).length}"`;
  const noteLines = notes.flatMap(({ subject, details }) => [subject, ...details]).map(xml);
  return [
    '<?xml version="1.0" encoding="UTF-8"?>',
    `<testsuites ${counts}>`,
    `  <testsuite name="hello-mirror check" ${counts} errors="0">`,
    ...checks.map(testCase),
    `    <system-out>${noteLines.join('\n')}</system-out>`,
    '  </testsuite>',
    '</testsuites>\n',
  ].join('\n');
}

export const CHECK_FORMATS = { text, json, junit };
