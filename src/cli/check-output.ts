// The three formats of `check` and `record`.
import { hash } from 'node:crypto';
import { basename } from 'node:path';
import type { CheckResult } from '../compare/check.js';
import type { Verdict } from '../harness/check-client.js';
import { printable, toJson } from '../observation/text.js';
import { reportV1 } from '../report/report.js';
import { checkText } from '../view/check-text.js';
import { fitted, paint } from './terminal.js';

/** XML 1.0 §2.2 has no way to write control characters, lone surrogates, U+FFFE or U+FFFF. */
function xml(line: string): string {
  return printable(line)
    .replace(/[\p{Cs}\ufffe\uffff]/gu, '\ufffd')
    .replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

/** A CI system merges test cases with equal names. The command is hashed, because it may hold a secret. */
export function junitClassOf(command: string[], browser: string | undefined): string {
  const words = browser ? [browser] : command;
  const program = basename(words[0] ?? 'client').replace(/\W/g, '_');
  return `hello-mirror.${program}-${hash('sha256', JSON.stringify(words)).slice(0, 8)}`;
}

function testCase(
  className: string,
  name: string,
  element: 'system-out' | 'failure' | 'error',
  lines: string[],
): string {
  const message = element === 'system-out' ? '' : ` message="${xml(lines[0] ?? name)}"`;
  const content = `<${element}${message}>${lines.map(xml).join('\n')}</${element}>`;
  return `    <testcase classname="${xml(className)}" name="${xml(name)}">${content}</testcase>`;
}

function testSuite(cases: string[], failures: number, errors: number, output: string[]): string {
  const counts = `tests="${cases.length}" failures="${failures}" errors="${errors}"`;
  return [
    '<?xml version="1.0" encoding="UTF-8"?>',
    `<testsuites ${counts}>`,
    `  <testsuite name="hello-mirror check" ${counts}>`,
    ...cases,
    `    <system-out>${output.map(xml).join('\n')}</system-out>`,
    '  </testsuite>',
    '</testsuites>\n',
  ].join('\n');
}

export function verdictText(
  { checks, notes, observation }: Verdict,
  format: 'text' | 'json' | 'junit',
  className: string,
): string {
  const failures = checks.filter(({ passed }) => !passed).length;
  if (format === 'text') return checkText(checks, notes, { paint, fitted });
  if (format === 'json') return toJson({ passed: failures === 0, checks, notes, report: reportV1(observation) });
  const caseOf = ({ subject, passed, details }: CheckResult): string =>
    testCase(className, subject, passed ? 'system-out' : 'failure', details);
  return testSuite(
    checks.map(caseOf),
    failures,
    0,
    notes.flatMap(({ subject, details }) => [subject, ...details]),
  );
}

/** The document for exit status 2, so that a program that reads the output does not get an empty file. */
export function errorText(lines: string[], format: 'json' | 'junit', className: string): string {
  if (format === 'json') return toJson({ passed: false, error: lines.join('\n') });
  return testSuite([testCase(className, 'run the check', 'error', lines)], 0, 1, []);
}
