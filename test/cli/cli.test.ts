import { copyFileSync, existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { decode } from '../../src/index.js';
import { cli } from '../support/command.js';
import { TEXT_FORMS } from '../support/forms.js';
import { build, captured, ext, hex } from '../support/hellos.js';
import {
  BIN,
  eventually,
  cli as executable,
  isRunning,
  needsUnix,
  ROOT,
  replay,
  scratch,
  start,
} from '../support/processes.js';

const curl = captured('curl');
const { highlights } = decode(curl).client_hello;
const node = (script: string) => [process.execPath, '-e', script];
const OVER_HTTP2 = node(`
  const session = http2.connect(process.env.HELLO_MIRROR_URL, { ca: fs.readFileSync('{ca}'), settings: { enablePush: false } });
  session.request({ ':method': 'GET', ':scheme': 'https', ':path': '/', ':authority': 'a' }).resume().on('end', () => session.close());
  console.log('from the client');`);

test('--version and --help', async () => {
  const { version } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  expect(await executable(['--version'])).toMatchObject({ status: 0, stdout: `${version}\n` });
  expect(await cli(['--help'])).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(
      /^(?=.*decode.*record.*Examples.*Exit status)(?:[^\n]{0,80}\n){1,26}The manual: .*README.md\n$/s,
    ),
  });
});

test.each(['serve', 'decode', 'scan', 'capture', 'check', 'diff'])(
  '%s --help fits 80 columns, and has two examples',
  async (name) => {
    const { stdout } = await cli([name, '--help']);
    expect(stdout).toMatch(new RegExp(`Examples:\n(.*hello-mirror ${name}.*\n){2}\nThe manual: .*\n$`));
    expect(existsSync(/The manual: (.*)/.exec(stdout)[1])).toBe(true);
    expect(
      stdout
        .split('\n')
        .slice(0, -2)
        .filter((line) => line.length > 80),
    ).toEqual([]);
  },
);

test.each([
  [['decod'], /"decod" is neither a command nor an address/],
  [['decod', 'x'], /did you mean decode\?$/],
  [['serve', '--port', '9000'], /'--port'; give the address as an argument/],
  [['--a\x1b[2J'], /'--a\\u001b\[2J'/],
  [['check', '--ja4', 'abc', '--', 'true'], /--ja4 takes a JA4 such as .*, not "abc"/],
  [['check', '--ja3', 'abc', '--ja3', 'a'.repeat(32), '--', 'true'], /--ja3 takes/],
  [['check', '--baseline', 'a', '--baseline', 'b', '--update', '--', 'true'], /only once/],
  [['capture'], /COMMAND, or --browser/],
  [['capture', '--browser', 'netscape'], /cannot find the browser netscape/],
  [['capture', '--browser', 'firefox', '--', 'true'], /not both/],
  [['localhost:70000'], /neither a command nor an address/],
  [['--workers', '0'], /--workers must be a whole number above 0/],
  [['--idle-timeout', 'soon'], /--idle-timeout must be a number of seconds/],
  [['--colour'], /unknown option '--colour'/],
  [['-c', 'cert.pem'], /the key is missing/],
  [['decode', 'missing.hex'], /cannot read missing.hex: no such file/],
  [['decode', '.'], /it is a folder/],
  [['decode', '16030102'], /cut short/],
  [['decode', '--format', 'xml', '-'], /text, v1, v2/],
  [['diff', hex(curl)], /missing required argument/],
  [['capture', '--', 'no-such-command'], /cannot run no-such-command: no such command/],
  [['capture', '--', 'A=1', 'curl'], /put env in front/],
  [['capture', '--', 'curl {url}'], /sh -c/],
  [['capture', '--timeout', '0', '--', 'true'], /--timeout must be a number of seconds/],
  [['--name', 'a.test:1'], /--name takes a host name/],
  [['--root', 'json'], /--root must be one of/],
  [['capture', '--', 'curl', '{proxy}'], /needs --proxy/],
  [['capture', '--proxy', '--', process.execPath, '--no-warnings', '-e', '0'], /never used the proxy/],
  [['diff', '771,1,,,', '1:1|1|0|m'], /no part in common/],
  [['check', '--', 'true'], /nothing to check/],
  [['check', '--ja4', '', '--', 'true'], /--ja4 is empty/],
  [['check', '--forbid', 'no_ech,typo', '--', 'true'], /--forbid knows no finding "typo"/],
  [['check', '--update', '--', 'true'], /need a baseline/],
])('%j is one clear line and status 2', async (args, message) => {
  const { status, stdout, stderr } = await cli(args, { cwd: scratch() });
  expect([status, stdout, stderr.trim().split('\n')]).toEqual([2, '', [expect.stringMatching(message)]]);
});

