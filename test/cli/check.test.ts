// The command lines of `check` and `record`. test/compare/check.test.ts has their rules.
import { copyFileSync, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { decode } from '../../src/index.js';
import { cli } from '../support/command.js';
import { build, captured, ext } from '../support/hellos.js';
import { cli as executable, ROOT, replay, scratch } from '../support/processes.js';

const node = (script: string) => [process.execPath, '-e', script];
const fixture = (name: string) => join(ROOT, `test/fixtures/${name}.json`);

/** Connects once for each step, always with the same hello. */
const client = (...steps: ('rejects' | 'silent' | 'http2')[]) =>
  node(`(async () => { for (const step of ${JSON.stringify(steps)}) {
    const session = http2.connect('{url}', step === 'rejects' ? {} : { ca: fs.readFileSync('{ca}') }).on('error', () => {});
    if (step === 'http2') session.request({ ':path': '/json', a: 'b' }).resume().on('end', () => session.close());
    else session.on('connect', () => session.close());
    await new Promise((resolve) => session.on('close', resolve));
  } })()`);

test('the executable records a client and checks it, with the request from a later connection', async () => {
  const cwd = scratch();
  await executable(['record', 'a.json', '--runs', '2', '--', ...client('http2')], { cwd });
  for (const flags of [[], ['--stop']]) {
    const args = ['check', 'a.json', ...flags, '--', ...client('rejects', 'silent', 'http2')];
    expect(await executable(args, { cwd })).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(
        /^ok {3}baseline a.json\n +Compared: the hello, with the order .*, HTTP\/2, header names, \d+ wire traits.\n$/,
      ),
    });
  }
});

describe('the short form', () => {
  const curl = replay(captured('curl'));
  const java = replay(captured('java'));

  test('takes its options on either side, and older command lines keep their meaning', async () => {
    const cwd = scratch();
    await cli(['check', 'a.json', '--update', '--runs', '2', '--', ...java], { cwd });
    expect(JSON.parse(readFileSync(join(cwd, 'a.json'), 'utf8')).format).toBe(4);
    for (const [args, status] of [
      [['a.json', ...java], 0],
      [['--forbid', 'no_tls13', 'a.json', '--format', 'junit', '--', ...curl], 1],
      [['--baseline', 'a.json', ...java], 0],
      [['--forbid', 'no_tls13', ...curl], 0],
    ]) {
      expect((await cli(['check', ...args], { cwd })).status, args.join(' ')).toBe(status);
    }
  });

  // biome-ignore format: a table
  test.each([
    [['check', 'old.json', '--', 'curl', '{url}'], /older format 1.*\n {2}hello-mirror record old.json -- curl .\{url\}.\n$/],
    [['check', 'old.json', '--update', '--browser', 'firefox'], /\n {2}hello-mirror record old.json --browser firefox\n$/],
    [['check', 'none.json', '--proxy', '--', 'curl'], /no baseline none.json.*\n {2}hello-mirror record none.json --proxy -- curl\n$/],
    [['check', 'hello.hex', '--', 'curl'], /give it as --baseline hello.hex/],
    [['check', 'firefox', '--browser', 'firefox'], /type stock:firefox/],
    [['check', 'old.json', '--baseline', 'old.json', '--', 'curl'], /either BASELINE or --baseline/],
    [['check', '--baseline', 'old.json', '--', process.execPath, '-e', '1', '--', '--update'], /COMMAND got it.*\n {2}hello-mirror check --baseline old.json --update -- \S+ -e 1 --\n$/],
    [['record', '--', process.execPath, '-e', '1'], /needs the FILE.*\n {2}hello-mirror record client.json -- \S+ -e 1\n$/],
    [['record', '--proxy', '--', process.execPath, 'x.js'], /hello-mirror record client.json --proxy -- \S+ x.js\n$/],
    [['capture', 'https://a.test/'], /hello-mirror capture --proxy -- curl https:\/\/a.test\//],
    [['diff', 'old.json', 'firefox'], /type stock:firefox/],
    [['capture', '--browser', 'edge'], /install it, or give its path with --browser PATH/],
  ])('%j says what to type instead', async (args, advice) => {
    const cwd = scratch({ 'hello.hex': captured('curl').toString('hex') });
    copyFileSync(fixture('format-1/java'), join(cwd, 'old.json'));
    const env = { PATH: cwd, ProgramFiles: cwd, 'ProgramFiles(x86)': cwd };
    expect(await cli(args, { cwd, env })).toMatchObject({ status: 2, stderr: expect.stringMatching(advice) });
    expect(existsSync(join(cwd, 'client.json'))).toBe(false);
  });

  test('a failure prints the whole command that accepts it, and an older file names its upgrade', async () => {
    const cwd = scratch();
    const edited = replay(Buffer.from(captured('java').toString('hex').replace('c02b', 'c0ac'), 'hex'));
    const written = await cli(['check', '--baseline', 'a.json', '--update', '--', ...java], { cwd });
    expect(written.stdout).toMatch(/stores less\n.*\n +hello-mirror record a.json -- /);
    const { stdout } = await cli(['check', '--timeout', '99', '--baseline', 'a.json', '--', ...edited], { cwd });
    expect(stdout).toMatch(/meant, run:\n +hello-mirror check --timeout 99 --baseline a.json --update -- .*c0ac/);
  });
});

test('a repeated fingerprint flag allows any of its values, and --baseline takes a JA3 string', async () => {
  const highlights = (name: string) => decode(captured(name)).client_hello.highlights;
  const flags = ['java', 'firefox'].flatMap((name) => ['--ja4', highlights(name).ja4]);
  const results = await Promise.all(
    ['firefox', 'curl'].map((name) => cli(['check', ...flags, '--', ...replay(captured(name))])),
  );
  expect(results).toMatchObject([{ status: 0 }, { status: 1, stdout: expect.stringMatching(/^FAIL ja4/) }]);
  const args = ['check', '--baseline', highlights('chromium-again').ja3, '--', ...replay(captured('chromium'))];
  expect(await cli(args)).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/what both sides show: client_tls_version, cipher_suites, extensions, /),
  });
});

