// Runs the manual's `console` blocks as printed, and compares their output. `…` stands for what is left out.
import { cpSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { eventually, ROOT, scratch, start, stdoutOf } from '../support/processes.js';
import { PAGES, recipes, userProject } from '../support/recipes.js';

/** These keep running, so that the page's later commands can talk to them. */
const SERVER = /^hello-mirror(?: -| localhost:|$)|^node server/;
/** The benchmark's figures differ in every run. */
const pages = PAGES.filter((page) => page !== 'docs/dev/performance.md' && recipes('console', page).length > 0);

function patternOf(output: string) {
  const literal = (text: string) => text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
  const lines = output.split('\n').slice(0, -1);
  const patterns = lines.map((line) =>
    line === '…' ? '(?:.*\\n)*?' : `${line.split('…').map(literal).join('.*')}\\n`,
  );
  return new RegExp(`^${patterns.join('')}$`);
}

test('the comparison takes … for any lines or text, and nothing else', () => {
  const outputs = ['a 1.\nb\n', 'x\ny\na 2.\nb\n', 'a 1x\nb\n', 'a 1.\nb\nc\n'];
  expect(outputs.map((output) => patternOf('…\na ….\nb\n').test(output))).toEqual([true, true, false, false]);
});

test.each(pages)('the examples of %s give the output that it shows', async (page) => {
  const { cwd, env } = userProject();
  cpSync(join(ROOT, 'examples'), cwd, { recursive: true });
  symlinkSync(join(ROOT, 'node_modules/wreq-js'), join(cwd, 'node_modules/wreq-js'));
  for (const code of recipes('js', page)) {
    const name = /^\/\/ (\S+\.mjs)\n/.exec(code)?.[1];
    if (name) writeFileSync(join(cwd, name), code);
  }
  const options = { cwd, env: { ...env, XDG_STATE_HOME: scratch() } };
  for (const example of recipes('console', page).join('').split(/^\$ /m).slice(1)) {
    const [, command, shown] = /^(.*?)\n(.*)$/s.exec(example);
    // A server's log is JSON when it goes to a pipe, and is not shown.
    const line = SERVER.test(command) ? `exec ${command}` : `exec 2>&1; ${command}`;
    const { output, ended } = start(['bash', '-c', line], options);
    const printed = () => output.stdout.replaceAll('\r', '').replace(/[^\n]$/, '$&\n');
    if (SERVER.test(command)) await eventually(() => output.stdout).not.toBe('');
    else await ended;
    expect(printed(), command).toMatch(patternOf(shown));
  }
});

test('the GitHub Actions job is valid, and names the file that npm pack makes', async () => {
  const [job] = recipes('yaml');
  await stdoutOf(['actionlint', '-'], { input: job });
  const { name, version } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  expect(job).toContain(`/${name}-${version}.tgz`);
});
