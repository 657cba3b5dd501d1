import { cpSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { ask } from '../support/clients.js';
import { ROOT, run, scratch, serve, stdoutOf } from '../support/processes.js';

/** A repository of the working tree, with nothing installed or built. */
async function freshRepository() {
  const cwd = scratch();
  const files = await stdoutOf(['git', 'ls-files', '--cached', '--others', '--exclude-standard'], { cwd: ROOT });
  for (const file of files.trim().split('\n')) {
    mkdirSync(dirname(join(cwd, file)), { recursive: true });
    cpSync(join(ROOT, file), join(cwd, file));
  }
  const commit = 'git init -q && git add . && git -c user.name=test -c user.email=test@localhost commit -q -m test';
  await stdoutOf(['sh', '-c', commit], { cwd });
  return cwd;
}

async function tarball(cwd: string) {
  await stdoutOf(['npm', 'install'], { cwd });
  return join(cwd, (await stdoutOf(['npm', 'pack', '--silent'], { cwd })).trim());
}

async function installed(source: string, ...flags: string[]) {
  const cwd = scratch({ 'package.json': '{"type": "module"}' });
  await stdoutOf(['npm', 'install', '--engine-strict', ...flags, source], { cwd });
  return cwd;
}

const binIn = (folder: string) => join(folder, 'node_modules/.bin/hello-mirror');

const USER_CODE = `
  import { decode, type ReportV2, startMirror } from 'hello-mirror';
  const mirror = await startMirror();
  const suites: number[] = (await mirror.nextHello(1)).client_hello.cipher_suites;
  const named: ReportV2 = decode('', { format: 'v2' });
  // @ts-expect-error: v2 has objects for codes
  export const wrong: typeof suites = named.client_hello.cipher_suites;`;

test.each([
  ['npm pack', tarball],
  ['a git URL', (repository: string) => `git+file://${repository}`],
])(
  'installed from %s, with and without optional dependencies, it serves and has types',
  { timeout: 400_000 },
  async (_name, source) => {
    const from = await source(await freshRepository());
    const [cwd, bare] = [await installed(from), await installed(from, '--omit=optional')];
    const gtlsclient = ['--', 'gtlsclient', '-q', '--exit-on-all-streams-close', '127.0.0.1', '{port}', '{url}/json'];
    expect(await stdoutOf([binIn(cwd), 'capture', '--http3', ...gtlsclient])).toContain('HTTP/3 GET');
    expect(await stdoutOf([binIn(bare), 'capture', '--http3', ...gtlsclient])).toMatch(/JA4 +q13/);
    const refused = await run([binIn(bare), '--http3', 'localhost:0']);
    expect(refused).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('@infisical/quic, which is not installed'),
    });

    const { port } = await serve(['localhost:0'], { bin: [binIn(bare)] });
    expect((await ask(port, '/')).text).toMatch(/<style>.*t13d.*<script/s);
    expect((await ask(port, '/json/v2')).json.connection_info.tls_version.name).toBe('TLSv1.3');
    writeFileSync(join(cwd, 'user.ts'), USER_CODE);
    await stdoutOf([join(ROOT, 'node_modules/.bin/tsc'), '--noEmit', '--strict', '--module', 'nodenext', 'user.ts'], {
      cwd,
    });
  },
);
