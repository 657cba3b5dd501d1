import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { FrameSplitter } from '../../src/frames/http3.js';
import { decodeQpack } from '../../src/frames/qpack.js';
import { startMirror } from '../../src/index.js';
import { peetAllSchema } from '../../src/report/compatible/schema.js';
import { reportV1Schema, reportV2Schema } from '../../src/report/schema.js';
import { RetryTokens } from '../../src/server/http3/retry-token.js';
import type { Backend } from '../../src/server/server.js';
import { cryptoFrame, initial } from '../support/captures.js';
import { ask, exchange, h2Ask, h2Session } from '../support/clients.js';
import { cli } from '../support/command.js';
import { bytes, captured, hex, message } from '../support/hellos.js';
import { certificates, mirrorWith } from '../support/mirror.js';
import { eventually } from '../support/processes.js';
import { h3Frame, h3Headers, h3Request, quicClient, SETTINGS, udpTo, type Wire } from '../support/quic.js';

const mirror3 = (settings = {}) => mirrorWith({ http3: true, ...settings });

function connect(to: number | Wire, { control = SETTINGS, ...options } = {}) {
  const client = quicClient(typeof to === 'number' ? udpTo(to) : to, options);
  onTestFinished(client.vanish);
  if (control.length > 0) client.write(2, control);
  let next = 0;
  const replyOn = async (stream: number) => {
    await eventually(() => client.received.get(stream)?.isEnded).toBe(true);
    const [head, body] = new FrameSplitter().push(client.received.get(stream).bytes);
    const headers = Object.fromEntries(decodeQpack(head.bytes, 1e5).headers);
    const text = Buffer.from(body?.bytes ?? []).toString();
    return { status: Number(headers[':status']), headers, text, json: text.startsWith('{') && JSON.parse(text) };
  };
  const send = (...frames: Buffer[]) => {
    client.write(next, Buffer.concat(frames));
    next += 4;
    return replyOn(next - 4);
  };
  return Object.assign(client, { replyOn, send, get: (path: string) => send(h3Request(path)) });
}

/** Datagrams go straight to the server, as if from another machine. */
const from =
  (backend: Backend, address: string, answers: Buffer[] = []): Wire =>
  (onDatagram) => {
    const send = (datagram: Uint8Array) => {
      answers.push(Buffer.from(datagram));
      onDatagram(Buffer.from(datagram));
    };
    return [(datagram) => backend.receive(datagram, { address, port: 4000, localAddress: '::', send }), () => {}];
  };

