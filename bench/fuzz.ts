// Mutation fuzzing of our own parsers. Usage: npm run fuzz [SECONDS_EACH] [SEED]
import assert from 'node:assert/strict';
import { HelloError } from '../src/clienthello/errors.js';
import { parseClientHello } from '../src/clienthello/parse.js';
import { Http2Opening } from '../src/frames/http2-opening.js';
import { readHello } from '../src/input/read.js';
import { formatBaseline, parseBaseline } from '../src/report/diff/baseline.js';
import { compare } from '../src/report/diff/compare.js';
import { profileOf } from '../src/report/diff/profile.js';
import { observeHello, observeHttp2 } from '../src/report/observation.js';
import { reportV2 } from '../src/report/report.js';
import { reportV2Schema } from '../src/report/schema.js';
import { peetAll } from '../src/report/standins/peet.js';
import { byteMap } from '../src/report/view/byte-map.js';
import { summaryOf } from '../src/report/view/summary.js';
import { frameAligner } from '../src/server/http/header-filter.js';
import { parseProxyHeader } from '../src/server/tcp/proxy-header.js';
import { frame, getBlock, PREFACE } from '../test/support/clients.js';
import { RECORD_FORMS, SAVINGS, TEXT_FORMS } from '../test/support/forms.js';
import { build, bytes, CAPTURED, captured, chunks, ext, records } from '../test/support/hellos.js';
import { seeded, verdict } from './support.js';

const [seconds = 60, seed = 1] = process.argv.slice(2).map(Number);
const SLOW_MS = 1000;
const random = seeded(seed);
const pick = <Item>(items: ArrayLike<Item>) => items[random(items.length)];
const TELLING = Buffer.from('\0\x01\x03\x16\x7f\x80\xff\n *:\\"x0f{[/', 'latin1');

function mutated(input: Buffer) {
  let result = Buffer.from(input);
  for (let left = 1 + random(4); left > 0; left--) {
    const [at, length] = [random(result.length), 1 + random(40)];
    const [before, piece, after] = [
      result.subarray(0, at),
      result.subarray(at, at + length),
      result.subarray(at + length),
    ];
    const kind = random(12);
    if (kind < 4) result[at] = random(256);
    else if (kind < 7) result[at] = pick(TELLING);
    else if (kind < 9) result[at] += random(2) ? 1 : -1;
    else if (kind === 9) result = Buffer.concat([before, random(2) ? after : Buffer.alloc(0)]);
    // Now and then a long run, which is what shows up a pattern that backtracks.
    else
      result = Buffer.concat([
        before,
        ...Array(random(200) ? 2 : 20_000).fill(piece.subarray(0, 1 + random(40))),
        after,
      ]);
  }
  return result;
}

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
const PROXY_V2 = '0d0a0d0a000d0a515549540a 21';

const TARGETS = {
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
      assert.deepEqual(compare(parseBaseline(formatBaseline(profile)), profile, { ordered: true }).differences, []);
    },
  },
  'pasted input': {
    seeds: written.flatMap((text) =>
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
    run(input: Buffer) {
      const [whole, split, align] = [new Http2Opening(256), new Http2Opening(256), frameAligner()];
      const pieces = chunks(input, 1 + random(50));
      whole.push(input);
      for (const piece of pieces) split.push(piece);
      assert.deepEqual(observeHttp2(split, []), observeHttp2(whole, []));
      const passed = Buffer.concat(pieces.map(align));
      assert.ok(passed.equals(input.subarray(0, passed.length)) && input.length - passed.length < 9);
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

for (const [name, { seeds, run }] of Object.entries(TARGETS)) {
  const finds = new Set<string>();
  let [count, slowest] = [0, 0];
  for (const end = performance.now() + seconds * 1000; performance.now() < end; count++) {
    const input = mutated(pick(seeds));
    const start = performance.now();
    try {
      run(input);
    } catch (error) {
      const cause = String(error).slice(0, 80);
      if (!(error instanceof HelloError) && !finds.has(cause) && finds.add(cause))
        console.error(error, input.toString('hex', 0, 4000));
    }
    const took = performance.now() - start;
    if (took > SLOW_MS) console.error(`input ${count} of ${input.length} bytes took ${took.toFixed(0)} ms`);
    slowest = Math.max(slowest, took);
  }
  verdict(
    finds.size === 0 && slowest <= SLOW_MS,
    `${name}: ${count} inputs, ${finds.size} finds, slowest ${slowest.toFixed(0)} ms`,
  );
}
