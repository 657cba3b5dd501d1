import { createHash } from 'node:crypto';
import { once } from 'node:events';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Http2Opening } from '../../src/frames/http2-opening.js';
import {
  ask,
  exchange,
  frame,
  getBlock,
  h2Ask,
  h2Session,
  headerBlock,
  PREFACE,
  postBlock,
  rawH2,
  secure,
  textUntilClosed,
  WIDE_OPENING,
  writeInPieces,
} from '../support/clients.js';
import { bytes, captured, chunks, hex, mutationOf, SEEDED } from '../support/hellos.js';
import { sharedMirror } from '../support/mirror.js';
import { NO_TIMEOUTS } from '../support/processes.js';
import { serve } from '../support/service.js';

const mirror = sharedMirror();

const block = getBlock('/json/v2', ['cookie', 'a=1'], ['cookie', 'b=2']);
const OPENING = Buffer.concat([
  PREFACE,
  frame(4, 0, 0, bytes('0004 00100000  7a9a e3590a45  0004 00200000')),
  frame(0xee, 7, 0, bytes('beef')),
  frame(4, 0, 0, bytes('0003 00000001')),
  frame(8, 0, 0, bytes('80010000')),
  frame(8, 0, 0, bytes('00000005')),
  frame(2, 0, 3, bytes('80000000 c8')),
  frame(2, 0, 5, bytes('00000003 00')),
  // Padded, with a priority, and continued.
  frame(1, 0x29, 7, bytes('02 80000005 ff'), block.subarray(0, 20), bytes('0000')),
  frame(9, 4, 7, block.subarray(20)),
]);
const AKAMAI = '4:1048576;31386:3814263365;4:2097152|65536|3:1:0:201,5:0:3:1|m,s,p,a';

test.each([OPENING.length, 1])('reports an opening that comes %i bytes at a time', async (size) => {
  const { socket, json } = await rawH2(mirror.port);
  await writeInPieces(socket, chunks(OPENING, size));
  const { http } = await json(7);
  expect(http).toMatchObject({
    version: '2',
    akamai: AKAMAI,
    akamai_md5: createHash('md5').update(AKAMAI).digest('hex'),
    frames_truncated: false,
  });
  expect(http.headers.slice(3)).toEqual([
    [':authority', 'localhost'],
    ['cookie', 'a=1'],
    ['cookie', 'b=2'],
  ]);
  expect(http.frames.map(({ type }) => type.name)).toEqual([
    'SETTINGS',
    '',
    'SETTINGS',
    'WINDOW_UPDATE',
    'WINDOW_UPDATE',
    'PRIORITY',
    'PRIORITY',
    'HEADERS',
  ]);
  expect(http.frames[0].settings[0]).toEqual({ id: { code: 4, name: 'INITIAL_WINDOW_SIZE' }, value: 1048576 });
  expect(http.frames[1]).toEqual({
    type: { code: 0xee, name: '' },
    flags: 7,
    stream_id: 0,
    length: 2,
    payload: 'beef',
  });
  expect(http.frames[7]).toMatchObject({ stream_id: 7, priority: { exclusive: true, parent: 5, weight: 256 } });
});

test("a client may wait for the server's SETTINGS, and later frames change nothing", async () => {
  const { socket, until, json } = await rawH2(mirror.port);
  await until(({ type }) => type === 4);
  socket.write(Buffer.concat([PREFACE, frame(4, 0, 0), frame(4, 1, 0), frame(1, 5, 1, getBlock('/json'))]));
  expect((await json(1)).akamai_text).toBe('|00|0|m,s,p,a');
  socket.write(Buffer.concat([frame(8, 0, 0, bytes('00000100')), frame(1, 5, 3, getBlock('/json'))]));
  expect((await json(3)).akamai_text).toBe('|00|0|m,s,p,a');
});

test('streams side by side each show their own headers and number', async () => {
  const session = h2Session(mirror.port);
  const replies = await Promise.all(
    Array.from({ length: 50 }, (_, index) => h2Ask(session, '/json/v1', { 'x-n': `${index + 1}` })),
  );
  for (const [index, { json }] of replies.entries()) {
    expect([json.http.headers.at(-1), json.connection_info.request_number]).toEqual([
      ['x-n', `${index + 1}`],
      index + 1,
    ]);
  }
});

