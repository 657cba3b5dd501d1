import { constants } from 'node:crypto';
import { once } from 'node:events';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { ask, bodyOf, exchange, h2Ask, h2Session, relayed, secure, tcp, textUntilClosed } from '../support/clients.js';
import { build, bytes, chunks, ext, hex, records, SEEDED } from '../support/hellos.js';
import { certificates, mirrorWith, sharedMirror } from '../support/mirror.js';

const mirror = sharedMirror();
const reportWith = async (tls: object) => (await ask(mirror.port, '/json/v1', { tls })).json;
const old = (version: string, ciphers: string) => ({
  minVersion: version,
  maxVersion: version,
  ciphers: `${ciphers}@SECLEVEL=0`,
});

test.each([
  [old('TLSv1', 'AES128-SHA'), 769, 0x002f],
  [old('TLSv1.1', 'ECDHE-ECDSA-AES128-SHA'), 770, 0xc009],
  [old('TLSv1.2', 'ECDHE-RSA-AES256-GCM-SHA384'), 771, 0xc030],
  [old('TLSv1.2', 'DHE-RSA-AES128-GCM-SHA256'), 771, 0x009e],
  [old('TLSv1.2', 'NULL-SHA256'), 771, 0x003b],
  [{ ciphers: 'TLS_CHACHA20_POLY1305_SHA256', sigalgs: 'rsa_pss_rsae_sha256', ecdhCurve: 'P-521' }, 772, 0x1303],
])('serves %o under a certificate that verifies', async (tls, tls_version, cipher_suite) => {
  const report = await reportWith({ ...tls, ca: certificates.ca, rejectUnauthorized: true });
  expect(report.connection_info).toEqual({
    tls_version,
    cipher_suite,
    session_resumed: false,
    alpn_negotiated_protocol: '',
    request_number: 1,
  });
});

test('serves a client whose ALPN values are all unknown', async () => {
  expect((await reportWith({ ALPNProtocols: ['x-custom'] })).client_hello.highlights.ja4).toMatch(/xm_/);
});

test.each([
  [['spdy/3.1', '\x1a\x1a'], 'spdy/3.1'],
  [['\x1a\x1a'], ''],
])('of the protocols %j, GREASE is never chosen', async (ALPNProtocols, chosen) => {
  expect((await reportWith({ ALPNProtocols })).connection_info.alpn_negotiated_protocol).toBe(chosen);
});

test.each(['TLS_AES_256_GCM_SHA384', 'TLS_CHACHA20_POLY1305_SHA256', 'TLS_AES_128_CCM_SHA256'])(
  'without resumption, no ticket is sent under %s',
  async (ciphers) => {
    const { port } = await mirrorWith({ resumption: false });
    expect(await ask(port, '/', { tls: { ciphers } })).toMatchObject({ status: 200, session: undefined });
  },
);

test('however a hello is split into records and segments, the reply has the bytes sent and the same fingerprint', async () => {
  const { highlights } = (await reportWith({})).client_hello;
  const sizes = fc.integer({ min: 1, max: 300 });
  const holds = fc.asyncProperty(sizes, sizes, async (recordSize, segmentSize) => {
    const reshape = (hello: Buffer) => chunks(records(hello.subarray(5), recordSize), segmentSize);
    const { result, sent } = await relayed(mirror.port, reshape, (port) => ask(port, '/json/v1'));
    expect(result.json.client_hello).toMatchObject({
      raw: hex(sent),
      highlights: { ...highlights, gmt_unix_time: expect.any(Number) },
    });
  });
  await fc.assert(holds, { ...SEEDED, numRuns: 25, examples: [[1, 1]] });
});

test('after a HelloRetryRequest, the first hello is the one reported', async () => {
  const tls = { ecdhCurve: 'ffdhe8192:X25519' };
  const { result, sent } = await relayed(
    mirror.port,
    (hello) => [hello],
    (port) => ask(port, '/json/v1', { tls }),
  );
  expect(result.json.client_hello.raw).toBe(hex(sent));
  expect(result.json.client_hello.extensions.find(({ code }) => code === 51).data.key_shares[0].group).toBe(260);
});

test('clients side by side each get their own hello, resuming or not', async () => {
  const names = Array.from({ length: 40 }, (_, index) => `client-${index}.example`);
  const visit = async (servername: string) => {
    const first = await ask(mirror.port, '/json/v1', { tls: { servername } });
    const second = await reportWith({ servername, session: first.session });
    return [first.json, second].map(
      (report) => report.client_hello.extensions.find(({ code }) => code === 0).data.server_name,
    );
  };
  expect(await Promise.all(names.map(visit))).toEqual(names.map((name) => [name, name]));
});

describe.each([
  ['TLS 1.3', {}],
  ['TLS 1.3 after a HelloRetryRequest', { ecdhCurve: 'ffdhe8192:X25519' }],
  ['a TLS 1.2 ticket', { maxVersion: 'TLSv1.2' }],
  ['a session ID', { maxVersion: 'TLSv1.2', secureOptions: constants.SSL_OP_NO_TICKET }],
])('resumption by %s', (_name, tls) => {
  const secondVisit = async (port: number) => {
    const { session } = await ask(port, '/json/v1', { tls });
    return (await ask(port, '/json/v1', { tls: { ...tls, session } })).json;
  };

  test('works, and is a finding', async () => {
    const report = await secondVisit(mirror.port);
    expect(report.connection_info.session_resumed).toBe(true);
    expect(report.findings.map(({ id }) => id)).toContain('session_resumed');
  });

  test('can be turned off', async () => {
    const { port } = await mirrorWith({ resumption: false });
    expect((await secondVisit(port)).connection_info.session_resumed).toBe(false);
  });
});

