import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT, run, scratch } from './support/processes.js';

test.each([
  ["import { a } from '../input/a.js';", 0],
  ["import { a } from '../view/a.js';", 1],
  ["await import('../cli/a.js');", 1],
  ["import { a } from '../index.js';", 1],
])('in src/compare, %s makes the check of the layers exit with %i', async (code, status) => {
  const source = scratch();
  mkdirSync(join(source, 'compare'));
  writeFileSync(join(source, 'compare/a.ts'), code);
  expect(await run([process.execPath, join(ROOT, 'scripts/check-layers.js'), source])).toMatchObject({ status });
});