test('uploads side by side are all decoded', async () => {
  const [session, raw] = [h2Session(mirror.port), hex(captured('curl'))];
  const replies = await Promise.all(
    Array.from({ length: 30 }, () => h2Ask(session, '/json/v1', {}, raw.padEnd(100_000))),
  );
  expect(replies.map(({ json }) => json.client_hello.raw)).toEqual(Array(30).fill(raw));
});

test('JSON leaves the connection open, and the page ends it', async () => {
  const session = h2Session(mirror.port);
  const goaway = once(session, 'goaway');
  expect((await h2Ask(session, '/json/v1', {}, hex(captured('curl')))).json.client_hello.raw).toBe(
    hex(captured('curl')),
  );
  const { json } = await h2Ask(session, '/json/v1');
  const page = await h2Ask(session, '/');
  expect(page.text).toContain(`>${json.http.akamai_md5}<`);
  expect(page.text).toContain(`>${json.http.akamai}<`);
  expect((await goaway)[0]).toBe(0);
});

test.each([
  [getBlock('/json', ['user-agent', 'a/1 ']), 'user-agent', /white space/],
  [getBlock('/json', ['x-a', 'a\nb']), 'x-a', /line break/],
  [getBlock('/json', ['User-Agent', 'a']), 'User-Agent', /upper-case/],
  [getBlock('/json', ['a b', 'a']), 'a b', /not a valid name/],
  [getBlock('/json', ['connection', 'keep-alive']), 'connection', /HTTP\/1 only/],
  [getBlock('/json', ['te', 'gzip']), 'te', /trailers/],
  [getBlock('/json', ['content-length', '-1']), 'content-length', /not a number/],
  [getBlock('/json', [':path', '/']), ':path', /repeated/],
  [getBlock('/json', [':status', '200']), ':status', /not a pseudo-header/],
  [getBlock('json'), ':path', /not valid/],
  [Buffer.concat([headerBlock(['a', 'b']), getBlock('/json')]), ':method', /after a regular/],
  [headerBlock([':method', 'GET'], [':scheme', 'https'], [':path', '/']), ':authority', /missing/],
])('malformed request %# is told its fault, and the connection goes on', async (malformed, field, error) => {
  const { socket, json } = await rawH2(mirror.port);
  const sound = getBlock('/json', ['user-agent', 'Zoë\x01']);
  socket.write(Buffer.concat([PREFACE, frame(4, 0, 0), frame(1, 5, 1, malformed), frame(1, 5, 3, sound)]));
  expect(await json(1)).toEqual({ code: 'bad_request', field, error: expect.stringMatching(error) });
  expect((await json(3)).user_agent).toBe('Zoë\x01');
});

test('headers in many frames, trailers, an odd expectation and CONNECT all get an answer', async () => {
  const { socket, json } = await rawH2(mirror.port);
  const [first, ...rest] = chunks(getBlock('/json/v1', ['expect', 'odd']), 2);
  const post = headerBlock([':method', 'POST'], [':scheme', 'https'], [':path', '/json/v1'], ['host', 'a']);
  socket.write(
    Buffer.concat([
      ...[PREFACE, frame(4, 0, 0), frame(1, 1, 1, first)],
      ...rest.map((part, index) => frame(9, index === rest.length - 1 ? 4 : 0, 1, part)),
      ...[frame(1, 4, 3, post), frame(0, 0, 3, captured('curl')), frame(1, 5, 3, headerBlock(['a', 'b']))],
      frame(1, 4, 5, headerBlock([':method', 'CONNECT'], [':authority', 'localhost:443'])),
    ]),
  );
  expect((await json(1)).http.headers.at(-1)).toEqual(['expect', 'odd']);
  expect((await json(3)).client_hello.raw).toBe(hex(captured('curl')));
  expect((await json(5)).code).toBe('method_not_allowed');
});

test('a broken header block ends the connection, and the GOAWAY says why', async () => {
  const { socket, frames, until } = await rawH2(mirror.port);
  socket.write(Buffer.concat([PREFACE, frame(4, 0, 0), frame(1, 5, 1, bytes('fe'))]));
  await until(({ type }) => type === 7);
  expect(String(frames.find(({ type }) => type === 7).payload)).toMatch(/index 126/);
});

