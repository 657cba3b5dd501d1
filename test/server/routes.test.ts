import { Ajv2020 } from 'ajv/dist/2020.js';
import { describe, expect, test } from 'vitest';
import { ask, bodyOf, exchange, h2Ask, h2Session } from '../support/clients.js';
import { TEXT_FORMS } from '../support/forms.js';
import { build, CAPTURED, captured, ext, hex, message, records } from '../support/hellos.js';
import { mirrorWith, sharedMirror } from '../support/mirror.js';

const mirror = sharedMirror();
const get = (path: string, options = {}) => ask(mirror.port, path, options);
const curl = captured('curl');
const dump = TEXT_FORMS.xxd(curl);
const multipart = `--b\r\nContent-Disposition: form-data; name="hello"; filename="a"\r\n\r\n${dump}\r\n--b--\r\n`;

test.each([
  ['hex', hex(curl)],
  ['hex and a cache buster', `${hex(curl)}&_=1`],
  ['hello=', `_=1&hello=${hex(curl)}`],
  ['a dump', String(new URLSearchParams({ hello: dump }))],
  ['unescaped base64', `hello=${curl.toString('base64')}`],
  ['bare base64', curl.toString('base64')],
  ['escaped bytes', `hello=${hex(curl).replace(/../g, '%$&')}`],
])('a query with %s is decoded, with nothing of the connection', async (_name, query) => {
  const { json } = await get(`/json/v1?${query}`);
  expect([json.client_hello.raw, Object.keys(json)]).toEqual([
    hex(curl),
    ['client_hello', 'client', 'stock', 'wire', 'findings'],
  ]);
});

test.each(['?', '?_=123', '?a=b&c', '?1797740660442', '?0.8315', '?1797740660442123&a=b'])(
  'the query %s is ignored',
  async (query) => {
    expect((await get(`/json/v2${query}`)).json.connection_info.tls_version.name).toBe('TLSv1.3');
  },
);

test.each([
  [undefined, curl],
  ['application/x-www-form-urlencoded', curl.toString('base64')],
  ['application/x-www-form-urlencoded', `hello = b"${hex(curl).replace(/../g, '\\x$&')}"`],
  ['application/x-www-form-urlencoded', String(new URLSearchParams({ go: '1', hello: dump }))],
  ['application/json', hex(curl)],
  ['not a type', dump],
  ['multipart/form-data; boundary=b', multipart],
])('a POST of type %s is decoded', async (type, body) => {
  const { json } = await get('/json/v1', { body, headers: type ? { 'content-type': type } : {} });
  expect(json.client_hello.raw).toBe(hex(curl));
});

test('bad input is a 400 that names the field and offset', async () => {
  const { status, json } = await get(`/json/v1?${hex(curl).slice(0, 200)}`);
  expect([status, json]).toEqual([
    400,
    { error: expect.stringContaining('100 of 517'), code: 'truncated', field: 'record', offset: 100 },
  ]);
});

test.each([
  ['/json/v1?word', {}, 400, 'unrecognized_input'],
  ['/json/v1?1603010200010001=1', {}, 400, 'truncated'],
  ['/json/v1?hello=', {}, 400, 'empty_input'],
  ['/json/v1', { body: '' }, 400, 'empty_input'],
  ['/json/v1', { body: records(message({ extensions: [ext.padding(65_500)] })) }, 400, 'hello_too_large'],
  ['/%zz', {}, 400, 'bad_request'],
  ['/nothing', {}, 404, 'not_found'],
  ['/json/v1', { method: 'DELETE' }, 405, 'method_not_allowed'],
])('%s %# is an error in JSON', async (path, options, status, code) => {
  expect(await get(path, options)).toMatchObject({
    status,
    json: { code },
    headers: { 'access-control-allow-origin': '*' },
  });
});

test('bytes that are no request get a 400', async () => {
  expect(await exchange(mirror.port, '\0\x01 nonsense\r\n\r\n')).toMatch(/^HTTP\/1.1 400 .*"bad_request"/s);
});

test.each(['a0', 'word', 'cafe0123cafe0123'])('a compatible route ignores the bare query %s', async (query) => {
  expect((await get(`/api/clean?${query}`)).json.http_version).toBe('HTTP/1.1');
});

