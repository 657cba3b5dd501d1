import { readdirSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import * as library from '../../src/index.js';
import { ask, h2Ask, h2Session, secure, tcp, textUntilClosed } from '../support/clients.js';
import { build, captured, hex } from '../support/hellos.js';
import { BIN, ROOT, run, scratch, stdoutOf } from '../support/processes.js';

async function started() {
  const mirror = await library.startMirror();
  onTestFinished(() => mirror.close());
  return mirror;
}

const nameIn = (report) => report.client_hello.extensions.find(({ code }) => code === 0).data.server_name;

test('exports what is meant to be kept', () => {
  expect(Object.keys(library).sort()).toEqual([
    'HelloError',
    'assertBaseline',
    'compare',
    'decode',
    'diff',
    'helloOf',
    'ja3',
    'ja4',
    'nja3',
    'parseClientHello',
    'scan',
    'startMirror',
    'trackHellos',
  ]);
});

test('a wrong argument is a TypeError that says what is taken', () => {
  expect(() => library.decode(undefined)).toThrow(/takes a string or bytes/);
  expect(() => library.decode(build(), { format: 'v3' })).toThrow(/'v1' or 'v2'/);
  expect(() => library.parseClientHello('1603')).toThrow(/takes bytes/);
  expect(() => library.diff({}, {})).toThrow(/takes reports/);
});

test('mirrors run side by side, each trusted through its ca', async () => {
  for (const mirror of await Promise.all([started(), started(), started()])) {
    expect(mirror.url).toBe(`https://localhost:${mirror.port}`);
    const next = mirror.nextHello();
    const { json } = await h2Ask(h2Session(mirror.port, { ca: mirror.ca, rejectUnauthorized: true }), '/json/v1');
    expect(await next).toEqual(json);
  }
});

test('hellos that came before the call are given in order', async () => {
  const mirror = await started();
  for (const servername of ['a.example', 'b.example']) await ask(mirror.port, '/', { tls: { servername } });
  expect([nameIn(await mirror.nextHello()), nameIn(await mirror.nextHello())]).toEqual(['a.example', 'b.example']);
});

test('a hello is reported though the handshake fails, or no request follows', async () => {
  const mirror = await started();
  await expect(secure(mirror.port, { rejectUnauthorized: true })).rejects.toThrow(/verify/);
  expect(await mirror.nextHello()).not.toHaveProperty('http');
  tcp(mirror.port).write(build({ version: 0x0300, suites: [10], extensions: null }));
  expect((await mirror.nextHello()).client_hello.highlights.ja3).toBe('768,10,,,');
  await secure(mirror.port);
  expect((await mirror.nextHello({ timeout: 500 })).connection_info).toMatchObject({
    tls_version: 772,
    request_number: 0,
  });
});

test('a timeout says what came instead, and loses no later hello', async () => {
  const mirror = await started();
  await textUntilClosed(tcp(mirror.port).end('GET / HTTP/1.1\r\n\r\n'));
  await expect(mirror.nextHello(20)).rejects.toThrow(/no ClientHello came within 20 ms.*plain HTTP/);
  tcp(mirror.port).end(captured('java')).resume();
  expect((await mirror.nextHello()).client_hello.raw).toBe(hex(captured('java')));
});

test('it writes and prints nothing, and after close nothing keeps the process alive', async () => {
  const script = `
    import net from 'node:net';
    import { startMirror } from 'hello-mirror';
    const mirror = await startMirror();
    await new Promise((resolve) => net.connect(mirror.port, '127.0.0.1', resolve).on('error', () => {}));
    const waiting = mirror.nextHello(600_000).catch((error) => error.message);
    await Promise.all([mirror.close(), mirror.close()]);
    console.log(await waiting);`;
  const home = scratch();
  const env = { HOME: home, XDG_STATE_HOME: home, TMPDIR: home };
  const result = await run([process.execPath, '--input-type=module', '-e', script], { cwd: ROOT, env });
  expect(result).toMatchObject({ status: 0, stdout: 'no ClientHello came before the mirror closed\n', stderr: '' });
  expect(readdirSync(home)).toEqual([]);
});

test('neither the library nor decode loads the server', async () => {
  const probe = `data:text/javascript,import { createRequire } from 'node:module';
    process.on('exit', () => console.log(Object.keys(createRequire(process.cwd() + '/').cache).some((path) => /fastify|handlebars/.test(path))))`;
  const loadsServer = async (...args: string[]) =>
    (await stdoutOf([process.execPath, '--import', probe, ...args], { cwd: ROOT })).trim().split('\n').at(-1);
  expect(await loadsServer('-e', "import('hello-mirror')")).toBe('false');
  expect(await loadsServer(BIN, 'decode', hex(build()))).toBe('false');
  expect(
    await loadsServer('-e', "import('hello-mirror').then((it) => it.startMirror()).then((it) => it.close())"),
  ).toBe('true');
});

test('a private mirror serves a client that takes only RSA, a POST, and the page with its policy', async () => {
  const { port, ca } = await started();
  const tls = { ca, maxVersion: 'TLSv1.2', ciphers: 'ECDHE-RSA-AES128-GCM-SHA256' } as const;
  expect((await ask(port, '/json/v1', { tls })).json.connection_info.cipher_suite).toBe(0xc02f);
  const posted = await ask(port, '/json/v1', { tls: { ca }, method: 'POST', body: captured('java') });
  expect(posted.json.client_hello.raw).toBe(hex(captured('java')));
  expect((await ask(port, '/', { tls: { ca } })).headers['content-security-policy']).toContain("default-src 'none'");
});