describe('/session', () => {
  test.each(['TLS_AES_128_GCM_SHA256', 'TLS_AES_256_GCM_SHA384', 'TLS_CHACHA20_POLY1305_SHA256'])(
    'gives a marked ticket on a resumed connection, and knows it again: %s',
    async (ciphers) => {
      const steps = [];
      let session: Buffer | undefined;
      for (let count = 0; count < 3; count++) {
        const reply = await ask(mirror.port, '/session', { tls: { ciphers, session } });
        steps.push([reply.json.ticket_offered, reply.json.session_resumed, reply.json.marked_ticket_sent]);
        session = reply.session;
      }
      expect(steps).toEqual([
        ['none', false, false],
        ['ordinary', true, true],
        ['marked', false, false],
      ]);
    },
  );

  test('does so among other HTTP/2 replies', async () => {
    const { session } = await ask(mirror.port, '/session');
    const client = h2Session(mirror.port, { session });
    await h2Ask(client, '/openapi.json');
    const replies = await Promise.all(['/openapi.json', '/session'].map((path) => h2Ask(client, path)));
    expect(replies.map(({ json }) => json.openapi ?? json.marked_ticket_sent)).toEqual(['3.1.0', true]);
  });
});

test('renegotiation is refused', async () => {
  const socket = await secure(mirror.port, { maxVersion: 'TLSv1.2' });
  socket.resume().renegotiate({}, () => {});
  const [error] = await once(socket, 'error');
  expect(error.message).toMatch(/no renegotiation/);
});

test('plain HTTP is told to use https', async () => {
  const socket = tcp(mirror.port);
  socket.write('GET / HTTP/1.1\r\nHost: a\r\n\r\n');
  expect(await textUntilClosed(socket)).toMatch(/^HTTP\/1.1 400 .*https:\/\//s);
});

test.each([
  ['a repeated extension', build({ extensions: [ext.empty(23), ext.empty(23)] })],
  ['a megabyte announced', bytes('1603014000010f4240')],
  ['an SSLv2 hello', bytes('802e0100020015')],
])('%s gets a decode_error alert at once', async (_name, sent) => {
  const socket = tcp(mirror.port);
  socket.write(sent);
  expect(hex(Buffer.concat(await socket.toArray()))).toBe('15030100020232');
});

test('a hello that repeats GREASE gets a ServerHello', async () => {
  const extensions = [ext.empty(0x0a0a), ext.groups(23), ext.signatures(0x0403), ext.empty(0x0a0a)];
  const socket = tcp(mirror.port);
  socket.write(build({ suites: [0xc02b], extensions }));
  expect(hex((await once(socket, 'data'))[0])).toMatch(/^160303....02/);
});

test('Gemini shares the port', async () => {
  const gemini = (url: string) => exchange(mirror.port, `${url}\r\n`);
  expect(await gemini('gemini://localhost')).toMatch(
    /^20 text\/gemini.*\r\n# .*## Findings.*\nt13d.*## Connection.*## Cipher suites.*\(not recommended\)/s,
  );
  const report = JSON.parse(
    (await gemini('gemini://localhost:1965/json/v1')).replace(/^20 application\/json.*\r\n/, ''),
  );
  expect(Object.keys(report)).toEqual(['client_hello', 'client', 'stock', 'connection_info', 'wire', 'findings']);
  expect(await gemini(`gemini://localhost/?${hex(build({ suites: [5] }))}`)).toContain(
    '* 0x0005 TLS_RSA_WITH_RC4_128_SHA (insecure)',
  );
  expect(await gemini('gemini://localhost/?1603010200')).toMatch(/^59 cut short.*\r\n$/);
  expect(await gemini('gemini://localhost/nothing')).toMatch(/^51 /);
  expect(await gemini('https://localhost/')).toMatch(/^53 /);
  expect(await gemini(`gemini://localhost/?${'0'.repeat(70_000)}`)).toMatch(/^59 .*limit/);
});

test("a client's line breaks and escapes stay text in gemtext", async () => {
  const hello = build({ extensions: [ext.sni('a\n=> /evil x\r\x1b[2J'), ext.alpn('\n```\u2028\u202e')] });
  const page = await exchange(mirror.port, `gemini://localhost/?${hex(hello)}\r\n`);
  expect(page).toContain('a\\u000a=> /evil x\\u000d\\u001b[2J');
  expect(page).toContain('"\\u000a```\\u2028\\u202e"');
  expect(page).not.toMatch(/^=> \/evil/m);
});

test.each([
  'GET /json/v1 HTTP/1.1\r\nHost: a\r\n\r\n',
  'GET / HTTP/1.0\r\n\r\n',
  'GET /api/clean HTTP/1.1\r\n\r\n',
  'gemini://localhost/\r\n',
])('a client that ends its side after %j still gets the reply', async (request) => {
  const socket = await secure(mirror.port);
  expect(await textUntilClosed(socket.end(request))).toContain('t13d');
});

test('HTTP/1.0 is served', async () => {
  expect(bodyOf(await exchange(mirror.port, 'GET /json/v1 HTTP/1.0\r\n\r\n')).http).toEqual({
    version: '1.0',
    method: 'GET',
    headers: [],
  });
});