test('the GOAWAY also comes if the server is still writing its SETTINGS', async () => {
  for (let count = 0; count < 20; count++) {
    const socket = await secure(mirror.port, { ALPNProtocols: ['h2'] });
    for (const piece of [PREFACE, frame(4, 0, 0), frame(1, 5, 1, bytes('fe'))]) socket.write(piece);
    expect(await textUntilClosed(socket)).toContain('index 126');
  }
});

test('trailers count for the limit on headers', async () => {
  const { socket, json } = await rawH2(mirror.port);
  const cookies = Buffer.concat([bytes('60 7fa11e'), Buffer.alloc(4000, 'a'), Buffer.alloc(20, 0xbe)]);
  socket.write(Buffer.concat([...WIDE_OPENING, frame(1, 4, 1, postBlock('/json')), frame(1, 5, 1, cookies)]));
  expect((await json(1)).code).toBe('headers_too_large');
});

test('/api/all answers the requests that came together, and only then says GOAWAY', async () => {
  const { socket, frames, until } = await rawH2(mirror.port);
  socket.write(Buffer.concat([PREFACE, frame(4, 0, 0), ...[1, 3].map((id) => frame(1, 5, id, getBlock('/api/all')))]));
  await until(({ type }) => type === 7);
  const endings = frames.filter(({ type, flags }) => type === 7 || (type === 0 && flags & 1));
  expect(endings.slice(0, 3).map(({ type, stream }) => `${type}:${stream}`)).toEqual(['0:1', '0:3', '7:0']);
});

test('a method that nobody knows is reflected or refused, and logs nothing', async () => {
  const replies = await Promise.all(
    ['/api/all', '/', '/nothing'].map((path) => h2Ask(h2Session(mirror.port), path, { ':method': 'GFT' })),
  );
  expect([replies, mirror.logged]).toMatchObject([[{ json: { method: 'GFT' } }, { status: 405 }, { status: 404 }], []]);
});

test('clients that vanish in mid-reply cost the next one nothing', async () => {
  for (let count = 0; count < 10; count++) {
    const { socket, until } = await rawH2(mirror.port);
    socket.write(Buffer.concat([PREFACE, frame(4, 0, 0, bytes('0004 00000010')), frame(1, 5, 1, getBlock('/'))]));
    await until(({ type }) => type === 0);
    socket.destroy();
  }
  expect([(await ask(mirror.port, '/healthz')).status, mirror.logged]).toEqual([200, []]);
});

test('any bytes, split in any way, give the same bounded record', () => {
  const record = (pieces: Buffer[]) => {
    const opening = new Http2Opening(5);
    for (const piece of pieces) opening.push(piece);
    return { frames: opening.frames, truncated: opening.truncated };
  };
  fc.assert(
    fc.property(mutationOf(OPENING), fc.integer({ min: 1, max: 40 }), (input, size) => {
      expect(record(chunks(input, size))).toEqual(record([input]));
      expect(record([input]).frames.length).toBeLessThanOrEqual(5);
    }),
    SEEDED,
  );
});

test('only the start of a long unknown frame is kept', () => {
  const opening = new Http2Opening(5);
  opening.push(Buffer.concat([PREFACE, frame(0xee, 0, 0, Buffer.alloc(16_000)), frame(8, 0, 0, bytes('00000009'))]));
  expect(opening.frames).toMatchObject([{ length: 16_000, payload: { length: 768 } }, { increment: 9 }]);
});

// Node 20 uses freed memory when a request reaches a session that is closing, so this needs a process of its own.
test('streams that are refused behind a page do not crash the server', async () => {
  const { port } = await serve();
  const block = getBlock('/', ...Array(60).fill(['content-type', 'a'.repeat(120)]));
  const requests = Array.from({ length: 60 }, (_, index) => frame(1, 5, 2 * index + 1, block));
  for (let round = 0; round < 12; round++)
    await exchange(port, Buffer.concat([...WIDE_OPENING, ...requests]), { ALPNProtocols: ['h2'] });
  expect((await ask(port, '/healthz')).status).toBe(200);
});