describe('requests', () => {
  test('every shape reports the connection', async () => {
    const client = connect((await mirror3()).port, { control: bytes('00 0405 074064 2105 4040 00') });
    const [v1, v2, short, all] = await Promise.all(['/json/v1', '/json/v2', '/json', '/api/all'].map(client.get));
    const h3 = '7:100;GREASE|GREASE|m,s,a,p';
    expect(reportV1Schema.parse(v1.json)).toMatchObject({
      quic: {
        version: 1,
        destination_connection_id_length: 16,
        source_connection_id_length: 8,
        datagram_sizes: [1200],
      },
      connection_info: { tls_version: 0x0304, alpn_negotiated_protocol: 'h3', request_number: 1 },
      http: {
        version: '3',
        h3,
        settings: [
          { id: 7, value: 100 },
          { id: 0x21, value: 5 },
        ],
      },
    });
    expect([0x1301, 0x1303]).toContain(v1.json.connection_info.cipher_suite);
    expect(v1.json.client_hello.highlights.ja4).toMatch(/^q13d....h3_/);
    expect(reportV2Schema.parse(v2.json).http.settings[0].id).toEqual({
      code: 7,
      name: 'SETTINGS_QPACK_BLOCKED_STREAMS',
    });
    expect(short.json).toMatchObject({ h3_text: h3, h3_hash: v1.json.http.h3_md5, akamai_text: '' });
    expect(peetAllSchema.parse(all.json)).toMatchObject({
      http_version: 'h3',
      http3: { akamai_fingerprint: '7:100;33:5|m,s,a,p' },
    });
  });

  test('TCP replies advertise it, and only with the setting', async () => {
    const [{ port }, plain] = [await mirror3(), await mirrorWith()];
    const session = h2Session(port);
    onTestFinished(() => session.destroy());
    for (const { headers } of [await ask(port, '/'), await ask(port, '/none'), await h2Ask(session, '/json')])
      expect(headers['alt-svc']).toContain(`h3=":${port}"`);
    const { headers, json } = await ask(plain.port, '/json');
    expect([headers['alt-svc'], json.h3_text, json.h3_hash]).toEqual([undefined, '', '']);
  });

  test('the page names the parameters and settings, has the same policy, and ends its connection', async () => {
    const { port } = await mirror3();
    const client = connect(port);
    const { text, headers } = await client.get('/');
    expect(text).toContain('<dt>initial_max_data</dt><dd><code>16777216<');
    expect(text).toContain('SETTINGS_QPACK_BLOCKED_STREAMS (0x0007) &#x3D; 100');
    expect(headers['content-security-policy']).toBe((await ask(port, '/')).headers['content-security-policy']);
    await eventually(client.closedWith).toEqual({ code: 0x100, reason: '' });
    expect(hex(client.received.get(3).bytes)).toMatch(/0708fffffffffffffffc$/);
  });

  test.each([
    ['GET', '/', 200, 'content-security-policy'],
    ['GET', '/?zz', 400, 'x-frame-options'],
    ['PUT', '/', 405, 'allow'],
    ['HEAD', '/healthz', 200, 'content-length'],
    ['GET', '/health%7a', 200, 'cache-control'],
    ['GET', '/%zz', 400, 'access-control-allow-origin'],
    ['GET', '/none', 404, 'date'],
    ['OPTIONS', '/json', 204, 'access-control-allow-headers'],
  ])('%s %s has the same headers on every protocol, from serve and startMirror', async (method, path, status, name) => {
    const own = await startMirror({ http3: true });
    onTestFinished(own.close);
    const sent = {
      origin: 'https://a.test',
      'access-control-request-method': 'PUT',
      'access-control-request-headers': 'a',
    };
    const seen = [];
    for (const { port } of [await mirror3(), own]) {
      const replies = [
        await ask(port, path, { method, headers: sent }),
        await h2Ask(h2Session(port), path, { ':method': method, ...sent }),
        await connect(port).send(h3Request(path, method, ...Object.entries(sent))),
      ];
      for (const reply of replies) {
        // These belong to one protocol, or their values to one moment and one client.
        const { ':status': _status, connection, 'keep-alive': _keep, 'alt-svc': _alt, ...headers } = reply.headers;
        const varying = ([key, value]) => `${key}: ${['date', 'content-length'].includes(key) || value}`;
        seen.push([reply.status, ...Object.entries(headers).map(varying).sort()]);
      }
    }
    expect(seen[0]).toEqual(expect.arrayContaining([status, expect.stringMatching(`^${name}: `)]));
    expect(seen).toEqual(Array(6).fill(seen[0]));
  });

  test('a refusal that no route sees has the headers of any other error', async () => {
    const { port } = await mirror3();
    const namesIn = (text: string) =>
      text
        .split('\r\n\r\n')[0]
        .toLowerCase()
        .match(/^[\w-]+(?=:)/gm)
        .sort();
    const usual = namesIn(await exchange(port, 'GET /none HTTP/1.1\r\nConnection: close\r\n\r\n'));
    expect(namesIn(await exchange(port, 'GET / HTTP/9\r\n\r\n'))).toEqual(usual);
  });

  test('POST, HEAD, a preflight and errors are as over TCP', async () => {
    const client = connect((await mirror3({ maxBodyBytes: 8000, maxHeaderBytes: 2000 })).port);
    const hello = captured('firefox');
    const post = (...parts: Buffer[]) =>
      client.send(h3Request('/json/v1', 'POST'), ...parts.map((part) => h3Frame(0, part)));
    expect((await post(hello.subarray(0, 99), hello.subarray(99))).json.client_hello.raw).toBe(hex(hello));
    expect((await post(Buffer.alloc(8001))).json.code).toBe('body_too_large');
    expect(await client.send(h3Request('/json', 'HEAD'))).toMatchObject({ status: 200, text: '' });
    const asks = [
      ['origin', 'https://a.test'],
      ['access-control-request-method', 'POST'],
      ['access-control-request-headers', 'x-a'],
    ];
    expect(await client.send(h3Request('/json', 'OPTIONS', ...asks))).toMatchObject({
      status: 204,
      headers: { 'access-control-allow-headers': 'x-a' },
    });
    expect((await client.get('/none')).status).toBe(404);
    for (const size of [2000, 20_000]) expect((await client.get(`/?${'a'.repeat(size)}`)).status).toBe(431);
    expect((await client.send(h3Request('/json', 'GET', ['Upper', 'a']))).json).toMatchObject({
      code: 'bad_request',
      field: 'Upper',
    });
    expect((await client.send(h3Headers([':method', 'GET']))).status).toBe(400);
  });

  test('expect: 100-Continue gets a 100 before the body is sent', async () => {
    const client = connect((await mirror3()).port);
    const frames = () => [...new FrameSplitter().push(client.received.get(0)?.bytes ?? Buffer.alloc(0))];
    const statuses = () =>
      frames().flatMap(({ type, bytes }) => (type === 1 ? decodeQpack(bytes, 1e5).headers[0][1] : []));
    client.write(0, h3Request('/json/v1', 'POST', ['expect', '100-Continue']), false);
    await eventually(statuses).toEqual(['100']);
    client.write(0, h3Frame(0, captured('curl')));
    await eventually(statuses).toEqual(['100', '200']);
  });

  test.each([
    ['POST', -1, 400],
    ['POST', 1, 400],
    ['GET', 1, 400],
    ['POST', 0, 200],
  ])('%s with a content-length that is off by %i gets %i', async (method, error, status) => {
    const body = captured('curl');
    const head = h3Request('/json/v1', method, ['content-length', `${body.length + error}`]);
    const reply = await connect((await mirror3()).port).send(head, h3Frame(0, body));
    expect([reply.status, reply.json.field]).toEqual([status, error ? 'content-length' : undefined]);
  });

  test('a request waits for SETTINGS, which may be empty', async () => {
    const client = connect((await mirror3()).port, { control: Buffer.alloc(0) });
    const reply = client.get('/json');
    await eventually(() => client.received.has(3)).toBe(true);
    await sleep(50);
    client.write(2, bytes('000400'));
    expect((await reply).json.h3_text).toBe('|m,s,a,p');
  });

  test('150 requests through a small window are all answered', async () => {
    const client = connect((await mirror3()).port, { window: 3000 });
    const numbers = [];
    for (let round = 0; round < 3; round++)
      numbers.push(
        ...(await Promise.all(Array(50).fill('/json/v1').map(client.get))).map(
          ({ json }) => json.connection_info.request_number,
        ),
      );
    expect(new Set(numbers).size).toBe(150);
  });

  test.each([true, false])('resumption: %s', async (resumption) => {
    const { port } = await mirror3({ resumption });
    const first = connect(port);
    await first.get('/json');
    const { json } = await connect(port, { session: first.native.session() }).get('/session');
    expect(json).toMatchObject({ ticket_offered: 'ordinary', session_resumed: resumption });
  });
});

