// Each wire trait: what it reads, and what it must not depend on.
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { compare } from '../../src/compare/compare.js';
import { partialProfileOf } from '../../src/compare/mirror-reply.js';
import { rulesFor } from '../../src/compare/rules.js';
import { decode, diff, parseClientHello } from '../../src/index.js';
import { orderVaries, runTraitsOf } from '../../src/observation/wire/runs.js';
import { traitsOf as readTraits } from '../../src/observation/wire/table.js';
import { cryptoFrame, initial, pcap, udp } from '../support/captures.js';
import { ask, frame, getBlock, headerBlock, PREFACE, rawH2 } from '../support/clients.js';
import { build, bytes, captured, type Ext, ext, message, records } from '../support/hellos.js';
import { sharedMirror } from '../support/mirror.js';

const mirror = sharedMirror();
const messages = (a, b) => diff(a, b, { wire: true }).map(({ message }) => message);
const traitsOf = (...extensions: Ext[]) => decode(build({ extensions })).wire;
const baseline = (name: string) =>
  JSON.parse(readFileSync(new URL(`../fixtures/format-3/${name}.json`, import.meta.url), 'utf8'));

describe('of a hello', () => {
  // The lengths are those that tshark shows for these fixtures.
  test('Chromium and Firefox have their own, and two Chromiums the same', () => {
    const [chromium, again, firefox] = ['chromium', 'chromium-again', 'firefox'].map((name) => decode(captured(name)));
    expect(chromium.wire).toEqual({
      'tls.ech_payload_length': '16 modulo 32',
      'tls.x25519_key': 'not repeated',
      'tls.grease_extension_lengths': '0, 1',
      'tls.grease_key_share_length': '1',
      'tls.records': 'one record',
    });
    expect(firefox.wire).toEqual({
      'tls.ech_payload_length': '15 modulo 32',
      'tls.x25519_key': 'repeated in the hybrid share',
      'tls.records': 'one record',
    });
    expect(messages(chromium, again)).toEqual([]);
  });

  test.each(['chromium', 'firefox'])("format 3's baseline of %s still holds, and its words are compared", (name) => {
    const stored = baseline(name);
    expect(messages(stored, decode(captured(name)))).toEqual([]);
    stored.wire['tls.records'] = 'split over several records';
    expect(messages(stored, decode(captured(name)))).toEqual(['tls.records: split over several records -> one record']);
    expect(diff(stored, decode(captured(name)))).toEqual([]);
  });

  test.each([1, 3, 100])('records of %i bytes are a split, unless the hello does not fit one', (size) => {
    const split = (...extensions: Ext[]) => decode(records(message({ extensions }), size)).wire['tls.records'];
    expect([split(ext.padding(100)), split(ext.padding(17_000))]).toEqual(['split over several records', undefined]);
  });

  test.each([
    [255, undefined],
    [256, 'not padded'],
    [511, 'not padded'],
    [512, undefined],
  ])('padding is judged by the length without it: %i bytes', (length, unpadded) => {
    const filler: Ext = [0x1234, Buffer.alloc(length - message({ extensions: [ext.empty(0x1234)] }).length)];
    expect(traitsOf(filler)['tls.padding']).toBe(unpadded);
    expect(traitsOf(filler, ext.padding(40))['tls.padding']).toBe(unpadded && 'padded');
  });

  test('what varies between runs needs eight of them, and ignores resumption', () => {
    const runs = (count: number, extensions: (run: number) => Ext[]) =>
      runTraitsOf(Array.from({ length: count }, (_, run) => parseClientHello(build({ extensions: extensions(run) }))));
    const fixed = (run) => [
      ext.empty(0x0a0a),
      ext.empty(23),
      ext.ech(1, run < 8 ? '00' : '0000'),
      ...(run < 8 ? [] : [ext.psk('aa')]),
    ];
    const varying = (run) => (run ? fixed(0) : [ext.empty(23), ext.empty(0x1a1a), ext.ech(1, '0000')]);
    expect(runs(7, varying)).toEqual({});
    expect(Object.values(runs(8, varying))).toEqual(['varies', 'varies']);
    expect(Object.values(runs(10, fixed))).toEqual(['fixed', 'fixed']);
    const varies = (...lists: Ext[][]) =>
      orderVaries(lists.map((extensions) => parseClientHello(build({ extensions }))));
    expect([varies(fixed(0), fixed(9)), varies(fixed(0), fixed(0).slice(1)), varies(fixed(0), varying(0))]).toEqual([
      false,
      false,
      true,
    ]);
  });
});

