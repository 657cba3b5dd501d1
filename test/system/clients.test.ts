import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { firefoxProfile, freshChromium } from '../support/browsers.js';
import { bodyOf, relayed } from '../support/clients.js';
import { hex } from '../support/hellos.js';
import { cli, ROOT, run, scratch, serve, stdoutOf } from '../support/processes.js';
import { recipes, userProject } from '../support/recipes.js';

const REQUEST = 'GET /json/v1 HTTP/1.0\r\n\r\n';
const URL = 'https://localhost:PORT/json/v1';
const OPENSSL = 'openssl s_client -quiet -verify_return_error -CAfile CA -connect 127.0.0.1:PORT';
const GNUTLS = 'gnutls-cli --logfile /dev/null --x509cafile CA -p PORT localhost';

test.each([
  [`curl -si --cacert CA ${URL}`, { tls_version: 772, alpn_negotiated_protocol: 'h2' }],
  [`curl -si --http1.1 --tls-max 1.2 --cacert CA ${URL}`, { tls_version: 771, alpn_negotiated_protocol: 'http/1.1' }],
  [OPENSSL, { tls_version: 772 }],
  [`${OPENSSL} -tls1 -cipher AES128-SHA@SECLEVEL=0`, { tls_version: 769, cipher_suite: 47 }],
  [GNUTLS, { tls_version: 772 }],
  [`${GNUTLS} --priority NORMAL:-VERS-ALL:+VERS-TLS1.1`, { tls_version: 770 }],
])('%s gets the bytes that it sent', async (command, connection_info) => {
  const server = await serve();
  const words = (port: number) =>
    command.split(' ').map((word) => (word === 'CA' ? server.caPath : word.replace('PORT', `${port}`)));
  const { result, sent } = await relayed(
    server.port,
    (hello) => [hello],
    (port) => stdoutOf(words(port), { input: REQUEST }),
  );
  expect(bodyOf(result)).toMatchObject({ client_hello: { raw: hex(sent) }, connection_info });
});

test.each(['localhost:0', '[::1]:0', '127.0.0.2:0', '--proxy-protocol localhost:0'])(
  'the curl line printed for %s works',
  async (args) => {
    const { output } = await serve(args.split(' '), { state: join(scratch(), "Bob's state") });
    const [line] = /curl .*/.exec(output.stdout) ?? [''];
    expect(JSON.parse(await stdoutOf(['sh', '-c', line])).http.version).toBe('2');
  },
);

test('localhost is served over IPv4 and IPv6', async () => {
  const { port, caPath } = await serve();
  for (const host of ['127.0.0.1', '[::1]']) {
    expect(JSON.parse(await stdoutOf(['curl', '--cacert', caPath, `https://${host}:${port}/api/all`])).ip).toContain(
      `${host}:`,
    );
  }
});

test('nghttp, curl and Java each get whole JSON over HTTP/2, twenty times in a row', async () => {
  const { url, caPath, state } = await serve();
  for (let count = 0; count < 20; count++) {
    expect(JSON.parse(await stdoutOf(['nghttp', `${url}/json/v2`])).http.akamai).toMatch(/^3:100;4:65535.*\|m,p,s,a$/);
    expect(JSON.parse(await stdoutOf(['curl', '--cacert', caPath, `${url}/json/v1`])).http.version).toBe('2');
  }
  const store = join(state, 'trust.p12');
  await stdoutOf([
    'keytool',
    '-importcert',
    '-noprompt',
    '-file',
    caPath,
    '-keystore',
    store,
    '-storepass',
    'changeit',
  ]);
  const trust = [`-Djavax.net.ssl.trustStore=${store}`, '-Djavax.net.ssl.trustStorePassword=changeit'];
  for (const [path, version] of [
    ['/json/v1', (reply) => reply.http.version],
    ['/api/all', (reply) => reply.http_version.replace('h', '')],
  ]) {
    const lines = await stdoutOf(['java', ...trust, join(ROOT, 'test/system/Twenty.java'), url + path]);
    expect(
      lines
        .trim()
        .split('\n')
        .map((line) => version(JSON.parse(line))),
    ).toEqual(Array(40).fill('2'));
  }
});