describe('limits', () => {
  test.each([
    ['00 0700', '', 0x10a, 'start with SETTINGS'],
    ['00 0401 07', '', 0x106, 'within a setting'],
    ['00 04 7fff', '', 0x107, 'larger than the limit'],
    ['000400', '0001 00', 0x105, 'DATA before HEADERS'],
    ['000400', '0103 0100 80', 0x200, 'dynamic table'],
    ['000400', '0105 0000', 0x106, 'within a frame'],
  ])('control %s and request %s close with the cause', async (control, request, code, reason) => {
    const { port, logged } = await mirror3();
    const client = connect(port, { control: bytes(control) });
    if (request) client.write(0, bytes(request));
    await eventually(client.closedWith).toEqual({ code, reason: expect.stringContaining(reason) });
    expect(logged).toEqual([]);
  });

  test.each([
    ['the control stream', 2, ''],
    ["QPACK's encoder stream", 6, '02'],
  ])('closing %s is an error', async (_name, stream, start) => {
    const client = connect((await mirror3()).port);
    await client.get('/json');
    client.write(stream, bytes(start), true);
    await eventually(() => client.closedWith()?.code).toBe(0x104);
  });

  test('a close reaches the client even while replies fill the congestion window', async () => {
    const { port } = await mirror3();
    let delayed: (() => void)[] | undefined;
    const client = connect((deliver) =>
      udpTo(port)((datagram) => (delayed ? delayed.push(() => deliver(datagram)) : deliver(datagram))),
    );
    await client.get('/json');
    delayed = [];
    for (let stream = 4; stream < 36; stream += 4) client.write(stream, h3Request('/json/v2'));
    await eventually(() => delayed.length).toBeGreaterThan(8);
    client.write(2, bytes(''), true);
    await sleep(20);
    for (const deliver of delayed) deliver();
    delayed = undefined;
    await eventually(() => client.closedWith()?.code).toBe(0x104);
  });

  test('a client past the limit on connections, or on a hello, is told so', async () => {
    const { port } = await mirror3({ maxConnections: 1 });
    await connect(port).get('/json');
    await eventually(connect(port).closedWith).toEqual({ code: 2, reason: 'the server takes no more connections' });
    const small = await mirror3({ maxHelloBytes: 100 });
    await eventually(connect(small.port).closedWith).toEqual({
      code: 0x132,
      reason: expect.stringMatching(/the limit is 100/),
    });
  });

  test('a silent, an idle and an unfinished client each meet a deadline', async () => {
    const { port } = await mirror3({ requestTimeout: 0.5, idleTimeout: 1 });
    const [silent, idle, busy] = [connect(port), connect(port), connect(port)];
    busy.write(40, h3Request('/json/v1', 'POST'), false);
    await Promise.all([idle.get('/json'), busy.get('/json')]);
    await eventually(() => busy.received.get(40)?.error).toBe('StreamReset(268)');
    for (const client of [silent, idle, busy]) await eventually(() => client.closedWith()?.code).toBe(0x100);
  });

  test('a client that reads nothing is closed', async () => {
    const client = connect((await mirror3({ maxUnsentBytes: 20_000 })).port, { window: 100 });
    client.isReading = false;
    for (let stream = 0; stream < 80; stream += 4) client.write(stream, h3Request('/json/v2'));
    await eventually(() => client.closedWith()?.code).toBe(0x100);
  });

  test('hellos that never finish are closed for the memory that their first packet takes', async () => {
    const { backend, port } = await mirror3({ maxConnections: 200, handshakeTimeout: 600 });
    const [send] = from(backend, '127.0.0.1')(() => {});
    for (let count = 0; count < 200; count++)
      send(initial(cryptoFrame(60_000, bytes('00')), { id: count.toString(16).padStart(16, '0') }));
    expect((await connect(port).get('/json')).status).toBe(200);
  });

  test('closing lets a reply finish', async () => {
    const { port, close } = await mirror3();
    const client = connect(port);
    await client.get('/json');
    client.write(4, h3Request('/json/v1', 'POST'), false);
    await sleep(100);
    const closed = close(10_000);
    client.write(4, h3Frame(0, captured('curl')));
    expect((await client.replyOn(4)).status).toBe(200);
    await closed;
  });

  test('a certificate that the library refuses leaves the old one', async () => {
    const { port, backend } = await mirror3();
    const [ecdsa, rsa] = certificates.keyPairs;
    const update = (keyPair: typeof rsa) => backend.update({ keyPairs: [keyPair], ticketKey: '00'.repeat(48) });
    const served = async () => {
      const client = connect(port);
      await client.get('/json');
      return Buffer.from(client.native.peerCertChain()[0]).toString('base64');
    };
    const base64Of = ({ cert }: typeof rsa) => cert.split('-----')[2].replace(/\s/g, '');
    expect(() => update({ ...rsa, key: 'none' })).toThrow('HTTP/3 cannot use');
    expect(await served()).toBe(base64Of(ecdsa));
    update(rsa);
    expect(await served()).toBe(base64Of(rsa));
  });

  test.each(['--workers=2', '--proxy-protocol'])('%s is refused', async (flag) => {
    expect(await cli(['--http3', flag])).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('--http3 cannot go with'),
    });
  });
});