describe('of QUIC', () => {
  const hello = (id: string) => message({ extensions: [[57, bytes(`${id} 04 00000001`)]] });
  const packet = (size: number) => initial(Buffer.concat([cryptoFrame(0, hello('11'))], size - 38));
  const sent = (size: number, isV6 = false) => decode(pcap([udp(packet(size), { isV6 })]));

  test('a pasted datagram shows its connection id, but not the size of its IP packet', () => {
    expect(decode(packet(1250)).wire).toEqual({
      'quic.source_connection_id_length': '0',
      'quic.version_information': '0x11',
    });
    expect(decode(hello('80ff73db')).wire).toEqual({ 'quic.version_information': '0xff73db' });
  });

  test('the size does not depend on the address family, whichever size the client keeps', () => {
    const { length } = packet(1250);
    expect(sent(1250).wire['quic.first_packet_size']).toEqual({
      ip_packet: `${length + 28} bytes`,
      udp_payload: `${length} bytes`,
    });
    expect([messages(sent(1250), sent(1230, true)), messages(sent(1250), sent(1250, true))]).toEqual([[], []]);
    expect(messages(sent(1250), sent(1230))).toHaveLength(2);
  });
});

const SETTINGS = frame(4, 0, 0);
const WINDOW = frame(8, 0, 0, bytes('00010000'));
const ACK = frame(4, 1, 0);
const PING = frame(6, 0, 0, Buffer.alloc(8));
const START = [PREFACE, SETTINGS, WINDOW];
const get = (block = getBlock('/json/v1'), priority = '') => frame(1, priority ? 0x25 : 5, 1, bytes(priority), block);

/** Sends each list of parts as one TLS record, all at once. */
async function reportOf(...tlsRecords: Buffer[][]) {
  const { socket, json } = await rawH2(mirror.port);
  for (const parts of tlsRecords) await new Promise((resolve) => socket.write(Buffer.concat(parts), resolve));
  return json().finally(() => socket.destroy());
}

