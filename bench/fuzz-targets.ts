// What the fuzzer feeds each parser, and what must hold of the result. `split` cuts an input at random.
import assert from 'node:assert/strict';
import { parseClientHello } from '../src/clienthello/parse.js';
import { formatBaseline, parseBaseline } from '../src/compare/baseline.js';
import { compare } from '../src/compare/compare.js';
import { profileOf } from '../src/compare/profile.js';
import { rulesFor } from '../src/compare/rules.js';
import { akamai } from '../src/fingerprint/akamai.js';
import { h3 } from '../src/fingerprint/h3.js';
import { Http2Opening } from '../src/frames/http2-opening.js';
import { ControlStream } from '../src/frames/http3-control.js';
import { RequestStream } from '../src/frames/http3-request.js';
import { decodeQpack, encodeQpack } from '../src/frames/qpack.js';
import { readHello } from '../src/input/read.js';
import { observeHello } from '../src/observation/observation.js';
import { traitsOf } from '../src/observation/wire/table.js';
import { QuicHelloReader } from '../src/quic/hello-reader.js';
import { longPackets } from '../src/quic/packet.js';
import { peetAll } from '../src/report/compatible/peet.js';
import { reportV2 } from '../src/report/report.js';
import { reportV2Schema } from '../src/report/schema.js';
import { HeaderFilter } from '../src/server/http/header-filter.js';
import { Admission } from '../src/server/limits/admission.js';
import { DEFAULT_LIMITS } from '../src/server/limits/table.js';
import { parseProxyHeader } from '../src/server/tcp/proxy-header.js';
import { byteMap } from '../src/view/byte-map.js';
import { summaryOf } from '../src/view/summary.js';
import { cryptoFrame, dtls, initial, pcap, pcapng, tcp, udp } from '../test/support/captures.js';
import { frame, getBlock, PREFACE } from '../test/support/clients.js';
import { RECORD_FORMS, SAVINGS, TEXT_FORMS } from '../test/support/forms.js';
import { build, bytes, CAPTURED, captured, ext, records } from '../test/support/hellos.js';
import { h3Frame, h3Request } from '../test/support/quic.js';

type Split = (input: Buffer) => Buffer[];

const RARE = [
  [17, bytes('0007 02 0004 0000 0000')],
  [24, bytes('01 00 01 02')],
  [47, bytes('0004 0002 3000')],
  [57, bytes('01 02 6710 c2197c5eff14e88c 01 07')],
];
const HELLOS = [
  ...CAPTURED.map(captured),
  records(captured('java').subarray(5), 30),
  build({ extensions: [...RARE, ext.psk('abcd')] }),
];
const written = Object.values({ ...TEXT_FORMS, ...RECORD_FORMS }).flatMap((write) =>
  ['openssl-tls10', 'curl'].map((name) => write(captured(name))),
);
const quoted = ['Python bytes', 'xxd', 'base64'].flatMap((form) => {
  const text = TEXT_FORMS[form](captured('openssl-tls10'));
  return [
    `<pre>${text.replaceAll("'", '&#39;')}</pre>`,
    `1,"${text.replaceAll("'", '""')}"`,
    new URLSearchParams({ text }).toString(),
    text.replace(/.{50}/g, '$&\n'),
  ];
});
const PROXY_V2 = '0d0a0d0a000d0a515549540a 21';

const MESSAGE = captured('curl').subarray(5);
const CRYPTO = Buffer.concat([
  cryptoFrame(99, MESSAGE.subarray(99)),
  bytes('01 0200000000'),
  cryptoFrame(0, MESSAGE.subarray(0, 99)),
]);
const PACKETS = [
  [tcp(0, Buffer.alloc(0), {}, 2), tcp(51, captured('java').subarray(50)), tcp(1, captured('java').subarray(0, 50))],
  [udp(initial(CRYPTO), { isV6: true })],
  dtls(MESSAGE, { size: 200, cookie: 'aabb' }).map((record) => udp(record)),
  // In VXLAN, and behind TURN's ChannelData header.
  [udp(Buffer.concat([bytes(`0800000000000100 ${'02'.repeat(12)} 0800`), tcp(1, captured('openssl-tls10'))]))],
  dtls(MESSAGE).map((record) => udp(Buffer.concat([bytes('4000 0000'), record]))),
];
/** Indexed fields, and "www.example.com" in Huffman code (RFC 7541 C.4.1). */
const QPACK_BLOCK = bytes('0000 d1 d7 508cf1e3c2e5f23a6ba0ab90f4ff c1 ff20 2361626301 64');

/** The result, or the error's message, must not depend on how the input is split. */
function sameInPieces(input: Buffer, split: Split, read: (pieces: Buffer[]) => unknown) {
  const outcomeOf = (pieces: Buffer[]) => {
    try {
      return read(pieces);
    } catch (error) {
      if (!['FrameError', 'Http3Error'].includes(error.name)) throw error;
      return error.message;
    }
  };
  assert.deepEqual(outcomeOf(split(input)), outcomeOf([input]));
}

