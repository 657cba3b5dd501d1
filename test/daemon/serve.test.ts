import { randomBytes, X509Certificate } from 'node:crypto';
import { statSync, writeFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { issueLocalCertificates } from '../../src/server/certificates/issue.js';
import { ask, bodyOf, h2Ask, h2Session, secure, tcp, textUntilClosed } from '../support/clients.js';
import { cli } from '../support/command.js';
import { captured, hex } from '../support/hellos.js';
import { certificates } from '../support/mirror.js';
import { BIN, eventually, cli as executable, IS_WINDOWS, needsUnix, scratch } from '../support/processes.js';
import { serve, serveHere } from '../support/service.js';

const renewed = issueLocalCertificates();
const [pair] = certificates.keyPairs;
const servedCertificate = async (port: number) => (await secure(port)).end().getPeerX509Certificate()?.fingerprint;
const fingerprintOf = ({ cert }) => new X509Certificate(cert).fingerprint;

test('with no certificate it makes one, keeps it, and says how to trust it', async () => {
  const first = await serve(undefined, { state: scratch() });
  const curl = IS_WINDOWS ? `curl.exe --cacert "${first.caPath}" --ssl-no-revoke` : `curl --cacert ${first.caPath}`;
  expect(first.output.stdout).toContain(`${curl} ${first.url}/json/v1`);
  if (!IS_WINDOWS) expect(statSync(join(first.state, 'hello-mirror/localhost-key.pem')).mode & 0o777).toBe(0o600);
  const tls = { ca: await readFile(first.caPath), rejectUnauthorized: true };
  const second = await serveHere(['serve', '127.0.0.1:0'], { state: first.state });
  for (const { port } of [first, second]) expect((await ask(port, '/healthz', { tls })).json).toEqual({ status: 'ok' });
});

test('--name adds a certificate, keeps it, and leaves the one for localhost as it was', async () => {
  const { state, caPath } = await serveHere();
  const old = await readFile(caPath, 'utf8');
  const flags = ['--name', 'Mirror.test', '--name', '2001:db8::1', 'localhost:0'];
  const ca = await readFile(/trust (.*)/.exec((await serveHere(flags, { state })).output.stdout)[1]);
  const { port } = await serveHere(flags, { state });
  for (const tls of [{ ca: old }, { ca: old, servername: '' }, { ca }, { ca, servername: 'mirror.test' }]) {
    expect((await ask(port, '/healthz', { tls: { ...tls, rejectUnauthorized: true } })).status).toBe(200);
  }
  const named = (await secure(port, { servername: 'mirror.test' })).end().getPeerX509Certificate();
  expect([named.checkIP('2001:db8::1'), await readFile(caPath, 'utf8')]).toEqual(['2001:db8::1', old]);
});

test('/ca.pem is the one CA that the certificate of the asked host needs', async () => {
  const { port } = await serve(['--name', 'mirror.test', '--workers', '1', 'localhost:0']);
  for (const [servername, host] of [
    ['localhost', 'localhost'],
    ['mirror.test', 'mirror.test'],
    ['', `127.0.0.1:${port}`],
  ]) {
    const { text: ca, headers } = await ask(port, '/ca.pem', { tls: { servername }, headers: { host } });
    expect([headers['content-type'], ca.match(/BEGIN [A-Z ]+/g)]).toEqual([
      'application/x-x509-ca-cert',
      ['BEGIN CERTIFICATE'],
    ]);
    expect((await ask(port, '/healthz', { tls: { ca, servername, rejectUnauthorized: true } })).status).toBe(200);
  }
});

test('what cannot work is one line and status 2', async () => {
  const { port, state } = await serveHere();
  const cwd = scratch({ cert: pair.cert, key: pair.key, other: renewed.keyPairs[0].key, short: 'secret' });
  for (const [args, message] of [
    [
      [`localhost:${port}`],
      /cannot listen on localhost:\d+: the port is already in use.*another address, such as localhost:\d+/,
    ],
    [['-c', 'key', '-k', 'cert'], /swapped; give -c cert -k key/],
    [['--workers', '2', `127.0.0.1:${port}`], /already in use/],
    [['-c', 'cert', '-k', 'missing'], /cannot read the key missing: no such file/],
    [['-c', 'cert', '-k', 'other'], /the key other does not match the certificate cert/],
    [['-c', 'key', '-k', 'key'], /key holds no PEM certificate/],
    [['-c', 'cert', '-k', 'cert'], /cert holds no unencrypted PEM private key/],
    [['-c', 'cert', '-k', 'key', '-c', 'cert', '-k', 'key'], /both have a key of type EC; give one pair of each/],
    [['--ticket-key', 'short'], /has 6 bytes, and needs 48/],
    [['-u', 'no-such-user'], /user no-such-user/],
  ] as const) {
    // By the time that it listens, the command has started things that could keep its process alive.
    const run = args.at(-1).endsWith(`:${port}`) ? executable : cli;
    const { status, stderr } = await run([...args], { cwd, env: { XDG_STATE_HOME: state } });
    expect([status, stderr.trim().split('\n')]).toEqual([2, [expect.stringMatching(message)]]);
  }
});

test('a reload that finds two pairs of one type keeps the old ones', async (context) => {
  needsUnix(context);
  const [, rsa] = certificates.keyPairs;
  const folder = scratch({ a: pair.cert + pair.key, b: rsa.cert + rsa.key });
  const files = ['a', 'b'].flatMap((name) => ['-c', join(folder, name), '-k', join(folder, name)]);
  const { port, child, output } = await serve(['--workers', '1', ...files, 'localhost:0']);
  writeFileSync(join(folder, 'b'), renewed.keyPairs[0].cert + renewed.keyPairs[0].key);
  child.kill('SIGHUP');
  await eventually(() => output.stderr).toMatch(/keeping the old certificate: .*both have a key/);
  expect(await servedCertificate(port)).toBe(fingerprintOf(pair));
});

test('a SIGHUP during start-up is a reload', async (context) => {
  needsUnix(context);
  // Commander loads after the first of our files, and long before the server starts.
  const hook = `export const resolve = (name, context, next) => (name === 'commander' && process.kill(process.pid, 'SIGHUP'), next(name, context))`;
  const register = `import { register } from 'node:module'; register(${JSON.stringify(`data:text/javascript,${hook}`)})`;
  const folder = scratch({ ...pair });
  const bin = [process.execPath, '--import', `data:text/javascript,${register}`, BIN];
  const { output } = await serve(['-c', join(folder, 'cert'), '-k', join(folder, 'key'), 'localhost:0'], { bin });
  await eventually(() => output.stderr).toContain('reloaded the certificate');
});

test('limits are flags', async () => {
  const { port } = await serveHere([
    '--max-body-bytes',
    '10',
    '--max-header-bytes',
    '500',
    '--handshake-timeout',
    '0.9',
    'localhost:0',
  ]);
  expect((await ask(port, '/json/v1', { body: 'x'.repeat(11) })).status).toBe(413);
  expect((await ask(port, `/?${'a'.repeat(500)}`)).status).toBe(431);
  expect(await textUntilClosed(tcp(port))).toBe('');
});

describe.each([
  ['one process', []],
  ['workers', ['--workers', '2']],
])('with %s', (_name, flags) => {
  test('SIGHUP takes up a new certificate, keeps the old over a bad one, and drops no connection', async (context) => {
    needsUnix(context);
    const folder = scratch({ ...pair });
    const { port, child, output } = await serve([
      ...flags,
      '-c',
      join(folder, 'cert'),
      '-k',
      join(folder, 'key'),
      'localhost:0',
    ]);
    const open = h2Session(port);
    await h2Ask(open, '/healthz');
    const both = async () => [await servedCertificate(port), await servedCertificate(port)];

    writeFileSync(join(folder, 'cert'), renewed.keyPairs[0].cert);
    child.kill('SIGHUP');
    await eventually(() => output.stderr).toMatch(/"level":50.*keeping the old certificate: .*does not match/);
    expect(await both()).toEqual(Array(2).fill(fingerprintOf(pair)));

    writeFileSync(join(folder, 'key'), renewed.keyPairs[0].key);
    child.kill('SIGHUP');
    await eventually(both).toEqual(Array(2).fill(fingerprintOf(renewed.keyPairs[0])));
    expect((await h2Ask(open, '/json/v1')).json.connection_info.request_number).toBe(2);
  });

  test.for(['SIGTERM', 'SIGINT'] as const)(
    '%s lets a request finish, waits for no silent client, and is logged as the start was',
    async (signal, context) => {
      needsUnix(context);
      const { port, child, ended } = await serve([...flags, '--handshake-timeout', '600', '127.0.0.1:0']);
      tcp(port);
      const busy = await secure(port);
      const body = hex(captured('curl'));
      busy.write(`POST /json/v1 HTTP/1.1\r\nContent-Length: ${body.length}\r\n\r\n`);
      const idle = h2Session(port);
      await h2Ask(idle, '/healthz');
      idle.on('goaway', () => busy.write(body));
      child.kill(signal);
      expect(bodyOf(await textUntilClosed(busy)).client_hello.raw).toBe(body);
      expect(await ended).toMatchObject({ status: 0, stderr: expect.not.stringContaining('"level":50') });
      const lines = (await ended).stderr.trim().split('\n').map(JSON.parse);
      expect(lines.filter(({ level }) => level === 30)).toMatchObject([
        { msg: 'listening', address: `127.0.0.1:${port}` },
        { msg: 'stopped' },
      ]);
    },
  );
});

test('tickets pass between workers, and dead workers are replaced', async (context) => {
  needsUnix(context);
  const { port, output } = await serve(['--workers', '2', '--log-clients', 'localhost:0']);
  const workers = () => [...new Set(output.stderr.match(/(?<="pid":)\d+(?=.*"request")/g))].map(Number);
  const { session } = await ask(port, '/healthz');
  const resumes = async () => (await ask(port, '/json/v1', { tls: { session } })).json.connection_info.session_resumed;
  expect(await resumes()).toBe(true);
  await eventually(workers).toHaveLength(2);

  // Stop the workers first, so that they die with connections. Those fail, and do not hang.
  for (const pid of workers()) process.kill(pid, 'SIGSTOP');
  const dealt = Promise.allSettled(Array.from({ length: 6 }, resumes));
  await sleep(200);
  for (const pid of workers()) process.kill(pid, 'SIGKILL');
  expect((await dealt).map(({ status }) => status)).toEqual(Array(6).fill('rejected'));
  await eventually(() => output.stderr.match(/is being replaced/g)).toHaveLength(2);
  await eventually(() => resumes().then(workers)).toHaveLength(4);
});

test('tickets pass between mirrors that share --ticket-key, until it changes', async (context) => {
  needsUnix(context);
  const path = join(scratch({ secret: randomBytes(48) }), 'secret');
  const a = await serveHere(['--ticket-key', path, 'localhost:0']);
  const b = await serve(['--ticket-key', path, '127.0.0.1:0']);
  const stranger = await serveHere();
  const { session } = await ask(a.port, '/healthz');
  const resumesOn = async ({ port }) =>
    (await ask(port, '/json/v1', { tls: { session } })).json.connection_info.session_resumed;
  expect([await resumesOn(b), await resumesOn(stranger)]).toEqual([true, false]);
  writeFileSync(path, randomBytes(48));
  b.child.kill('SIGHUP');
  await eventually(() => resumesOn(b)).toBe(false);
});

const names = async (socket) => (await secure(0, { socket, servername: '' })).getPeerCertificate().subjectaltname;

test('--name ADDRESS is served by the address in a PROXY header', async () => {
  const proxied = await serveHere(['--name', '192.0.2.5', '--proxy-protocol', '127.0.0.1:0']);
  const socket = tcp(proxied.port);
  await new Promise((resolve) => socket.write('PROXY TCP4 192.0.2.9 192.0.2.5 1 443\r\n', resolve));
  expect(await names(socket)).toContain('192.0.2.5');
});

test('--name ADDRESS is served on another loopback address', async ({ skip }) => {
  skip(process.platform === 'darwin', 'macOS has only one loopback address for IPv4');
  const forwarded = await serveHere(['--name', '192.0.2.5', '127.0.0.2:0']);
  expect(await names(tcp(forwarded.port, { host: '127.0.0.2' }))).toContain('192.0.2.5');
});