describe('decode', () => {
  test('reads a file, an argument and standard input', async () => {
    const cwd = scratch({ 'hello.txt': TEXT_FORMS.xxd(curl) });
    for (const args of [['hello.txt'], [hex(curl)], [curl.toString('base64')], ['-'], []]) {
      const { stdout } = await cli(['decode', ...args, '--format', 'v1'], { cwd, input: curl });
      expect(JSON.parse(stdout).client_hello.raw).toBe(hex(curl));
    }
  });

  test('refuses more than 64 MiB', async () => {
    expect(await executable(['decode'], { input: hex(curl).padEnd(2 ** 26 + 1) })).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/limit/),
    });
  });

  test.each(['text', 'v2'])('as %s, prints no control character', async (format) => {
    const hello = build({ suites: [5], extensions: [ext.sni('\x1b]0;x\x07\x9b'), ext.alpn('\r\u202e')] });
    const { stdout } = await cli(['decode', '--format', format, hex(hello)], { env: { FORCE_COLOR: '1' } });
    expect(stdout).toContain('\\u001b]0;x\\u0007\\u009b');
    expect(stdout).toMatch(/TLS_RSA_WITH_RC4_128_SHA/);
    expect(stdout.replaceAll('\n', '')).not.toMatch(/[\p{Cc}\p{Cf}]/u);
  });
});

describe('capture', () => {
  test("reports the hello and the request, and keeps the client's output to itself", async () => {
    const { status, stdout, stderr } = await executable(['capture', '--format', 'v1', '--', ...OVER_HTTP2]);
    expect([status, stderr, JSON.parse(stdout).http.akamai]).toEqual([0, '', '2:0|00|0|m,s,p,a']);
    expect((await cli(['capture', '--verbose', '--', ...OVER_HTTP2])).stderr).toBe('from the client\n');
  });

  test('reports a client that rejects the certificate', async () => {
    expect(
      await cli(['capture', '--', ...node("https.get('{url}').on('error', () => process.exit(1))")]),
    ).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(/JA4 +t13d/),
    });
  });

  test('with no hello, shows the output and the cause, and used no shell', async () => {
    const { status, stderr } = await cli([
      'capture',
      '--',
      ...node('console.log(process.argv[1]); process.exit(3)'),
      '$HOME; {host}',
    ]);
    expect([status, stderr]).toEqual([
      2,
      expect.stringMatching(/^\$HOME; localhost\nhello-mirror: no hello seen: .* status 3; point it at/),
    ]);
    expect((await cli(['capture', '--', ...replay(Buffer.from('802e0100020015', 'hex'))])).stderr).toMatch(
      /refused: .*SSLv2/,
    );
  });

  const STAYS = node(
    "process.on('SIGTERM', () => {}); setInterval(() => {}, 99); https.get('{url}').on('error', () => console.log(process.pid))",
  );

  test('ends a command that stays, and still reports', async () => {
    const { status, stderr } = await executable(['capture', '--timeout', '3', '--verbose', '--', ...STAYS]);
    expect([status, isRunning(Number(stderr))]).toEqual([0, false]);
  });

  test.for(['SIGINT', 'SIGQUIT'] as const)(
    'stops the command and removes its CA file at %s',
    async (signal, context) => {
      needsUnix(context);
      const TMPDIR = scratch();
      const { child, output, ended } = start([process.execPath, BIN, 'capture', '--verbose', '--', ...STAYS], {
        env: { TMPDIR },
        // SIGQUIT may leave a core file.
        cwd: scratch(),
      });
      await eventually(() => output.stderr).toMatch(/\d\n/);
      child.kill(signal);
      expect([(await ended).signal, isRunning(Number(output.stderr)), readdirSync(TMPDIR)]).toEqual([
        signal,
        false,
        [],
      ]);
    },
  );
});