const admission = new Admission(DEFAULT_LIMITS);

export const TARGETS = {
  hello: {
    seeds: [...HELLOS, ...HELLOS.slice(0, 3).map((hello) => hello.subarray(5))],
    run(input: Buffer) {
      const hello = parseClientHello(input);
      const observation = observeHello(hello, 0);
      reportV2Schema.parse(reportV2(observation));
      peetAll(observation);
      assert.doesNotMatch(JSON.stringify(summaryOf(observation)), /(?<!\\)(\\\\)*\\(u00[01]|[nrtbf])|[\x7f-\x9f]/);
      assert.deepEqual(
        bytes(
          byteMap(hello)
            .map((piece) => piece.hex + (piece.folded?.hex ?? ''))
            .join(''),
        ),
        input.subarray(0, hello.raw.length),
      );
      const profile = profileOf(hello);
      assert.deepEqual(
        compare(parseBaseline(formatBaseline(profile)).profile, profile, rulesFor([], { ordered: true })).differences,
        [],
      );
    },
  },
  'pasted input': {
    seeds: [...written, ...quoted].flatMap((text) =>
      typeof text === 'string' ? Object.values(SAVINGS).map((save) => Buffer.from(save(text))) : text,
    ),
    run: (input: Buffer) => readHello(input),
  },
  'HTTP/2 frames': {
    seeds: [
      Buffer.concat([
        PREFACE,
        frame(4, 0, 0, bytes('0001 00010000')),
        frame(8, 0, 0, bytes('00ef0001')),
        frame(2, 0, 3, bytes('00000000 c8')),
        frame(0xee, 0, 0, bytes('00')),
        frame(1, 0x2d, 5, bytes('00 80000000 ff'), getBlock('/')),
      ]),
    ],
    run: (input: Buffer, split: Split) =>
      sameInPieces(input, split, (pieces) => {
        const opening = new Http2Opening(256);
        const state = admission.open('tcp', () => {});
        // An open connection would keep its timer.
        state.closed();
        const filter = new HeaderFilter(DEFAULT_LIMITS, state);
        for (const piece of pieces) opening.push(piece);
        return [
          akamai(opening.frames, []),
          opening.frames,
          traitsOf({ frames: opening.frames }),
          Buffer.concat(pieces.map((piece) => filter.filter(Buffer.from(piece)))),
          // Each request has its own function to cancel it, which cannot be compared.
          { ...filter.claim(5), request: undefined },
          traitsOf({ fields: filter.firstFields }),
        ];
      }),
  },
  'capture files': {
    seeds: PACKETS.flatMap((packets) => [pcap(packets), pcapng(packets)]),
    run: (input: Buffer) => readHello(input),
  },
  // The packet is encrypted after the mutation. Otherwise every mutation would just fail to decrypt.
  'QUIC frames': {
    seeds: [CRYPTO],
    run(input: Buffer) {
      const [packet] = longPackets(initial(input));
      const reader = new QuicHelloReader(packet, 65536);
      assert.ok(reader.add(packet));
      if (reader.isDone) parseClientHello(reader.stream.contiguous);
    },
  },
  'HTTP/3 control stream': {
    seeds: [bytes('040d 0180010000 074064 3301 214000 4040 01aa 800f0700 04 00753d30 0d0108')],
    run: (input: Buffer, split: Split) =>
      sameInPieces(input, split, (pieces) => {
        const control = new ControlStream(256);
        for (const piece of pieces) control.push(piece);
        const opening = control.openingAt(0);
        return opening && h3(opening, []);
      }),
  },
  'HTTP/3 request': {
    seeds: [h3Frame(1, QPACK_BLOCK), h3Request('/', 'POST')].map((head) =>
      Buffer.concat([h3Frame(0x21), head, h3Frame(0, bytes('160301')), head]),
    ),
    run: (input: Buffer, split: Split) =>
      sameInPieces(input, split, (pieces) => {
        const request = new RequestStream(DEFAULT_LIMITS);
        for (const [index, piece] of pieces.entries()) request.push(piece, index === pieces.length - 1);
        return [request.head, request.isBodyTooLarge, request.body.contiguous];
      }),
  },
  QPACK: {
    seeds: [QPACK_BLOCK],
    run(input: Buffer) {
      const { headers } = decodeQpack(input, 65536);
      assert.deepEqual(decodeQpack(encodeQpack(headers), 65536).headers, headers);
    },
  },
  'PROXY header': {
    seeds: [
      ...['TCP4 203.0.113.7 203.0.113.1 1 443', 'TCP6 2001:db8::1 ::ffff:1.2.3.4 1 443', 'UNKNOWN'].map((rest) =>
        Buffer.from(`PROXY ${rest}\r\n`),
      ),
      ...[`11 000c ${'01'.repeat(12)}`, `21 0024 ${'01'.repeat(36)}`].map((rest) => bytes(PROXY_V2 + rest)),
    ],
    run(input: Buffer) {
      const outcome = parseProxyHeader(input);
      assert.ok(typeof outcome === 'string' || outcome.length <= input.length);
    },
  },
};
