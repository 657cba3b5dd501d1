// The commands of the manual and of --help mean the same in bash and in PowerShell. A block that is marked `bash`, or has
// root's prompt, is for Unix only.
import { chmodSync, readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { expect, test } from 'vitest';
import { helpAfter } from '../../src/cli/usage.js';
import { BIN, run, scratch, stdoutOf } from '../support/processes.js';
import { PAGES, recipes } from '../support/recipes.js';

const linesOf = (blocks: string[]) => blocks.flatMap((block) => block.trim().split('\n'));
const afterPrompt = (lines: string[]) => lines.flatMap((line) => /^\s*\$ (.*)/.exec(line)?.[1] ?? []);
const COMMANDS = [
  ...PAGES.flatMap((page) => [...linesOf(recipes('sh', page)), ...afterPrompt(linesOf(recipes('console', page)))]),
  ...['hello-mirror', 'serve', 'decode', 'scan', 'capture', 'record', 'check', 'diff'].flatMap(
    (name) => helpAfter(name).match(/(?<=^ +(?:\$ )?)(?:hello-mirror|tcpdump).*/gm) ?? [],
  ),
];
const PWSH = ['pwsh', '-NoProfile', '-NonInteractive', '-File'];
const QUIET = {
  POWERSHELL_TELEMETRY_OPTOUT: '1',
  POWERSHELL_UPDATECHECK: 'Off',
  DOTNET_SYSTEM_GLOBALIZATION_INVARIANT: '1',
};

/** Runs the commands with programs that only write down their arguments. */
async function argumentsIn(shell: string[]) {
  const names = new Set(COMMANDS.flatMap((command) => command.split(' | ')).map((part) => part.split(' ')[0]));
  const stub = '#!/bin/sh\nline=$(printf "[%s]" "$(basename "$0")" "$@"); echo "$line" >>log\n';
  const cwd = scratch({
    ...Object.fromEntries([...names].map((name) => [name, stub])),
    'all.ps1': COMMANDS.join('\n'),
  });
  for (const name of names) chmodSync(join(cwd, name), 0o755);
  const { stderr } = await run([...shell, 'all.ps1'], {
    cwd,
    env: { ...QUIET, HOME: cwd, PATH: cwd + delimiter + process.env.PATH },
  });
  expect(stderr).toBe('');
  return readFileSync(join(cwd, 'log'), 'utf8').trim().split('\n').sort();
}

test('each program gets the same arguments from both shells', async () => {
  expect(COMMANDS.length).toBeGreaterThan(40);
  // Windows has no such files or programs, and Windows PowerShell 5 has no &&.
  expect(COMMANDS.filter((command) => /\/dev\/|\bgrep\b|&/.test(command))).toEqual([]);
  expect(await argumentsIn(PWSH)).toEqual(await argumentsIn(['bash']));
});

test("the README's record and check work through a script like npm's, which loses -- and the commas", async () => {
  const commands = COMMANDS.filter((command) =>
    /^hello-mirror (record|check) client\.json -- curl --cacert/.test(command),
  );
  const cwd = scratch({
    'hello-mirror.ps1': `& '${process.execPath}' '${BIN}' $args\nexit $LASTEXITCODE`,
    'all.ps1': [...new Set(commands), "hello-mirror check --forbid no_tls13,early_data -- curl '{url}'"].join('\n'),
  });
  const stdout = await stdoutOf([...PWSH, 'all.ps1'], {
    cwd,
    env: { ...QUIET, HOME: cwd, PATH: cwd + delimiter + process.env.PATH },
  });
  expect(stdout).toMatch(/^ok .*written.*^ok +baseline.*^ok +forbid no_tls13.*^ok +forbid early_data/ms);
});
