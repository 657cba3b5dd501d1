import { mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { BIN, ROOT, scratch } from './processes.js';

export const PAGES = [
  'README.md',
  'CONTRIBUTING.md',
  'SECURITY.md',
  ...readdirSync(join(ROOT, 'docs'), { recursive: true })
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name.replaceAll('\\', '/')}`),
];

/** The code blocks of one language in a page of the manual. */
export const recipes = (language: string, page = 'docs/ci.md') =>
  Array.from(
    readFileSync(join(ROOT, page), 'utf8').matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, 'gms')),
    ([, code]) => code,
  );

/** A user's project that has hello-mirror and the tools of the manual installed. */
export function userProject(files: Record<string, string> = {}) {
  const cwd = scratch(files);
  const bin = join(cwd, 'node_modules/.bin');
  mkdirSync(bin, { recursive: true });
  // On Windows, only a junction needs no special right. Other systems ignore the type.
  symlinkSync(ROOT, join(cwd, 'node_modules/hello-mirror'), 'junction');
  for (const name of ['vitest', '@jest', '@types', 'fastify'])
    symlinkSync(join(ROOT, 'node_modules', name), join(cwd, 'node_modules', name), 'junction');
  writeFileSync(join(bin, 'hello-mirror'), `#!/bin/sh\nexec '${process.execPath}' '${BIN}' "$@"\n`, { mode: 0o755 });
  return { cwd, env: { PATH: bin + delimiter + process.env.PATH, CI: '' } };
}