describe('check', () => {
  test('takes each fingerprint as text or hash', async () => {
    for (const [ja3, nja3, ja4] of [
      [highlights.ja3, highlights.nja3v1, highlights.ja4_r],
      [highlights.ja3_md5.toUpperCase(), highlights.nja3v1_sha256_128, highlights.ja4],
    ]) {
      const result = await cli([
        'check',
        '--ja3',
        ja3,
        '--nja3',
        nja3,
        '--ja4',
        ja4,
        '--forbid',
        'no_tls13',
        '--',
        ...replay(curl),
      ]);
      expect(result).toMatchObject({
        status: 0,
        stdout: expect.stringMatching(
          /^ok {3}ja3\nok {3}nja3\nok {3}ja4\nok {3}forbid no_tls13\nnote no request came.*\n$/,
        ),
      });
    }
    expect((await cli(['check', '--akamai', '2:0|00|0|m,s,p,a', '--', ...OVER_HTTP2])).status).toBe(0);
  });

  test('reports every failure', async () => {
    const wrong = highlights.ja4.replace('t13d', 't12d');
    const { status, stdout } = await cli([
      'check',
      '--ja4',
      wrong,
      '--akamai',
      '|00|0|m',
      '--forbid',
      'no_ech',
      '--',
      ...replay(curl),
    ]);
    expect(status).toBe(1);
    expect(stdout).toContain(`expected ${wrong}\n     actual   ${highlights.ja4}\n`);
    expect(stdout).toMatch(/highest TLS version: 12 -> 13.*made no HTTP\/2 request.*FAIL forbid no_ech/s);
  });

  const against = (cwd: string, hello: Buffer, ...flags: string[]) =>
    cli(['check', '--baseline', 'client.json', ...flags, '--', ...replay(hello)], { cwd });

  test('a baseline holds for one client, fails for another, and is rewritten only then', async () => {
    const cwd = scratch();
    const stored = () => readFileSync(join(cwd, 'client.json'), 'utf8');
    expect((await against(cwd, captured('chromium'), '--update')).status).toBe(0);
    const first = stored();
    expect(first).toMatch(/^\{\n {2}"format": 1,.*"TLS_AES_128_GCM_SHA256 \(0x1301\)"/s);
    expect((await against(cwd, captured('chromium-again'), '--ordered')).stdout).toMatch(
      /^FAIL.*extensions: .* now comes/s,
    );
    expect((await against(cwd, captured('chromium-again'), '--update')).stdout).toMatch(/up to date/);
    expect(await against(cwd, captured('firefox'))).toMatchObject({
      status: 1,
      stdout: expect.stringContaining('extensions: + record_size_limit'),
    });
    expect(stored()).toBe(first);
    await against(cwd, captured('firefox'), '--update');
    expect([(await against(cwd, captured('firefox'))).status, readdirSync(cwd)]).toEqual([0, ['client.json']]);
  });

  test.each(['chromium', 'firefox', 'java'])("format 1's baseline of %s still holds", async (name) => {
    const cwd = scratch();
    copyFileSync(join(ROOT, `test/fixtures/format-1/${name}.json`), join(cwd, 'client.json'));
    expect((await against(cwd, captured(name), '--ordered')).status).toBe(0);
  });

  test("a baseline outlives other names for its codes, and a Windows editor's saving", async () => {
    const text = readFileSync(join(ROOT, 'test/fixtures/format-1/chromium.json'), 'utf8');
    const renamed = text
      .replaceAll('trust_anchors', 'unknown')
      .replaceAll('x25519', 'curve25519')
      .replaceAll('\n', '\r\n');
    expect(
      (await against(scratch({ 'client.json': Buffer.from(`\ufeff${renamed}`, 'utf16le') }), captured('chromium')))
        .status,
    ).toBe(0);
  });

  test.each([
    ['{"format": 1, "resu', /not valid JSON at line 1/],
    ['{\n"format": 1,\n<<<<<<< HEAD\n}', /not valid JSON at line 3/],
    ['{\n"format": 1, "a": [\n1,\n]\n}', /not valid JSON at line 4/],
    ['{"format": 1, "resuming": false, "tls": {}}', /damaged at tls.client_tls_version/],
    ['{"format": 5}', /newer format 5.*upgrade/],
    ['{"name": "my-package"}', /not a baseline/],
  ])('%s is an error, and is left as it was', async (text, message) => {
    const cwd = scratch({ 'client.json': text });
    expect(await against(cwd, curl, '--update')).toMatchObject({ status: 2, stderr: expect.stringMatching(message) });
    expect(readFileSync(join(cwd, 'client.json'), 'utf8')).toBe(text);
  });
});

test('diff takes dumps, baselines and saved reports', async () => {
  const cwd = scratch({ 'a.txt': TEXT_FORMS.od(captured('chromium-again')), 'bad.txt': '1603' });
  const baseline = join(ROOT, 'test/fixtures/format-1/chromium.json');
  expect(await cli(['diff', 'a.txt', baseline], { cwd })).toMatchObject({
    status: 0,
    stdout: 'No differences.\nCompared: the hello.\n',
  });
  expect((await cli(['diff', '--ordered', 'a.txt', baseline], { cwd })).status).toBe(1);
  expect(await cli(['diff', 'a.txt', 'bad.txt'], { cwd })).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/bad.txt: cut short/),
  });
  const report = (akamai: string) => JSON.stringify({ ...decode(curl), http: { akamai } });
  writeFileSync(join(cwd, 'b.json'), report('|1|0|m'));
  expect(await executable(['diff', 'b.json', '-'], { cwd, input: report('|2|0|m') })).toMatchObject({
    status: 1,
    stdout: 'http2.window_update: 1 -> 2\nCompared: the hello, HTTP/2.\n',
  });
});
