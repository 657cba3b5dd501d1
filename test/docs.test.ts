import { copyFileSync, existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { buildProgram } from '../src/cli/program.js';
import { HELLO_ERROR_CODES } from '../src/clienthello/errors.js';
import * as library from '../src/index.js';
import { RUN_TRAITS } from '../src/observation/wire/runs.js';
import { TRAITS } from '../src/observation/wire/table.js';
import { FINDING_IDS } from '../src/report/findings.js';
import { OUTCOMES } from '../src/server/metrics.js';
import { STATUS_BY_CODE } from '../src/server/routes/reply.js';
import { ROUTES } from '../src/server/routes/table.js';
import { ROOT, run, stdoutOf } from './support/processes.js';
import { PAGES, recipes, userProject } from './support/recipes.js';

const read = (pages: string) =>
  pages
    .split(' ')
    .map((page) => readFileSync(join(ROOT, page), 'utf8'))
    .join('');
const flags = buildProgram().commands.flatMap((command) => command.options.map((option) => option.long));

test.each([
  ['docs/reference/api.md', [...HELLO_ERROR_CODES, ...Object.keys(STATUS_BY_CODE), ...ROUTES.keys()]],
  ['docs/reference/findings.md', FINDING_IDS],
  ['docs/reference/findings.md', [...TRAITS, ...RUN_TRAITS].map(({ id }) => id)],
  ['docs/reference/flags.md docs/server.md', flags],
  ['docs/server.md', OUTCOMES],
  ['docs/reference/library.md', Object.keys(library)],
])('%s misses nothing', (page, names) => {
  expect(names.filter((name) => !new RegExp(`[\` ]${name}[\` (]`).test(read(page)))).toEqual([]);
});

test.each(PAGES)('the links in %s lead somewhere', (page) => {
  const anchorsIn = (file: string) =>
    Array.from(read(file).matchAll(/^#+ (.*)/gm), ([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const isBroken = ([, path, anchor]: RegExpExecArray) => {
    const file = path ? join(dirname(page), path) : page;
    return !existsSync(join(ROOT, file)) || (anchor && !anchorsIn(file).includes(anchor));
  };
  const links = [...read(page).matchAll(/\]\((?!https:)([^)#]*)(?:#([^)]*))?\)/g)];
  expect(links.filter(isBroken).map(([link]) => link)).toEqual([]);
});

const JEST = ['--experimental-vm-modules', join(ROOT, 'node_modules/jest/bin/jest.js')];

test.each([
  ['vitest', 'vitest', [join(ROOT, 'node_modules/vitest/vitest.mjs'), 'run']],
  ['Jest', '@jest/globals', JEST],
])('the %s recipe passes for one client, and fails for another', async (_name, module, args) => {
  const project = userProject({
    'client.test.mjs': recipes('js')[0].replace("'vitest'", `'${module}'`),
    // The built package needs no transform, which would take most of the time.
    'package.json': '{"jest":{"transform":{}}}',
    'vitest.config.mjs': 'export default { test: { server: { deps: { external: [/dist/] } } } }',
  });
  const runner = [process.execPath, ...args];
  await stdoutOf(runner, project);
  await stdoutOf(runner, project);
  copyFileSync(join(ROOT, 'test/fixtures/format-4/firefox.json'), join(project.cwd, 'client.json'));
  expect(await run(runner, project)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('extensions: - record_size_limit'),
  });
});

test("the manual's examples compile under strict TypeScript", async () => {
  const examples = PAGES.flatMap((page) => recipes('(?:js|ts)', page));
  expect(examples.join()).toMatch(/packet\..*helloOf\(/s);
  const files = Object.fromEntries(examples.map((code, index) => [`example-${index}.mts`, code]));
  const flags = ['--noEmit', '--strict', '--skipLibCheck', '--module', 'nodenext', '--types', 'node'];
  await stdoutOf(
    [process.execPath, join(ROOT, 'node_modules/typescript/bin/tsc'), ...flags, ...Object.keys(files)],
    userProject(files),
  );
});