test("JSON and JUnit have one entry for each check, and a client's text stays text", async () => {
  const hello = build({ extensions: [ext.alpn('</failure>&\x01\uffff')] });
  const { ja4 } = decode(hello).client_hello.highlights;
  const cwd = scratch();
  const check = (command: string[], ...flags: string[]) =>
    cli(['check', '--baseline', 'a.json', ...flags, '--', ...command], { cwd });
  await check(replay(build({ extensions: [ext.alpn('h2')] })), '--update');
  const [json, junit] = await Promise.all(
    ['json', 'junit'].map((format) => check(replay(hello), '--ja4', ja4, '--format', format)),
  );
  expect(JSON.parse(json.stdout)).toMatchObject({
    passed: false,
    checks: [
      { name: 'ja4', passed: true, details: [] },
      { name: 'baseline', passed: false },
    ],
    report: { client_hello: { raw: hello.toString('hex') } },
  });
  expect(junit.stdout.match(/<\/?(testcase|failure)/g).join('')).toBe(
    '<testcase</testcase<testcase<failure</failure</testcase',
  );
  expect([junit.status, /[\uffff]|&(?!#)/.test(junit.stdout), junit.stdout.includes('\x01')]).toEqual([
    1,
    false,
    false,
  ]);
});

test('diff --format json', async () => {
  const { status, stdout } = await cli(['diff', '--format', 'json', '771,4865,,,', '771,4866,,,']);
  expect([status, JSON.parse(stdout)]).toMatchObject([
    1,
    {
      differences: [{ field: 'cipher_suites', kind: 'changed' }],
      compared: ['client_tls_version', 'cipher_suites', 'extensions'],
    },
  ]);
});

test('an error is a document too, and JUnit tells two clients apart', async () => {
  const check = (format: string, ...rest: string[]) =>
    cli(['check', '--format', format, '--forbid', 'no_tls13', ...rest]);
  const [json, usage, ...junit] = await Promise.all([
    check('json', '--', process.execPath, '-e', '1'),
    check('json', '--no-such-flag'),
    check('junit', '--', process.execPath, '-e', '1'),
    check('junit', '--', ...replay(captured('curl'))),
  ]);
  expect([json, usage].map(({ status, stdout }) => [status, JSON.parse(stdout)])).toEqual([
    [2, { passed: false, error: expect.stringContaining('no hello seen') }],
    [2, { passed: false, error: expect.stringContaining('--no-such-flag') }],
  ]);
  expect(junit[0].stdout).toMatch(/errors="1".*<error message="no hello seen/s);
  expect(new Set(junit.map(({ stdout }) => /classname="(.*?)"/.exec(stdout)[1])).size).toBe(2);
});

test('a saved report that is not valid JSON is refused, unless it has only a hello', async () => {
  const damaged = (report: object) => JSON.stringify(report, null, 2).replace('  "client"', '<<<<<<< HEAD\n  "client"');
  const report = decode(captured('curl'));
  const results = await Promise.all(
    [report, { ...report, http: { headers: [] } }].map((one) =>
      cli(['diff', '-', captured('curl').toString('hex')], { input: damaged(one) }),
    ),
  );
  expect(results).toMatchObject([
    { status: 0 },
    { status: 2, stderr: expect.stringMatching(/not valid JSON at line \d+/) },
  ]);
});

test('check repeats the --proxy of the recording, so that the client does not go to the real host', async () => {
  const cwd = scratch();
  const command = node(`const { hostname, port } = new URL(process.env.HTTPS_PROXY);
    http.request({ hostname, port, method: 'CONNECT', path: 'a.test:443' })
      .on('connect', (_reply, socket) => socket.on('error', () => {}).end(Buffer.from('${captured('curl').toString('hex')}', 'hex')).resume()).end()`);
  await cli(['record', 'a.json', '--proxy', '--runs', '1', '--', ...command], { cwd });
  expect(await cli(['check', 'a.json', '--', ...command], { cwd })).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('Host: '),
  });
});

