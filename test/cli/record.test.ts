// `record`, and `check` on its file with no other flag.
import { copyFileSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { build, captured, type Ext, ext } from '../support/hellos.js';
import { cli, ROOT, scratch } from '../support/processes.js';

const node = (script: string) => [process.execPath, '-e', script];

/** Each argument is a run's list of hellos, one for each connection. The runs take turns. */
const sending = (...runs: Buffer[][]) =>
  node(`fs.appendFileSync('runs', '.');
    const runs = ${JSON.stringify(runs.map((hellos) => hellos.map((hello) => hello.toString('hex'))))};
    (async () => { for (const hello of runs[(fs.statSync('runs').size - 1) % runs.length])
      await new Promise((done) => net.connect({port}, '{host}').on('error', () => {}).on('close', done).end(Buffer.from(hello, 'hex')).resume());
    })()`);

/** One HTTP/2 connection for each argument. */
const requesting = (...connections: { headers?: object; settings?: object }[]) =>
  node(`(async () => { for (const { headers, settings } of ${JSON.stringify(connections)}) {
    const session = http2.connect('{url}', { ca: fs.readFileSync('{ca}'), settings });
    session.request({ ':path': '/json', ...headers }).resume().on('end', () => session.close());
    await new Promise((resolve) => session.on('close', resolve));
  } })()`);

function project() {
  const cwd = scratch();
  const path = join(cwd, 'a.json');
  return {
    path,
    record: (command: string[], ...flags: string[]) => cli(['record', 'a.json', ...flags, '--', ...command], { cwd }),
    check: (command: string[], ...flags: string[]) =>
      cli(['check', '--baseline', 'a.json', ...flags, '--', ...command], { cwd }),
    stored: () => JSON.parse(readFileSync(path, 'utf8')),
    runCount: () => readFileSync(join(cwd, 'runs')).length,
  };
}

const EXTENSIONS: Ext[] = [ext.sni('localhost'), ext.empty(23), ext.ech(1, '00')];
const hello = build({ extensions: EXTENSIONS });
const shuffled = build({ extensions: EXTENSIONS.toReversed() });
const other = build({ suites: [0x1302], extensions: EXTENSIONS });
const failure = (text: string) => ({ status: 1, stdout: expect.stringContaining(text) });

describe('record', { timeout: 90_000 }, () => {
  test('the file holds the hello, its order, the server name and later connections', async () => {
    const { record, check, stored, runCount } = project();
    await record(sending([hello]));
    expect(stored()).toMatchObject({
      format: 4,
      runs: 2,
      server_name: 'sent',
      wire: { 'runs.extension_order': 'fixed' },
    });
    expect([(await check(sending([hello]))).status, runCount()]).toEqual([0, 3]);
    expect(
      await Promise.all([
        check(sending([shuffled])),
        check(sending([build({ extensions: EXTENSIONS.slice(1) })])),
        check(sending([hello, hello, other])),
        check(sending([build({ extensions: [...EXTENSIONS.slice(0, 2), ext.ech(1, '0000')] })])),
      ]),
    ).toMatchObject([
      failure('extensions: extended_main_secret (0x0017) now comes after'),
      failure('server_name: sent -> not sent'),
      failure('(0x1302) (on connection 3)'),
      failure('tls.ech_payload_length: 1 modulo 32 -> 2'),
    ]);
  });

  test('the file holds headers and the HTTP/2 opening, and a part that only one side has fails', async () => {
    const { path, record, check, stored } = project();
    const usual = { headers: { a: 1, b: 1 } };
    await record(requesting(usual));
    expect(
      await Promise.all([
        check(requesting(usual, { headers: { c: 1 } })),
        check(requesting({ headers: { b: 1, a: 1 } })),
        check(requesting(usual, { settings: { headerTableSize: 99 } })),
        check(node("http2.connect('{url}').on('error', () => {})")),
      ]),
    ).toMatchObject([
      { status: 0 },
      failure('headers: a now comes after b'),
      failure('= 99 (on connection 2)'),
      failure('Not compared: HTTP/2, which the client does not show'),
    ]);
    writeFileSync(path, JSON.stringify({ ...stored(), headers: undefined }));
    const { checks } = JSON.parse((await check(requesting(usual), '--format', 'json')).stdout);
    expect(checks).toMatchObject([{ passed: false, differences: [], not_compared: ['headers'] }]);
  });

  test('a client that shuffles is run twice, and must keep shuffling', async () => {
    const { record, check, runCount } = project();
    await record(sending([hello], [shuffled]));
    expect([(await check(sending([shuffled], [hello]))).status, runCount()]).toEqual([0, 4]);
    expect(await check(sending([hello]))).toMatchObject(failure('runs.extension_order: varies -> fixed'));
  });

  test('one run makes no claim about order, and eight make check and --update run eight', async () => {
    const { record, check, stored, runCount } = project();
    expect((await record(sending([hello]), '--runs', '1')).stdout).toContain('Not recorded: the order');
    expect(await check(sending([shuffled]))).toMatchObject({
      status: 0,
      stdout: expect.stringContaining('Not compared: the order'),
    });
    await record(sending([hello]), '--runs', '8');
    expect([(await check(sending([hello]))).status, runCount()]).toEqual([0, 18]);
    expect((await check(sending([other]), '--update')).stdout).toContain('cipher_suites: ');
    expect([stored(), runCount()]).toMatchObject([
      { format: 4, runs: 8, wire: { 'runs.ech_payload_length': 'fixed' } },
      26,
    ]);
  });

  test('a client that differs from itself needs --ignore, which the file keeps', async () => {
    const { path, record, check, stored } = project();
    for (const client of [sending([hello], [other]), sending([hello, other])]) {
      expect(await record(client)).toMatchObject({
        status: 2,
        stderr: expect.stringContaining('add --ignore cipher_suites'),
      });
      expect(existsSync(path)).toBe(false);
    }
    await record(sending([hello], [other]), '--ignore', 'cipher_suites');
    expect(await check(sending([other]))).toMatchObject({
      status: 0,
      stdout: expect.stringContaining('Ignored: cipher_suites.'),
    });
    expect((await record(sending([other]))).stdout).toContain('is up to date');
    await record(sending([hello]), '--ignore', 'encrypted_client_hello.kdf_id');
    expect(stored().ignore).toEqual(['cipher_suites', 'encrypted_client_hello.kdf_id']);
  });

  test.each(['haeders', 'http2.setings', 'key_share.typo', 'tls', ''])('--ignore "%s" is refused', async (field) => {
    expect(await project().record(sending([hello]), '--ignore', field)).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('no such field'),
    });
  });

  test('it upgrades an older file, but does not lose a request or overwrite another kind of file', async () => {
    const { path, record, stored } = project();
    copyFileSync(join(ROOT, 'test/fixtures/format-3/firefox.json'), path);
    expect([(await record(sending([captured('firefox')]))).status, stored().format]).toEqual([2, 3]);
    copyFileSync(join(ROOT, 'test/fixtures/format-1/java.json'), path);
    expect([(await record(requesting({}))).stdout, stored().format]).toEqual([
      expect.stringContaining('cipher_suites: '),
      4,
    ]);
    writeFileSync(path, '{"name": "a package"}');
    expect([(await record(sending([hello]))).status, stored()]).toEqual([2, { name: 'a package' }]);
  });

  test('check repeats the --proxy of the recording, so that the client does not go to the real host', async () => {
    const { record, check } = project();
    const client = node(`const { hostname, port } = new URL(process.env.HTTPS_PROXY);
      http.request({ hostname, port, method: 'CONNECT', path: 'a.test:443' })
        .on('connect', (_reply, socket) => socket.on('error', () => {}).end(Buffer.from('${hello.toString('hex')}', 'hex')).resume()).end()`);
    await record(client, '--proxy');
    expect(await check(client)).toMatchObject({ status: 0, stdout: expect.stringContaining('Host: ') });
  });
});

test('--forbid sees every connection, and a COMMAND that crashed gets a note', async () => {
  const [file, flag, script] = sending([captured('curl'), captured('openssl-tls10')]);
  const command = [file, flag, `${script}.then(() => process.exit(3))`];
  expect(await cli(['check', '--forbid', 'no_tls13 no_sct', '--', ...command], { cwd: scratch() })).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(
      /FAIL forbid no_tls13.*Found on connection 2.*forbid no_sct.*note .* exited with status 3/s,
    ),
  });
});