test('curl gets a new connection for each /api/all, and over HTTP/1.1 resumes it', async () => {
  const { url } = await serve();
  const replies = async (version: string) =>
    (await stdoutOf(['curl', '-k', version, ...Array(10).fill(`${url}/api/all`)])).split(/^\}$/m, 10);
  const [first, second] = await replies('--http1.1');
  expect([first, second].map((reply) => reply.includes('pre_shared_key'))).toEqual([false, true]);
  // Over HTTP/2, curl 7.88 resumes with no server.
  expect(new Set((await replies('--http2')).map((reply) => /"client_random": "\w+/.exec(reply)[0])).size).toBe(10);
});

test.each([
  [[], /"marked_ticket_sent": true/],
  [['--no-resumption'], /"ticket_offered": "none"/],
])('with %j, a KeyUpdate before /session does no harm', async (flags, reply) => {
  const [{ port }, cwd] = [await serve([...flags, 'localhost:0']), scratch()];
  const client = `openssl s_client -connect 127.0.0.1:${port}`;
  const request = "printf 'GET /session HTTP/1.0\\r\\n\\r\\n'; sleep 1";
  const script = `(${request}) | ${client} -sess_out ticket >/dev/null
    (sleep 1; echo K; sleep 1; ${request}) | ${client} -msg $([ -s ticket ] && echo -sess_in ticket)`;
  const { stdout } = await run(['sh', '-c', script], { cwd });
  expect(stdout).toMatch(/<<< .*KeyUpdate/);
  expect(stdout).toMatch(reply);
});

test('curl is told of the space at the end of its User-Agent', async () => {
  const { url } = await serve();
  expect(JSON.parse(await stdoutOf(['curl', '-k', '--http2', '-A', 'a/1 ', `${url}/json`])).field).toBe('user-agent');
});

test('one baseline of Chromium holds over twenty fresh starts, and fails against Firefox', async () => {
  const cwd = scratch();
  const check = (command: string[], ...flags: string[]) =>
    cli(['check', '--baseline', 'chromium.json', ...flags, '--', ...command], { cwd, env: { HOME: cwd } });
  expect((await check(freshChromium(), '--update')).status).toBe(0);
  expect(JSON.parse(readFileSync(join(cwd, 'chromium.json'), 'utf8')).http2.window_update).toEqual(['15663105']);
  for (let count = 0; count < 20; count++) {
    expect(await check(freshChromium())).toMatchObject({
      status: 0,
      stdout: expect.stringContaining('ok   baseline chromium.json\n     Compared: the hello, HTTP/2.\n'),
    });
  }
  const { status, stdout } = await check(
    ['firefox-esr', '--headless', '--profile', firefoxProfile(), '{url}'],
    '--stop',
  );
  expect(status).toBe(1);
  for (const difference of [
    'cipher_suites: - GREASE',
    'extensions: + record_size_limit',
    'supported_groups: + secp521r1',
  ]) {
    expect(stdout).toContain(difference);
  }
});

function dropSuiteFromBaseline({ cwd }: { cwd: string }) {
  const path = join(cwd, 'client.json');
  writeFileSync(path, readFileSync(path, 'utf8').replace('"TLS_AES_256_GCM_SHA384 (0x1302)",', ''));
  return { status: 1, stdout: expect.stringContaining('cipher_suites: + TLS_AES_256_GCM_SHA384 (0x1302)') };
}

test('the pytest recipe passes, and fails after a change', async () => {
  const project = userProject({ 'test_client.py': recipes('python')[0] });
  await stdoutOf(['env', 'HELLO_MIRROR_UPDATE=1', 'pytest-3'], project);
  await stdoutOf(['pytest-3'], project);
  const failure = dropSuiteFromBaseline(project);
  expect(await run(['pytest-3'], project)).toMatchObject(failure);
});