test.each([
  ['CONNECT localhost:443 HTTP/1.1\r\n\r\n', /^HTTP\/1.1 405 .*not a proxy/s],
  ['GET /api/all HTTP/1.1\r\nExpect: odd\r\n\r\n', /^HTTP\/1.1 200 .*"Expect: odd"/s],
  ['GET /json HTTP/1.0\r\nUser-Agent: Zoë\r\n\r\n', /"user_agent": "Zoë"/],
  ['GET /json HTTP/1.0\r\nX-A: a\x01\r\n\r\n', /^HTTP\/1.1 400 .*"field": "X-A"/s],
  ['PROPFIND /api/all HTTP/1.1\r\n\r\n', /"method": "PROPFIND"/],
  [
    'GET /healthz HTTP/1.1\r\nConnection: Upgrade\r\nUpgrade: x\r\n\r\nGET /healthz HTTP/1.1\r\n\r\n',
    /^HTTP\/1.1 200 .*connection: close/s,
  ],
])('%j gets a whole answer', async (request, reply) => {
  expect(await exchange(mirror.port, request)).toMatch(reply);
});

test('reports are indented, uncached and open to any origin, and HEAD works', async () => {
  const [full, head] = [await get(`/json/v1?${hex(curl)}`), await get(`/json/v1?${hex(curl)}`, { method: 'HEAD' })];
  expect(full.text).toMatch(/^\{\n {2}"client_hello"/);
  const headers = {
    'cache-control': 'no-store',
    'access-control-allow-origin': '*',
    'content-length': String(full.text.length),
  };
  expect([full, head]).toMatchObject([{ headers }, { status: 200, text: '', headers }]);
});

test('a preflight is answered', async () => {
  const headers = {
    origin: 'https://a.example',
    'access-control-request-method': 'POST',
    'access-control-request-headers': 'x-a',
  };
  expect(await get('/json/v1', { method: 'OPTIONS', headers })).toMatchObject({
    status: 204,
    headers: { 'access-control-allow-origin': '*', 'access-control-allow-headers': 'x-a' },
  });
});

test.each([
  ['/', 'close'],
  ['/json/v1', 'close'],
  ['/json/v2', 'close'],
  [`/json/v1?${hex(build())}`, 'keep-alive'],
  ['/api/all', 'close'],
  ['/json', 'keep-alive'],
])('over HTTP/1.1, %s says %s', async (path, connection) => {
  expect((await get(path, { headers: { connection: 'keep-alive' } })).headers.connection).toBe(connection);
});

test('headers keep their order, case and repeats, and requests are counted', async () => {
  const second = 'POST /json/v1 HTTP/1.1\r\nContent-Length: 0\r\n\r\n';
  const third = 'GET /json/v1 HTTP/1.1\r\nx-B: 1\r\nHOST: a\r\nX-b: \x9b\r\nContent-Type: a/b\r\n\r\n';
  const replies = await exchange(mirror.port, Buffer.from(`GET /healthz HTTP/1.1\r\n\r\n${second}${third}`, 'latin1'));
  const last = replies.slice(replies.lastIndexOf('HTTP/1.1 200'));
  expect(last).not.toContain('\x9b');
  expect(bodyOf(last)).toMatchObject({
    connection_info: { request_number: 3 },
    http: {
      version: '1.1',
      method: 'GET',
      headers: [
        ['x-B', '1'],
        ['HOST', 'a'],
        ['X-b', '\x9b'],
        ['Content-Type', 'a/b'],
      ],
    },
  });
});

describe('the page', () => {
  test('has each fingerprint in one piece', async () => {
    const { gmt_unix_time, ...highlights } = (await get(`/json/v1?${hex(curl)}`)).json.client_hello.highlights;
    const { text } = await get(`/?${hex(curl)}`);
    for (const value of Object.values(highlights).filter((item) => typeof item === 'string'))
      expect(text).toContain(`>${value}<`);
  });

  test.each(['/', '/?zz'])('%s has a strict policy, and no cookie', async (path) => {
    const { headers } = await get(path);
    expect(headers['content-security-policy']).toMatch(/^default-src 'none';style-src 'sha256-/);
    expect(headers['content-security-policy']).not.toMatch(/unsafe|https?:|\*/);
    expect([headers['referrer-policy'], headers['set-cookie'], headers['strict-transport-security']]).toEqual([
      'no-referrer',
      undefined,
      undefined,
    ]);
  });

  test('gives bad input back, as text, with the cause', async () => {
    const { status, text } = await get('/', { body: String(new URLSearchParams({ hello: '</textarea><b>' })) });
    expect(status).toBe(400);
    expect(text).toMatch(/no ClientHello found.*&lt;\/textarea&gt;&lt;b&gt;<\/textarea>/s);
  });

  test('stays small for a hello of 16,000 extensions in one-byte records', async () => {
    const extensions = Array.from({ length: 16_000 }, (_, index) => ext.empty(100 + index));
    const { port } = await mirrorWith({ maxListItems: 16_000 });
    const { text } = await ask(port, '/', { body: records(message({ extensions }), 1) });
    expect(text.match(/<\w/g).length).toBeLessThan(6000);
    expect(text).toMatch(/And 15900 more.*the remaining fields.*too large for a link/s);
  });
});

test('with a certificate that it was given, the mirror offers no CA', async () => {
  expect((await get('/ca.pem')).status).toBe(404);
  expect((await get('/')).text).not.toContain('href="/ca.pem"');
});

test('real replies fit /openapi.json', async () => {
  const { paths } = (await get('/openapi.json')).json;
  const session = () => h2Session(mirror.port);
  expect(Object.keys(paths)).toEqual(
    expect.arrayContaining([
      '/json/v1',
      '/json/v2',
      '/json',
      '/api/all',
      '/api/tls',
      '/api/clean',
      '/api/raw',
      '/healthz',
    ]),
  );
  // Compiling is slow, and many routes have the same schemas.
  const validators = new Map();
  const compiled = (schema: object) => {
    const text = JSON.stringify(schema);
    if (!validators.has(text)) validators.set(text, new Ajv2020({ code: { optimize: false } }).compile(schema));
    return validators.get(text);
  };
  for (const [path, { get: operation }] of Object.entries(paths)) {
    const validator = (status: string) => compiled(operation.responses[status].content['application/json'].schema);
    const fits = validator('200');
    const queries = operation.parameters ? CAPTURED.map((name) => `?${hex(captured(name))}`) : [];
    const replies = [
      await get(path),
      await h2Ask(session(), path),
      ...(await Promise.all(queries.map((query) => get(path + query)))),
    ];
    for (const { json } of replies) expect(fits(json) || fits.errors, path).toBe(true);
    expect(fits({ other: 1 }), path).toBe(false);
    if (operation.parameters) expect(validator('4XX')((await get(`${path}?16`)).json), path).toBe(true);
  }
});

test('/tls, /http2, /fp and a root of choice answer as /json', async () => {
  const query = `?${hex(curl)}`;
  const root = await ask((await mirrorWith({ root: '/json' })).port, `/${query}`);
  const replies = await Promise.all(['/tls', '/http2', '/fp'].map((path) => get(path + query)));
  expect([root, ...replies].map(({ text }) => text)).toEqual(Array(4).fill((await get(`/json${query}`)).text));
});

test.each([
  [{}, { rating: 'Probably Okay', tls_version: 'TLS 1.3', given_named_groups: ['X25519MLKEM768'], beast_vuln: false }],
  [{ suites: [0x002f] }, { rating: 'Improvable', ephemeral_keys_supported: false }],
  [{ suites: [0x1301, 0xeeee] }, { rating: 'Bad', unknown_cipher_suite_supported: true }],
  [
    { suites: [0x1301, 5] },
    { rating: 'Bad', insecure_cipher_suites: { TLS_RSA_WITH_RC4_128_SHA: [expect.stringMatching(/RC4/)] } },
  ],
  [{ compression: [1, 0] }, { rating: 'Bad', tls_compression_supported: true }],
  [{ extensions: [ext.versions(0x0304)] }, { rating: 'Bad', post_quantum_key_agreement: false }],
  [
    { version: 0x0300, suites: [0x002f], extensions: null },
    { rating: 'Bad', tls_version: 'SSL 3.0', beast_vuln: true },
  ],
])('/a/check rates hello %#', async (parts, reply) => {
  const good = { suites: [0x0a0a, 0x1301], extensions: [ext.versions(0x7a7a, 0x0304), ext.groups(4588)] };
  expect((await get(`/a/check?${hex(build({ ...good, ...parts }))}`)).json).toMatchObject(reply);
});