test('--forbid sees every connection, and a COMMAND that crashed gets a note', async () => {
  const hellos = JSON.stringify(['curl', 'openssl-tls10'].map((name) => captured(name).toString('hex')));
  const command = node(`(async () => { for (const hello of ${hellos})
    await new Promise((done) => net.connect({port}, '{host}').on('error', () => {}).on('close', done).end(Buffer.from(hello, 'hex')).resume());
    process.exit(3) })()`);
  expect(await cli(['check', '--forbid', 'no_tls13 no_sct', '--', ...command])).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(
      /FAIL forbid no_tls13.*Found on connection 2.*forbid no_sct.*note .* exited with status 3/s,
    ),
  });
});

test('--format json means v2 where it is no format of its own', async () => {
  const print = async (format: string) =>
    (await cli(['decode', '--format', format, captured('java').toString('hex')])).stdout;
  expect(
    [await print('json'), await print('v1')].map((text) => JSON.parse(text).client_hello.client_tls_version),
  ).toMatchObject([{ code: 771 }, 771]);
});

test('--stop ends a client that stays, once it has its answer', async () => {
  const stays = node("https.get('{url}', { ca: fs.readFileSync('{ca}') }); setInterval(() => {}, 99)");
  const { stdout } = await cli(['capture', '--stop', '--timeout', '600', '--format', 'v1', '--', ...stays]);
  expect(JSON.parse(stdout).http.method).toBe('GET');
});

test("format 2's baseline holds for another start of Chromium, and against h3 strings and a public mirror's reply", async () => {
  const cwd = join(ROOT, 'test/fixtures');
  const h3 = '1:65536;6:262144;7:100;51:1;GREASE|GREASE|984832|m,a,s,p';
  const swapped = h3.replace('7:100;51:1', '51:1;7:100');
  const { ja3 } = decode(readFileSync(join(cwd, 'chromium-http3.json'))).client_hello.highlights;
  const peet = { tls: { ja3 }, http3: { akamai_fingerprint: '1:65536;6:262144;7:100;51:1;64:7|m,s,a,p' } };
  const against = async (other: string, ...flags: string[]) =>
    (await cli(['diff', ...flags, 'format-2/chromium-http3.json', '-'], { cwd, input: other })).stdout.split('\n')[0];
  expect(
    await Promise.all([
      against(readFileSync(join(cwd, 'chromium-http3.json'), 'utf8'), '--headers'),
      against(swapped),
      against(swapped, '--ordered'),
      against(h3.replace('|984832', '')),
      against(JSON.stringify(peet)),
    ]),
  ).toEqual([
    'No differences.',
    'No differences.',
    expect.stringMatching(/^http3.settings: .* now comes after/),
    'http3.control_frames: - PRIORITY_UPDATE (0xF0700)',
    'http3.pseudo_headers: a now comes after s; the order is now m, s, a, p',
  ]);
});