test('requests that arrive while the session is closing do not crash the server', async () => {
  const { port } = await serve([...NO_TIMEOUTS, 'localhost:0']);
  const openingAndGoaway = Buffer.concat([PREFACE, frame(4, 0, 0), frame(7, 0, 0, Buffer.alloc(8))]);
  const requests = Array.from({ length: 30 }, (_, index) => frame(1, 5, 2 * index + 1, getBlock('/healthz')));
  const visit = async () => {
    const socket = await secure(port, { ALPNProtocols: ['h2'] });
    await Promise.all([textUntilClosed(socket), writeInPieces(socket, [openingAndGoaway, ...requests])]);
  };
  for (let round = 0; round < 20; round++) await Promise.all(Array.from({ length: 10 }, visit));
  expect((await ask(port, '/healthz')).status).toBe(200);
});

test('a reply whose headers are larger than 64 KiB is sent', async () => {
  const names = 'a'.repeat(65_250);
  const session = h2Session(mirror.port, {
    maxSendHeaderBlockLength: 2 ** 17,
    settings: { maxHeaderListSize: 2 ** 17 },
  });
  await once(session, 'localSettings');
  const stream = session.request({
    ':method': 'OPTIONS',
    ':path': '/',
    'access-control-request-headers': names,
  });
  const [headers] = await once(stream.end(), 'response');
  expect([headers[':status'], headers['access-control-allow-headers']]).toEqual([405, names]);
});

test("a client's GOAWAY, at which Node would close the session, ends it only after the requests that came with it", async () => {
  const request = (stream: number) => frame(1, 5, stream, getBlock('/healthz'));
  const frames = [PREFACE, frame(4, 0, 0), request(1), frame(7, 0, 0, Buffer.alloc(8)), request(3), request(5)];
  const replies = await exchange(mirror.port, Buffer.concat(frames), { ALPNProtocols: ['h2'] });
  expect(replies.match(/"status": "ok"/g)).toHaveLength(3);
});

test('an upload that is reset in the same write as its headers does not crash the server', async () => {
  const { port, output } = await serve();
  const { socket, json } = await rawH2(port);
  const cancelled = [0, 8].flatMap((code, index) => [
    frame(1, 4, 2 * index + 1, postBlock('/json/v1', ['expect', '100-continue'])),
    frame(3, 0, 2 * index + 1, Buffer.of(0, 0, 0, code)),
  ]);
  socket.write(Buffer.concat([...WIDE_OPENING, ...cancelled, frame(1, 5, 5, getBlock('/healthz'))]));
  expect(await json(5)).toEqual({ status: 'ok' });
  expect(output.stderr).not.toMatch(/Error|"level":50/);
});

test.each(['100-continue', '100-Continue'])('expect: %s gets a 100, and then the reply', async (expectation) => {
  const stream = h2Session(mirror.port).request({ ':method': 'POST', ':path': '/json/v1', expect: expectation });
  await once(stream, 'continue');
  const body = Buffer.concat(await stream.end(captured('curl')).toArray());
  expect(JSON.parse(String(body)).client_hello.raw).toBe(hex(captured('curl')));
});

// RFC 9113 §4.2, §4.3, §6.2, §6.8 and §6.10; RFC 7541 §4.2
test.each([
  ['an index outside the table', frame(1, 5, 1, bytes('c5')), 9],
  ['a table size update after a field', frame(1, 5, 1, getBlock('/'), bytes('20')), 9],
  ['a HEADERS frame that is too large', frame(1, 5, 1, Buffer.alloc(16385)), 6],
  ['a DATA frame that is too large', frame(0, 0, 1, Buffer.alloc(16385)), 6],
  ['a HEADERS frame too short for its priority', frame(1, 0x25, 1, bytes('00')), 6],
  ['a short GOAWAY', frame(7, 0, 0, bytes('00')), 6],
  ['too much padding', frame(1, 0x0d, 1, bytes('05 00')), 1],
  ['a CONTINUATION without HEADERS', frame(9, 4, 1), 1],
])('%s is a connection error of the right type', async (_name, broken, code) => {
  const { socket, frames, until } = await rawH2(mirror.port);
  socket.write(Buffer.concat([...WIDE_OPENING, broken]));
  await until(({ type }) => type === 7);
  expect(frames.find(({ type }) => type === 7).payload.readUInt32BE(4)).toBe(code);
});
