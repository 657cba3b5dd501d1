// The built package on Windows' Node, under Wine. .ci/run sets WINDOWS_NODE to the folder that has node.exe.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdirSync, mkdtempSync, openSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { pcap, tcp } from '../support/captures.js';
import { ask } from '../support/clients.js';
import { captured, hex } from '../support/hellos.js';
import { eventually, ROOT } from '../support/processes.js';

const home = mkdtempSync(join(tmpdir(), 'hello-mirror wine '));
const cwd = join(home, 'my project');
const inWine = (path: string) => `Z:${path.replaceAll('/', '\\')}`;
const { WINDOWS_NODE = '' } = process.env;
const env = {
  PATH: process.env.PATH,
  HOME: home,
  WINEPREFIX: join(home, 'prefix'),
  WINEDEBUG: '-all',
  WINEPATH: inWine(WINDOWS_NODE),
};
const CLIENT = `
  const [url, ca] = process.argv.slice(2);
  require('https').get(url, { ca: require('fs').readFileSync(ca), ciphers: process.env.CIPHERS }, (reply) => reply.resume());`;

beforeAll(() => {
  expect(WINDOWS_NODE, 'set WINDOWS_NODE as .ci/run does').not.toBe('');
  for (const name of ['dist', 'package.json'])
    cpSync(join(ROOT, name), join(home, 'the package', name), { recursive: true });
  symlinkSync(join(ROOT, 'node_modules'), join(home, 'node_modules'));
  mkdirSync(cwd);
  writeFileSync(join(cwd, 'my client.cjs'), CLIENT);
  writeFileSync(join(cwd, 'my client.cmd'), '@node "my client.cjs" %*\r\n');
  expect(spawnSync('winecfg', ['-v', 'win10'], { env, stdio: 'ignore' }).status).toBe(0);
}, 180_000);

afterAll(() => {
  // This ends only what runs in the test's own prefix.
  for (const flag of ['-k', '-w']) spawnSync('wineserver', [flag], { env });
  rmSync(home, { recursive: true, force: true, maxRetries: 5 });
});

let runs = 0;

/** Node under Wine cannot write to a Unix pipe, so its output goes to files. */
function start(args: string[], more = {}) {
  const files = ['out', 'err'].map((name) => join(home, `${runs++}.${name}`));
  const main = inWine(join(home, 'the package/dist/cli/main.js'));
  const stdio = ['ignore', ...files.map((file) => openSync(file, 'w'))];
  const child = spawn('wine', [join(WINDOWS_NODE, 'node.exe'), main, ...args], {
    cwd,
    env: { ...env, ...more },
    stdio,
  });
  onTestFinished(() => void child.kill('SIGKILL'));
  const output = () => ({ stdout: readFileSync(files[0], 'utf8'), stderr: readFileSync(files[1], 'utf8') });
  return { output, ended: once(child, 'exit').then(([status]) => ({ status, ...output() })) };
}

const cli = (args: string[], more = {}) => start(args, more).ended;
const saying = (status: number, stream: string, text: string) => ({ status, [stream]: expect.stringContaining(text) });

test('serve makes a certificate, and keeps it in the state folder', async () => {
  const { output } = start(['localhost:0']);
  await eventually(() => output().stdout).toContain('curl.exe');
  const [, caPath, port] = /--cacert "C:(.*\\AppData\\Local\\hello-mirror\\ca\.pem)" --ssl-no-revoke \S+:(\d+)/.exec(
    output().stdout,
  );
  const ca = readFileSync(join(env.WINEPREFIX, 'drive_c', caPath.replaceAll('\\', '/')));
  const { json } = await ask(Number(port), '/json/v1', { tls: { ca, rejectUnauthorized: true } });
  expect(json.client_hello.highlights.ja4).toMatch(/^t13d/);
});

test('decode and scan read files whose paths have spaces', async () => {
  const hello = captured('curl');
  writeFileSync(join(cwd, 'a dump.txt'), `\ufeff${hex(hello)}\r\n`, 'utf16le');
  writeFileSync(join(cwd, 'a capture.pcap'), pcap([tcp(1, hello)]));
  for (const args of [
    ['decode', inWine(join(cwd, 'a dump.txt'))],
    ['scan', 'a capture.pcap'],
  ])
    expect(JSON.parse((await cli([...args, '--format', 'v1'])).stdout).client_hello.raw).toBe(hex(hello));
});

test('record and check run a program, or a .cmd file', async () => {
  const [program, script] = [
    ['node', 'my client.cjs', '{url}', '{ca}'],
    ['my client.cmd', '{url}', '{ca}'],
  ];
  const check = ['check', '--baseline', 'my baseline.json', '--'];
  expect(await cli(['record', 'my baseline.json', '--', ...program])).toMatchObject(
    saying(0, 'stdout', 'header names'),
  );
  expect(await cli([...check, ...script])).toMatchObject(saying(0, 'stdout', 'ok '));
  const changed = await cli([...check, ...program], { CIPHERS: 'TLS_AES_128_GCM_SHA256' });
  expect(changed).toMatchObject(saying(1, 'stdout', 'cipher_suites: - '));
});

test('--proxy answers a client whose URL is fixed', async () => {
  const { stdout } = await cli([
    'capture',
    '--proxy',
    '--format',
    'v1',
    '--',
    'node',
    '-e',
    'https.get("https://localhost:2/", (reply) => reply.resume())',
  ]);
  expect(JSON.parse(stdout).http.headers).toContainEqual(['Host', 'localhost:2']);
});

test('a COMMAND that stays is ended', async () => {
  const stays =
    'https.get(process.argv[1]).on("error", () => {}); net.createServer().listen(0, "127.0.0.1", function () { console.log(this.address().port) })';
  const { status, stderr } = await cli(['capture', '--stop', '--verbose', '--', 'node', '-e', stays, '{url}']);
  expect(status).toBe(0);
  await expect(ask(Number.parseInt(stderr, 10), '/')).rejects.toThrow('ECONNREFUSED');
});

test('what cannot work there gets a clear error', async () => {
  expect(await cli(['capture', '--', 'no-such-client'])).toMatchObject(saying(2, 'stderr', 'no such command'));
  expect(await cli(['--tcp-syn', 'localhost:0'])).toMatchObject(saying(2, 'stderr', 'only on Linux'));
});
