// Clients that do not speak HTTPS, or that the mirror cannot start. test/system/reach.test.ts has the real ones.
import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { trustAdvice } from '../../src/harness/run-client.js';
import { ask, secure, tcp, textUntilClosed } from '../support/clients.js';
import { cli, startCli } from '../support/command.js';
import { captured, hex } from '../support/hellos.js';
import { mirrorWith } from '../support/mirror.js';
import { BIN, eventually, scratch, start } from '../support/processes.js';

const hello = captured('curl');
const send = (port: number, data: string | Buffer) => textUntilClosed(tcp(port).end(data));

const startExecutable = (args: string[]) => start([process.execPath, BIN, ...args]);

async function listening(args: string[], { cwd = undefined, launch = startCli } = {}) {
  const program = launch([...args, '--listen', '127.0.0.1:0'], { cwd });
  await eventually(() => program.output.stderr).toMatch(/ca\.pem\n/);
  const [, port, caPath] = /127\.0\.0\.1:(\d+).* is in (.*?)\n/s.exec(program.output.stderr);
  return { ...program, port: Number(port), caPath };
}

describe('--listen', () => {
  test('a spare connection is no run, and the request comes from the next one', async () => {
    const { port, ended, output } = await listening(['check', '--forbid', 'early_data', '--runs', '2']);
    await secure(port);
    await ask(port, '/json');
    await eventually(() => output.stderr).toContain('Got 1,');
    await ask(port, '/json');
    expect(await ended).toMatchObject({ status: 0, stderr: expect.not.stringContaining('no request') });
  });

  test('--timeout ends the wait for a request, and the certificate is not blamed', async () => {
    const { port, ended } = await listening(['capture', '--timeout', '2']);
    await secure(port);
    const { status, stderr } = await ended;
    expect([status, stderr.split('\n').at(-2)]).toEqual([
      0,
      expect.stringMatching(/after the handshake, and timed out$/),
    ]);
  });

  test('takes no probe for a run, and its certificate covers its address', async () => {
    const { port, caPath, ended } = await listening(['capture', '--format', 'v1'], { launch: startExecutable });
    const ca = readFileSync(caPath);
    await send(port, '');
    await send(port, 'GET / HTTP/1.0\r\n\r\n');
    const reply = await ask(port, '/json/v1', { tls: { ca, host: '127.0.0.1', servername: '' } });
    const { status, stdout, stderr } = await ended;
    expect([status, JSON.parse(stdout).client_hello.raw]).toEqual([0, JSON.parse(reply.text).client_hello.raw]);
    expect(stderr).toMatch(/A client came, but .*plain HTTP/);
  });

  test('counts each connection as a run of record', async () => {
    const cwd = scratch();
    const { port, ended, output } = await listening(['record', 'device.json'], { cwd });
    await send(port, hello);
    await eventually(() => output.stderr).toContain('Got 1,');
    await send(port, hello);
    expect(await ended).toMatchObject({ status: 0, stdout: expect.stringContaining('In 2 runs') });
  });

  test('gives up only with --timeout', async () => {
    const { ended } = await listening(['capture', '--timeout', '0.2']);
    expect(await ended).toMatchObject({ status: 2, stderr: expect.stringContaining('no hello seen in 0.2 s') });
  });

  test.each(['--listen :0 -- node', '--listen :0 --proxy', '--starttls smtp --http3 -- node'])(
    '%s is refused',
    async (flags) => {
      expect(await cli(['capture', ...flags.split(' ')])).toMatchObject({
        status: 2,
        stderr: expect.stringContaining('cannot go with'),
      });
    },
  );
});

describe('--starttls', () => {
  test.each([
    ['process.exit(1)', '600', /^$/],
    ['setInterval(() => {}, 1000)', '8', /timed out after 8 s/],
  ])('a client that ends with %s gets a note only if that is unexpected', async (ending, timeout, note) => {
    const client = `const socket = net.connect({port}, '{host}', () => socket.write(Buffer.from('0000000804d2162f', 'hex')));
      socket.once('data', () => tls.connect({ socket, rejectUnauthorized: false }).resume().on('close', () => ${ending}));`;
    const flags = ['--starttls', 'postgres', '--timeout', timeout];
    const { status, stderr } = await cli(['capture', ...flags, '--', process.execPath, '-e', client]);
    expect([status, stderr]).toEqual([0, expect.stringMatching(note)]);
  });

  test('takes a hello that comes in one piece with the opening', async () => {
    const { port, ended } = await listening(['capture', '--format', 'v1', '--starttls', 'smtp']);
    const socket = tcp(port);
    socket.write(Buffer.concat([Buffer.from('EHLO a\r\nSTARTTLS\r\n'), hello]));
    socket.on('data', (chunk) => chunk.includes('\x16\x03') && socket.destroy());
    expect(JSON.parse((await ended).stdout).client_hello.raw).toBe(hex(hello));
  });

  test.each([
    ['smtp', 'AUTH PLAIN sesame\r\n', 'went on without'],
    ['imap', 'a LOGIN user sesame\r\n', 'went on without'],
    ['pop3', 'PASS sesame\r\n', 'went on without'],
    ['ftp', 'NOOP sesame\r\n'.repeat(10_000), 'too much'],
    ['xmpp', 'sesame'.repeat(20_000), 'too much'],
    ['ldap', 'sesame', 'another protocol'],
    ['mysql', '\x7f\x7f\x7fsesame', 'another protocol'],
    ['postgres', 'open sesame', 'went on without'],
    ['mssql', '\x10\x01\x00\x0e\0\0\0\0sesame', 'went on without'],
  ])('%s closes on what is not its opening, and prints none of it', async (protocol, data, cause) => {
    const { port, output } = await listening(['capture', '--starttls', protocol]);
    const socket = tcp(port);
    socket.write(data);
    await textUntilClosed(socket);
    await eventually(() => output.stderr).toContain(cause);
    expect(output.stderr).not.toContain('sesame');
  });
});

test('--log-clients logs each hello that no request follows, with the reason', async () => {
  const { port, logged } = await mirrorWith({ logClients: true });
  await send(port, hello);
  await eventually(() => logged.length).toBe(1);
  (await secure(port)).end().resume();
  await eventually(() => logged.length).toBe(2);
  await ask(port, '/healthz');
  const line = (msg: string, reason?: RegExp) => ({
    msg,
    ja4: expect.stringMatching(/^t13/),
    client: expect.stringMatching(/:\d+$/),
    ...(reason && { reason: expect.stringMatching(reason) }),
  });
  expect(logged.map((text) => JSON.parse(text))).toMatchObject([
    line('handshake failed', /during the handshake/),
    line('no request', /^the client finished the handshake, but sent no request$/),
    line('request'),
  ]);
});

test('under --proxy, the advice names the clients that ignore the CA variables on this system', () => {
  expect(trustAdvice({ proxy: true }, 'win32')).toMatch(/Go .*git with Schannel/);
  expect(trustAdvice({ proxy: true }, 'darwin')).toMatch(/Go [^:]*$/);
  expect(trustAdvice({ proxy: true }, 'linux')).not.toContain('Go');
});
