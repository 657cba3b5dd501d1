// The built library under Jest and in a bundle, where a module has neither its usual globals nor its own files.
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { expect, test } from 'vitest';
import { pcap, tcp } from '../support/captures.js';
import { captured, hex } from '../support/hellos.js';
import { ROOT, refusingImport, run, scratch, stdoutOf } from '../support/processes.js';
import { userProject } from '../support/recipes.js';

const HELLO = hex(captured('chromium'));
const CAPTURE = hex(pcap([tcp(1, captured('chromium'))]));

/** Jest leaves an installed package as it is, but would take long to pass this linked one through Babel. */
const NO_BABEL = JSON.stringify({ jest: { transform: {} } });

/** Bundles a program, and runs it in a folder that has nothing else. */
function runBundled(code: string, format: 'esm' | 'cjs') {
  const { cwd } = userProject({ 'main.mjs': code });
  const outfile = join(scratch(), `bundle.${format === 'esm' ? 'mjs' : 'cjs'}`);
  const { warnings } = buildSync({
    entryPoints: [join(cwd, 'main.mjs')],
    bundle: true,
    platform: 'node',
    format,
    outfile,
    logLevel: 'silent',
  });
  return stdoutOf([process.execPath, outfile]).then((stdout) => ({ stdout, warnings }));
}

test.each(['esm', 'cjs'] as const)('the parsing exports work in an esbuild bundle of the format %s', async (format) => {
  const code = `
    import { decode, diff, ja4, parseClientHello, scan } from 'hello-mirror';
    const report = decode('${HELLO}', { format: 'v2' });
    scan(Buffer.from('${CAPTURE}', 'hex')).next().then(({ value }) => console.log(
      report.client_hello.cipher_suites[1].name,
      ja4(parseClientHello(Buffer.from('${HELLO}', 'hex'))).hash.slice(0, 6),
      diff(report, value).length,
    ));`;
  expect(await runBundled(code, format)).toEqual({ stdout: 'TLS_AES_128_GCM_SHA256 t13d15 0\n', warnings: [] });
});

const VISIT = `
  const status = await new Promise((resolve, reject) =>
    request(mirror.url, { ca: mirror.ca, method: 'POST' }, (reply) => resolve(reply.resume().statusCode)).on('error', reject).end('${HELLO}'));`;

test('a mirror works in a CommonJS bundle', async () => {
  const code = `
    import { request } from 'node:https';
    import { startMirror } from 'hello-mirror';
    startMirror().then(async (mirror) => { ${VISIT} console.log(status); await mirror.close(); });`;
  expect(await runBundled(code, 'cjs')).toEqual({ stdout: '200\n', warnings: [] });
});

test('the exports work under Jest, which then exits by itself', async () => {
  const code = `
    import { request } from 'node:https';
    import { gzipSync } from 'node:zlib';
    import { decode, scan, startMirror } from 'hello-mirror';
    test('a mirror with all options', async () => {
      const mirror = await startMirror({ proxy: true, http3: true });
      ${VISIT}
      expect([status, (await mirror.nextHello()).http.method]).toEqual([200, 'POST']);
      await mirror.close();
    }, 30000);
    test('decode and scan', async () => {
      expect(decode(Buffer.from('${HELLO}', 'hex')).client.browser).toBe('chromium');
      expect((await scan(gzipSync(Buffer.from('${CAPTURE}', 'hex'))).next()).value.packet.frame).toBe(1);
      expect(() => decode(gzipSync(Buffer.alloc(2 ** 21)))).toThrow('larger than the limit');
    });`;
  const jest = [process.execPath, '--experimental-vm-modules', join(ROOT, 'node_modules/jest/bin/jest.js')];
  expect(await run(jest, userProject({ 'all.test.mjs': code, 'package.json': NO_BABEL }))).toMatchObject({
    status: 0,
    stderr: expect.stringMatching(/Tests: +2 passed/),
  });
});

test("under Jest, a failure of assertBaseline has check's text and no invented expectation", async () => {
  const code = `
    import { assertBaseline, decode } from 'hello-mirror';
    test('it', () => assertBaseline('stock:firefox', decode('${HELLO}')));`;
  const jest = [process.execPath, '--experimental-vm-modules', join(ROOT, 'node_modules/jest/bin/jest.js')];
  const { stderr } = await run(jest, userProject({ 'a.test.mjs': code, 'package.json': NO_BABEL }));
  expect([stderr.includes('FAIL baseline stock:firefox'), /Expected value|undefined/.test(stderr)], stderr).toEqual([
    true,
    false,
  ]);
});

test('a mirror that fails to start closes what it opened', async () => {
  const code = `
    import { startMirror } from 'hello-mirror';
    await startMirror({ proxy: true, http3: true }).catch((error) => console.log(error.message));`;
  // The process would stay, and this test time out, if a listener were still open.
  expect(
    await stdoutOf([process.execPath, ...refusingImport('/server.js'), 'main.mjs'], userProject({ 'main.mjs': code })),
  ).toContain('import-refused');
});