describe('of HTTP/2', () => {
  test.each([
    [[[PREFACE], [SETTINGS, WINDOW, get()]], 'preface'],
    [[[PREFACE.subarray(0, 9)], [PREFACE.subarray(9), SETTINGS, WINDOW, get()]], 'a part of the preface'],
    [[START, [get()]], 'preface, SETTINGS, WINDOW_UPDATE'],
    [[[...START, ACK, PING, get()]], 'preface, SETTINGS, WINDOW_UPDATE, HEADERS'],
  ])('the first record is kept apart from those that come with it: %#', async (tlsRecords, expected) => {
    const { wire } = await reportOf(...tlsRecords);
    expect(wire).toMatchObject({ 'http2.first_record': expected, 'http2.frame_order': 'SETTINGS, WINDOW_UPDATE' });
  });

  test("a stream's WINDOW_UPDATE counts only in the record in which its headers end", async () => {
    const update = frame(8, 0, 1, bytes('00be0000'));
    const [head, rest] = [frame(1, 1, 1, getBlock('/json/v1')), frame(9, 4, 1, headerBlock(['a', 'b']))];
    const reports = await Promise.all([
      reportOf(START, [get(), WINDOW, update]),
      reportOf(START, [head], [rest.subarray(0, 10)], [rest.subarray(10), update]),
      reportOf(START, [get()], [update]),
    ]);
    expect(reports.map(({ wire }) => wire['http2.stream_window_update'])).toEqual(['12451840', '12451840', 'none']);
  });

  test('a client that waits for our SETTINGS before it sends a byte gets them', async () => {
    const { socket, until, json } = await rawH2(mirror.port);
    await until(({ type }) => type === 4);
    await sleep(10);
    socket.write(Buffer.concat([...START, ACK, get()]));
    expect((await json()).wire['http2.stream_id']).toBe('1');
    socket.destroy();
  });

  test('a difference says what to change, and when it may be harmless', async () => {
    const [page, fetched] = await Promise.all(
      ['29', '15'].map((weight) => reportOf(START, [get(undefined, `00000000${weight}`)])),
    );
    expect(diff(page, fetched)).toEqual([]);
    expect(messages(page, fetched)).toEqual([
      'http2.headers_priority: weight 42 -> weight 22 (depends on the kind of request, such as a page load or fetch())',
    ]);
    // A saved report may have the frames, but no `wire`.
    expect(messages({ ...page, wire: undefined }, fetched)).toEqual(messages(page, fetched));
  });

  // The bytes of :method, :scheme, :authority, cache-control and custom-key are from RFC 7541 C.4.
  const coded = (path: Buffer, ...more: Buffer[]) =>
    Buffer.concat([
      bytes('82 87 418cf1e3c2e5f23a6ba0ab90f4ff'),
      path,
      bytes('5886a8eb10649cbf 108825a849e95ba97d7f8925a849e95bb8e8b4bf'),
      ...more,
    ]);
  // "/json/v1", coded by nghttp2, under each index of :path.
  const PATH = '8663a20f531dc3';

  test('HPACK: each representation, the index of :path, and Huffman coding by its effect', async () => {
    const { wire } = await reportOf(START, [get(coded(bytes(`05${PATH}`), bytes('5303 2a2f2a 5102 7b7d')))]);
    expect(wire).toMatchObject({
      'http2.hpack_indexing': {
        ':method: GET': 'indexed',
        ':authority': 'incremental indexing',
        ':path': 'without indexing',
        'custom-key': 'never indexed',
      },
      'http2.hpack_path_name': { ':path': 'index 5' },
      'http2.hpack_huffman': { 'when shorter': 'used', 'when equal': 'not used', 'when longer': 'not used' },
      'http.accept': '"*/*"',
      'http.te': 'not sent',
    });
  });

  test('HPACK: cookies, large values and repeated headers raise no alarm', async () => {
    const large = Buffer.concat([bytes('0f24 7f 9910'), Buffer.alloc(127 + 25 + 16 * 128, 'a')]);
    const reports = await Promise.all([
      reportOf(START, [get(coded(bytes(`04${PATH}`), bytes('1f11 03 613d31 73 82 1c64')))]),
      reportOf(START, [get(coded(bytes(`04${PATH}`), bytes('60 82 1c64'), large, bytes('bf')))]),
    ]);
    expect(messages(reports[0], reports[1])).toEqual([]);
    expect(Object.keys(reports[0].wire['http2.hpack_indexing'])).toContain('referer');
  });

  test("a saved reply of tls.peet.ws shows the priority and the frames' order", async () => {
    const reply = (weight: number, ...types: string[]) =>
      partialProfileOf(
        JSON.stringify({
          tls: { ja3: '771,4865,0,29,0' },
          http2: {
            sent_frames: [
              ...types.map((frame_type) => ({ frame_type, length: 4 })),
              { frame_type: 'SETTINGS', length: 0, flags: ['Ack (0x1)'] },
              {
                frame_type: 'HEADERS',
                stream_id: 1,
                headers: [':path: /', 'te: a: b'],
                priority: { weight, depends_on: 0, exclusive: 1 },
              },
            ],
          },
        }),
      );
    const [one, other] = [reply(256, 'SETTINGS', 'WINDOW_UPDATE'), reply(220, 'SETTINGS')];
    expect(one.wire['http.te']).toBe('"a: b"');
    expect(compare(one, other, rulesFor([], { wire: true })).differences.map(({ message }) => message)).toEqual([
      'http2.frame_order: SETTINGS, WINDOW_UPDATE -> SETTINGS',
      expect.stringContaining('http2.headers_priority: exclusive, weight 256 -> exclusive, weight 220'),
    ]);
  });
});

test("the page shows the traits, and a client's value stays text", async () => {
  const { text } = await ask(mirror.port, '/', { headers: { te: '<b>x</b>' } });
  expect(text).toMatch(/<dt>http\.te<\/dt><dd><code>&quot;&lt;b&gt;x.*The value of the te header/);
});

test("the first record, which Java's HttpClient varies, is not read for it", () => {
  const source = { frames: [{ type: 1, stream: 1, length: 1 }], firstRecordBytes: 24, fields: [] };
  const idsFor = (name: string) => Object.keys(readTraits({ ...source, client: decode(captured(name)).client }));
  expect(idsFor('curl')).toContain('http2.first_record');
  expect(idsFor('java')).not.toContain('http2.first_record');
});

test('a packet size differs only if both its IP size and its UDP size do', () => {
  const sized = (ip_packet: string, udp_payload: string) => ({
    wire: { 'quic.first_packet_size': { ip_packet, udp_payload } },
  });
  const others = [sized('1278', '1230'), sized('1298', '1250'), sized('1228', '1200')];
  expect(
    others.map((other) => compare(sized('1278', '1250'), other, rulesFor([], { wire: true })).differences.length),
  ).toEqual([0, 0, 2]);
});
