// Real HTTP/3 clients. The browsers' hashes are in quic.browserleaks.com's format.
import { appendFileSync, copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { chromiumFlags, firefoxProfile, trust } from '../support/browsers.js';
import { certificates } from '../support/mirror.js';
import { BIN, cli, eventually, ROOT, run, scratch, serve, start, stdoutOf } from '../support/processes.js';

const CHROMIUM = 'ba909fc3dc419ea5c5b26c6323ac1879';
const FIREFOX = 'd50d4e585c22bb92b6c86b592aa2d586';
const GTLSCLIENT = '6:4611686018427387903;1:4096;7:100|m,s,a,p';
const IMPIT = 'GREASE;6:4611686018427387903;8:0;727725890:0;51:0;727725891:0|m,s,a,p';

const GTLS_COMMAND = ['gtlsclient', '--exit-on-all-streams-close', '--timeout=5s'];
const gtlsclient = (port: string | number, path: string, ...flags: string[]) => [
  ...[...GTLS_COMMAND, '-q', ...flags],
  ...['127.0.0.1', `${port}`, `https://localhost:${port}${path}`],
];

async function download(port: number, ...flags: string[]) {
  const folder = scratch();
  await stdoutOf(gtlsclient(port, '/json/v1', `--download=${folder}`, ...flags));
  return JSON.parse(readFileSync(join(folder, 'v1'), 'utf8'));
}

/** The flag of docs/other-clients.md, in a fresh home that trusts the CA. */
const chromium = (ca: string, host: string, port: string | number, url: string) => [
  ...['sh', '-c'],
  `mkdir -p $0/.pki/nssdb && certutil -d sql:$0/.pki/nssdb -N --empty-password &&
   certutil -d sql:$0/.pki/nssdb -A -t C,, -n mirror -i $1 && shift && HOME=$0 exec chromium "$@"`,
  ...[scratch(), ca, '--headless', ...chromiumFlags(host)],
  ...[`--origin-to-force-quic-on=${host}:${port}`, '--dump-dom', url],
];

/** Makes Firefox repeat a request until it uses HTTP/3. Returns the mirror's log line for that request. */
async function firefoxRequest({ caPath, output }, url: string, prefix: string[] = []) {
  const profile = firefoxProfile();
  await trust(profile, caPath);
  appendFileSync(
    join(profile, 'user.js'),
    'user_pref("network.http.http3.disable_when_third_party_roots_found", false);\n',
  );
  const again = scratch({
    'again.html': `<script>setInterval(() => fetch('${url}/json', { credentials: 'include', mode: 'no-cors' }), 500)</script>`,
  });
  start([...prefix, 'firefox-esr', '--headless', '--profile', profile, `file://${again}/again.html`], {
    env: { HOME: profile },
  });
  await expect.poll(() => output.stderr, { timeout: 120_000 }).toContain('"protocol":"HTTP/3"');
  const { h3, ja4 } = JSON.parse(output.stderr.split('\n').find((line) => line.includes('"protocol":"HTTP/3"')));
  return [(await stdoutOf(['md5sum'], { input: h3 })).slice(0, 32), ja4.slice(0, 4)];
}

async function impitReport(caPath: string, url: string, prefix: string[] = []) {
  const script = `const client = new (require('impit').Impit)({ browser: 'chrome', http3: true });
    client.fetch('${url}/json/v1', { forceHttp3: true }).then((reply) => reply.text()).then(console.log)`;
  const options = { cwd: ROOT, env: { SSL_CERT_FILE: caPath } };
  return JSON.parse(await stdoutOf([...prefix, process.execPath, '-e', script], options));
}

test('gtlsclient: plain, with another suite, after a HelloRetryRequest or a version negotiation, and with loss', async () => {
  const { port, output } = await serve(['--http3', 'localhost:0']);
  const chacha = '--ciphers=NORMAL:%DISABLE_TLS13_COMPAT_MODE:-VERS-ALL:+VERS-TLS1.3:-CIPHER-ALL:+CHACHA20-POLY1305';
  expect((await download(port, chacha)).connection_info.cipher_suite).toBe(0x1303);
  for (const flags of [
    [],
    ['--groups=-GROUP-ALL:+GROUP-SECP521R1:+GROUP-SECP384R1'],
    ['-v', '0x1a2a3a4a', '--preferred-versions=v1'],
    ['--rx-loss=0.1', '--tx-loss=0.1', '--timeout=30s', '--handshake-timeout=30s'],
  ]) {
    expect((await download(port, ...flags)).http.h3).toBe(GTLSCLIENT);
  }
  expect(output.stderr).not.toContain('advisories');
});

test('SIGHUP and SIGTERM cover it', async () => {
  const [ecdsa, rsa] = certificates.keyPairs;
  const folder = scratch({ cert: ecdsa.cert, key: ecdsa.key, 'new.cert': rsa.cert, 'new.key': rsa.key });
  const { port, child, output, ended } = await serve([
    '--http3',
    '-c',
    join(folder, 'cert'),
    '-k',
    join(folder, 'key'),
    'localhost:0',
  ]);
  for (const name of ['cert', 'key']) copyFileSync(join(folder, `new.${name}`), join(folder, name));
  child.kill('SIGHUP');
  await eventually(() => output.stderr).toContain('reloaded the certificate');
  const rsaOnly =
    '--ciphers=NORMAL:%DISABLE_TLS13_COMPAT_MODE:-VERS-ALL:+VERS-TLS1.3:-SIGN-ALL:+SIGN-RSA-PSS-RSAE-SHA256';
  expect((await download(port, rsaOnly)).http.version).toBe('3');
  const staying = start(
    gtlsclient(port, '/json', '--timeout=60s').filter((word) => !/^(-q|--exit|--timeout=5)/.test(word)),
  );
  await eventually(() => staying.output.stderr).toContain(':status: 200');
  child.kill('SIGTERM');
  expect((await ended).status).toBe(0);
  expect((await staying.ended).stderr).toMatch(/rx .*CONNECTION_CLOSE/);
});

test('Chromium gets the page', async () => {
  const { port, url, caPath } = await serve(['--http3', 'localhost:0']);
  const page = await stdoutOf(chromium(caPath, 'localhost', port, url));
  expect(page).toContain(`<code id="h3" class="hash">${CHROMIUM}<`);
  expect(page).toMatch(/<b id="client">[^<]*Chrom/);
  expect(page).toContain('The User-Agent claims no browser that the hello rules out.');
});

test("Chromium's baseline holds over ten fresh starts", { timeout: 400_000 }, async () => {
  const baseline = join(scratch(), 'chromium.json');
  for (let start = 0; start <= 10; start++) {
    const flags = [
      '--http3',
      '--h3',
      CHROMIUM,
      '--forbid',
      'user_agent_mismatch',
      '--baseline',
      baseline,
      start ? '--strict' : '--update',
    ];
    const { status, stdout, stderr } = await cli([
      'check',
      ...flags,
      '--',
      ...chromium('{ca}', 'localhost', '{port}', '{url}/json'),
    ]);
    expect(status, stdout + stderr).toBe(0);
  }
  const saved = JSON.parse(readFileSync(baseline, 'utf8'));
  expect(saved).toMatchObject({ format: 2, http3: { pseudo_headers: ['m', 'a', 's', 'p'] } });
  writeFileSync(
    `${baseline}.2`,
    JSON.stringify(saved)
      .replace('= 100', '= 99')
      .replace(/(max_idle_timeout[^"]*value: )\w+/, '$101'),
  );
  expect((await cli(['diff', baseline, `${baseline}.2`])).stdout).toMatch(
    /max_idle_timeout.*http3\.settings: \+ .*= 99/s,
  );
});

test('Firefox moves to it by Alt-Svc', async () => {
  const server = await serve(['--http3', '--log-clients', 'localhost:0']);
  expect(await firefoxRequest(server, server.url)).toEqual([FIREFOX, 'q13d']);
});

test('impit gets a reply', async () => {
  const { url, caPath } = await serve(['--http3', 'localhost:0']);
  expect((await impitReport(caPath, url)).http.h3).toBe(IMPIT);
});

test('capture prefers the QUIC hello, and falls back to the TCP one', async () => {
  const curl = 'curl -s --cacert {ca} {url}/json';
  const capture = async (script: string) => (await cli(['capture', '--http3', '--', 'sh', '-c', script])).stdout;
  expect(await capture(`${curl}; ${gtlsclient('{port}', '/json').join(' ')}`)).toMatch(
    /JA4 +q13.*initial_max_data +\d+\n.*HTTP\/3 frames\n +SETTINGS: /s,
  );
  expect(await capture(curl)).toMatch(/JA4 +t13/);
  const { status, stdout } = await cli([
    'check',
    '--http3',
    '--h3',
    '7:1|m,s,a,p',
    '--',
    ...gtlsclient('{port}', '/json'),
  ]);
  expect([status, stdout]).toEqual([1, expect.stringContaining(`actual   ${GTLSCLIENT}`)]);
});

describe('beyond loopback', () => {
  // The kernel would answer a client of the second address from the first.
  const [FIRST, SECOND, IPV6] = ['192.0.2.1', '192.0.2.2', '2001:db8::1'];

  /** A mirror in a network namespace of its own, which nothing enters or leaves. Commands join it behind `inside`. */
  async function isolated(listenOn = ':0') {
    const addresses = [`${FIRST}/24`, `${SECOND}/24`, `${IPV6}/64 nodad`].map(
      (each) => `ip address add ${each} dev lo`,
    );
    const setUp = ['ip link set lo up', ...addresses, 'exec "$0" "$@"'].join(' && ');
    const bin = ['unshare', '--net', 'sh', '-c', setUp, process.execPath, BIN];
    const server = await serve(['--http3', '--log-clients', '--name', SECOND, listenOn], { bin });
    await eventually(() => server.output.stdout).toContain('--cacert');
    const [, caPath] = /--cacert (\S+)/.exec(server.output.stdout);
    const inside = ['nsenter', '--net', `--target=${server.child.pid}`];
    return { ...server, caPath, inside, url: `https://${SECOND}:${server.port}` };
  }

  test.each([
    [':0', [FIRST, SECOND, IPV6]],
    ['0.0.0.0:0', [FIRST, SECOND]],
  ])('on %s it warns, and each address answers after a Retry', async (listenOn, addresses) => {
    const { inside, port, url, output } = await isolated(listenOn);
    await eventually(() => output.stderr).toContain('denial-of-service advisories');
    for (const address of addresses) {
      const { stderr } = await run([...inside, ...GTLS_COMMAND, address, `${port}`, `${url}/json`]);
      expect(stderr, address).toMatch(/type=Retry.*:status: 200/s);
    }
  });

  test('a Retry changes no fingerprint of Chromium, Firefox or impit', async () => {
    const server = await isolated();
    const { inside, caPath, port, url } = server;
    expect(await firefoxRequest(server, url, inside)).toEqual([FIREFOX, 'q13i']);
    expect(await stdoutOf([...inside, ...chromium(caPath, SECOND, port, `${url}/json`)])).toContain(CHROMIUM);
    expect((await impitReport(caPath, url, inside)).http.h3).toBe(IMPIT);
  });
});
