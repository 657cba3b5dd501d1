// A passing check must be trustworthy: it says what it compared, and --update loses nothing.
import { chmodSync, copyFileSync, existsSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { decode } from '../../src/index.js';
import { build, captured, ext } from '../support/hellos.js';
import { cli, ROOT, replay, scratch } from '../support/processes.js';

/** Connects once for each step, always with the same hello. */
const client = (...steps: ('rejects' | 'silent' | 'http2')[]) => [
  process.execPath,
  '-e',
  `(async () => { for (const step of ${JSON.stringify(steps)}) {
    const session = http2.connect('{url}', step === 'rejects' ? {} : { ca: fs.readFileSync('{ca}') }).on('error', () => {});
    if (step === 'http2') session.request({ ':path': '/json', a: 'b' }).resume().on('end', () => session.close());
    else session.on('connect', () => session.close());
    await new Promise((resolve) => session.on('close', resolve));
  } })()`,
];

function project() {
  const cwd = scratch();
  const check = (command: string[], ...flags: string[]) =>
    cli(['check', '--baseline', 'a.json', ...flags, '--', ...command], { cwd });
  return { cwd, check, stored: () => readFileSync(join(cwd, 'a.json'), 'utf8') };
}

describe('--update', { timeout: 60_000 }, () => {
  test('leaves the file alone when no request came, and says why', async () => {
    const { cwd, check, stored } = project();
    expect((await check(client('rejects'), '--headers', '--update')).status).toBe(2);
    expect(existsSync(join(cwd, 'a.json'))).toBe(false);
    expect((await check(client('http2'), '--headers', '--update')).stdout).toContain(
      'Recorded: the hello, HTTP/2, headers.',
    );
    const before = stored();
    expect(await check(client('rejects'), '--update')).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/not written: it has HTTP\/2 and headers.*rejected the certificate/),
    });
    expect(stored()).toBe(before);
  });

  test('lists a part that it removes', async () => {
    const { check, stored } = project();
    await check(client('http2'), '--update');
    const overHttp1 = [
      process.execPath,
      '-e',
      "https.get('{url}/json', { ca: fs.readFileSync('{ca}') }, (reply) => reply.resume())",
    ];
    expect((await check(overHttp1, '--update')).stdout).toContain('Removed: HTTP/2');
    expect(JSON.parse(stored()).http2).toBeNull();
  });

  test('is advised for a changed program, but not for the baseline of another one', async () => {
    const against = async (name: string, hello: Buffer) =>
      (await cli(['check', '--baseline', join(ROOT, `test/fixtures/format-1/${name}.json`), '--', ...replay(hello)]))
        .stdout;
    const changed = (name: string) => Buffer.from(captured(name).toString('hex').replace('c02b', 'c0ac'), 'hex');
    const outputs = await Promise.all([
      against('java', changed('java')),
      against('java', captured('curl')),
      against('chromium', changed('chromium')),
    ]);
    expect(outputs.map((output) => [output.startsWith('FAIL'), output.includes('--update')])).toEqual([
      [true, true],
      [true, false],
      [true, false],
    ]);
  });
});

test('the request may come on a later connection with an equal hello, also under --stop', {
  timeout: 60_000,
}, async () => {
  const { check } = project();
  await check(client('http2'), '--headers', '--update');
  for (const flags of [[], ['--stop']]) {
    expect(await check(client('rejects', 'silent', 'http2'), '--strict', '--headers', ...flags)).toMatchObject({
      status: 0,
      stdout: 'ok   baseline a.json\n     Compared: the hello, HTTP/2, headers.\n',
    });
  }
});

test('--strict fails on anything that was not compared', { timeout: 60_000 }, async () => {
  const { check } = project();
  await check(client('rejects'), '--update');
  for (const [steps, flags, reason] of [
    ['http2', [], /Not compared: HTTP\/2, which the baseline does not show/],
    ['rejects', ['--headers'], /Not compared: headers, which the baseline and the client do not show/],
    ['rejects', ['--http3'], /no QUIC hello came/],
    ['rejects', ['--forbid', 'user_agent_mismatch'], /user_agent_mismatch could not be checked/],
  ] as const) {
    const results = await Promise.all([check(client(steps), ...flags), check(client(steps), ...flags, '--strict')]);
    expect(results).toMatchObject([0, 1].map((status) => ({ status, stdout: expect.stringMatching(reason) })));
  }
});

test('a repeated flag allows any of its values', async () => {
  const [java, firefox] = ['java', 'firefox'].map((name) => ({
    ja4: decode(captured(name)).client_hello.highlights.ja4,
    baseline: join(ROOT, `test/fixtures/format-1/${name}.json`),
  }));
  const flags = [java, firefox].flatMap(({ ja4, baseline }) => ['--ja4', ja4, '--baseline', baseline]);
  const results = await Promise.all(
    ['java', 'firefox', 'curl'].map((name) => cli(['check', ...flags, '--', ...replay(captured(name))])),
  );
  expect(results.map(({ status }) => status)).toEqual([0, 0, 1]);
  expect(results[2].stdout).toMatch(/FAIL ja4.*FAIL baseline: none of the 2 matches.*java.json.*firefox.json/s);
});