describe('beyond loopback', () => {
  const hello = initial(cryptoFrame(0, message()));

  test('a client proves its address, and is held to its rate and its share', async () => {
    const { backend } = await mirror3({ maxRequestsPerMinute: 1, maxConnectionsPerAddress: 1 });
    const answers: Buffer[] = [];
    const client = connect(from(backend, '192.0.2.1', answers));
    expect((await client.get('/api/tls')).status).toBe(200);
    expect(answers[0][0] & 0xf0).toBe(0xf0);
    const second = connect(from(backend, '192.0.2.1'));
    expect((await client.get('/json')).status).toBe(429);
    await eventually(second.closedWith).toEqual({ code: 2, reason: 'this address has too many connections' });
    expect(second.native.isEstablished()).toBe(false);
    expect((await connect(from(backend, '192.0.2.2')).get('/api/all')).json.ip).toBe('192.0.2.2:4000');
  });

  test('without that proof it gets less than it sent, and holds nothing', async () => {
    const { backend, port } = await mirror3({ maxConnections: 1 });
    const answers: Buffer[] = [];
    const [send] = from(backend, '192.0.2.1', answers)(() => {});
    const unknownVersion = Buffer.concat([bytes('c0 1a2a3a4a 01aa 01bb'), Buffer.alloc(1200)]);
    for (const datagram of [hello, initial(cryptoFrame(0, message()), { token: '00'.repeat(40) }), unknownVersion])
      send(datagram);
    expect(answers.map(({ length }) => length < 100)).toEqual([true, true, true]);
    expect(hex(answers[2])).toBe('c00000000001bb01aa00000001');
    for (const datagram of [
      hello.subarray(0, 1199),
      unknownVersion.subarray(0, 99),
      Buffer.alloc(0),
      Buffer.alloc(1300, 0x40),
    ])
      send(datagram);
    expect(answers.length).toBe(3);
    expect((await connect(port).get('/json')).status).toBe(200);
  });

  test('a token holds for one address, port and id, and for ten seconds', () => {
    const [tokens, peer, id, original] = [
      new RetryTokens(),
      { address: '192.0.2.1', port: 1 },
      randomBytes(16),
      randomBytes(8),
    ];
    const token = tokens.issue(peer, id, original);
    expect(tokens.originalIdIn(token, peer, id)).toEqual(original);
    const refused = [
      tokens.originalIdIn(token, { ...peer, address: '192.0.2.2' }, id),
      tokens.originalIdIn(token, { ...peer, port: 2 }, id),
      tokens.originalIdIn(token, peer, original),
      tokens.originalIdIn(token.subarray(0, -1), peer, id),
      new RetryTokens().originalIdIn(token, peer, id),
    ];
    const clock = vi.spyOn(performance, 'now').mockReturnValue(performance.now() + 10_001);
    refused.push(tokens.originalIdIn(token, peer, id));
    clock.mockRestore();
    expect(refused).toEqual(Array(6).fill(undefined));
  });
});