test("JSON and JUnit have one entry for each check, and a client's text stays text", async () => {
  const hello = build({ extensions: [ext.alpn('</failure>&\x01\uffff')] });
  const { ja4 } = decode(hello).client_hello.highlights;
  const { check } = project();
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

describe('--wire and --runs', { timeout: 90_000 }, () => {
  const withEch = (payload: string) => build({ extensions: [ext.empty(23), ext.ech(1, payload)] });
  const [one, other] = [withEch('00'), withEch('0000')];
  /** Sends the next hello of the list at each run. */
  const inTurn = (...hellos: Buffer[]) => [
    process.execPath,
    '-e',
    `fs.appendFileSync('runs', '.');
    const hello = ${JSON.stringify(hellos.map((hello) => hello.toString('hex')))}[fs.statSync('runs').size % ${hellos.length}];
    net.connect({port}, '{host}').on('error', () => {}).end(Buffer.from(hello, 'hex')).resume()`,
  ];

  test('only the flag stores and compares traits, and a pass without it says that they differ', async () => {
    const { check, stored } = project();
    await check(replay(one), '--update');
    expect(JSON.parse(stored())).toMatchObject({ format: 1 });
    expect(await check(replay(other), '--wire', '--strict')).toMatchObject({
      status: 1,
      stdout: expect.stringContaining('Not compared: wire traits, which the baseline does not show.'),
    });
    await check(replay(one), '--wire', '--update');
    expect(JSON.parse(stored())).toMatchObject({ format: 3, wire: { 'tls.ech_payload_length': '1 modulo 32' } });
    expect(await check(replay(other))).toMatchObject({
      status: 0,
      stdout: expect.stringContaining('by 1 wire trait. Add --wire'),
    });
    expect(await check(replay(other), '--wire')).toMatchObject({
      status: 1,
      stdout: expect.stringContaining('tls.ech_payload_length: 1 modulo 32 -> 2 modulo 32'),
    });
    await check(replay(other), '--update');
    expect(JSON.parse(stored()).wire['tls.ech_payload_length']).toBe('2 modulo 32');
  });

  test('every run must pass, and runs that differ are not recorded', async () => {
    const { check, stored } = project();
    await check(replay(one), '--wire', '--update');
    const before = stored();
    expect(await check(inTurn(other, one), '--wire', '--runs', '2')).toMatchObject({
      status: 1,
      stdout: expect.stringContaining('1 of 2 runs failed. This is run 2.'),
    });
    expect(await check(inTurn(one, other), '--wire', '--runs', '2', '--update')).toMatchObject({
      status: 1,
      stdout: expect.stringMatching(/not written\n.*run 2 differs from run 1: tls.ech_payload_length/),
    });
    expect(stored()).toBe(before);
  });

  test('eight runs show whether a client shuffles, an update keeps that, and one with fewer runs says what it drops', async () => {
    const { check, stored } = project();
    const shuffled = build({ extensions: [ext.ech(1, '00'), ext.empty(23)] });
    await check(inTurn(one, shuffled), '--wire', '--runs', '8', '--update');
    expect(await check(replay(one), '--wire', '--runs', '8')).toMatchObject({
      status: 1,
      stdout: expect.stringContaining('runs.extension_order: varies -> fixed'),
    });
    expect(await check(replay(one), '--wire')).toMatchObject({
      status: 0,
      stdout: expect.stringContaining('only one side shows them: runs.extension_order'),
    });
    await check(inTurn(one, shuffled), '--update');
    expect(JSON.parse(stored()).wire['runs.extension_order']).toBe('varies');
    expect((await check(replay(one), '--runs', '1', '--update')).stdout).toContain('Removed: runs.extension_order');
    expect(await check(replay(one), '--wire', '--strict', '--runs', '8')).toMatchObject({
      status: 0,
      stdout: expect.stringContaining('Not compared: what varies between runs'),
    });
  });

  test('a trait with a mistyped name fails --strict', async () => {
    const { cwd, check, stored } = project();
    await check(replay(one), '--wire', '--update');
    writeFileSync(join(cwd, 'a.json'), stored().replace('tls.records', 'tls.recrods'));
    expect(await check(replay(one), '--wire', '--strict')).toMatchObject({
      status: 1,
      stdout: expect.stringContaining('"tls.recrods", which is no wire trait'),
    });
  });
});

test('a baseline that has nothing in common with the client fails', async () => {
  expect(await cli(['check', '--baseline', '1:65536|100|0|m,a,s,p', '--', ...replay(captured('curl'))])).toMatchObject({
    status: 1,
    stdout: expect.stringContaining('what both sides show: nothing'),
  });
});

test('--update keeps an HTTP/3 baseline if no QUIC came', async () => {
  const { cwd, check, stored } = project();
  copyFileSync(join(ROOT, 'test/fixtures/format-2/chromium-http3.json'), join(cwd, 'a.json'));
  const before = stored();
  expect(await check(client('http2'), '--update')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('no QUIC hello came'),
  });
  expect(stored()).toBe(before);
});

test('--update writes nothing if another check fails, and keeps the mode of the file', async () => {
  const { cwd, check, stored } = project();
  await check(replay(captured('java')), '--update');
  chmodSync(join(cwd, 'a.json'), 0o640);
  const [before, { mode }] = [stored(), statSync(join(cwd, 'a.json'))];
  expect((await check(replay(captured('openssl-tls10')), '--update', '--forbid', 'no_tls13')).status).toBe(1);
  expect(stored()).toBe(before);
  await check(replay(captured('curl')), '--update');
  expect([stored() === before, statSync(join(cwd, 'a.json')).mode]).toEqual([false, mode]);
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