test('startMirror reports a request, a failed handshake, and a version that it does not speak', async () => {
  const mirror = await startMirror({ http3: true });
  onTestFinished(mirror.close);
  connect(mirror.port).write(0, h3Request('/json'));
  expect((await mirror.nextHello()).http.h3).toBe('7:100|m,s,a,p');
  connect(mirror.port, { alpn: 'doq' });
  const failed = await mirror.nextHello();
  expect([failed.client_hello.highlights.ja4.slice(8, 10), failed.quic.version, failed.connection_info]).toEqual([
    'dq',
    1,
    undefined,
  ]);
  const [send, close] = udpTo(mirror.port)(() => {});
  onTestFinished(close);
  const hello = message();
  send(initial(cryptoFrame(20, hello.subarray(20)), { version: 2, number: 1 }));
  send(initial(cryptoFrame(0, hello.subarray(0, 20)), { version: 2 }));
  expect(await mirror.nextHello()).toMatchObject({
    client_hello: { raw: hex(hello) },
    quic: { version: 0x6b3343cf, datagram_sizes: { length: 2 } },
  });
});

test('an Initial that comes again after its connection closed is not a new connection', async () => {
  const mirror = await startMirror({ http3: true });
  onTestFinished(mirror.close);
  const [send, close] = udpTo(mirror.port)(() => {});
  onTestFinished(close);
  const first = initial(cryptoFrame(0, message()));
  send(first);
  await mirror.nextHello();
  send(first);
  send(initial(cryptoFrame(0, message({ suites: [0x1302] })), { id: '0102030405060708' }));
  expect((await mirror.nextHello()).client_hello.cipher_suites).toEqual([0x1302]);
});
