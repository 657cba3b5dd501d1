// The method and the figures are in docs/performance.md. Usage: npm run bench [connections] [parsing] [scaling] [start]
import { execFileSync } from 'node:child_process';
import { Readable } from 'node:stream';
import { calculateJa3, calculateJa4, readTlsClientHello } from 'read-tls-client-hello';
import { decode, ja3, ja4, parseClientHello } from '../dist/index.js';
import { TEXT_FORMS } from '../test/support/forms.js';
import { build, captured, ext, thrownBy } from '../test/support/hellos.js';
import { junk } from './junk.js';
import { CERT, inParallel, KEY, MACHINE, startMirror, startServer, VISIT, verdict } from './support.js';

const ROUNDS = 21;
const WARM_UP_CONNECTIONS = 4000;
const CONNECTIONS_PER_ROUND = 500;
const LANES = 8;

const median = (values: number[]) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** Each contender's samples. They take turns, so that a busy moment of the machine hits them all. */
async function inTurns(contenders: (() => number | Promise<number>)[]) {
  const samples = contenders.map((): number[] => []);
  for (let round = 0; round < ROUNDS; round++) {
    for (const [index, measure] of contenders.entries()) samples[index].push(await measure());
  }
  return samples;
}

/** The median of each round's ratio, and it in words with the median times. */
function compare(first: number[], second: number[]) {
  const ratio = median(first.map((sample, round) => sample / second[round]));
  return {
    ratio,
    text: `${ratio.toFixed(2)} times (${median(first).toFixed(0)} against ${median(second).toFixed(0)} µs)`,
  };
}

async function cpuPerConnection(visit: typeof VISIT.http1, baselines: string[]) {
  const mirror = await startMirror();
  const replyBytes = String((await visit(mirror.port)).length);
  const others = baselines.map((kind) => startServer('baseline-server.js', [kind, CERT, KEY, replyBytes]));
  const servers = [mirror, ...(await Promise.all(others))];
  for (const { port } of servers) await inParallel(0, WARM_UP_CONNECTIONS, LANES, () => visit(port));
  const results = await inTurns(
    servers.map(({ port, read }) => async () => {
      const before = await read('cpuMicroseconds');
      await inParallel(0, CONNECTIONS_PER_ROUND, LANES, () => visit(port));
      return ((await read('cpuMicroseconds')) - before) / CONNECTIONS_PER_ROUND;
    }),
  );
  for (const { stop } of servers) stop();
  return results;
}

function atMost(target: number, work: string, ours: number[], theirs: number[]) {
  const { ratio, text } = compare(ours, theirs);
  verdict(ratio <= target, `${work}: ${text}, target at most ${target}`);
}

/** Microseconds for one call, over a tenth of a second of them. */
const timed = (work: () => unknown) => async () => {
  const start = performance.now();
  let calls = 0;
  for (; performance.now() - start < 100; calls++) {
    const result = work();
    if (result instanceof Promise) await result;
  }
  return ((performance.now() - start) * 1000) / calls;
};

const PARTS = {
  async connections() {
    const [ours, bare, tracked] = await cpuPerConnection(VISIT.http1, ['https', 'tracked']);
    atMost(1.2, 'HTTP/1.1, bare Fastify', ours, bare);
    atMost(0.9, 'HTTP/1.1, Fastify with read-tls-client-hello', ours, tracked);
    const [oursHttp2, bareHttp2] = await cpuPerConnection(VISIT.http2, ['http2']);
    atMost(1.5, 'HTTP/2, bare Fastify', oursHttp2, bareHttp2);
  },

  async parsing() {
    const bytes = captured('chromium');
    const ourWay = () => {
      const hello = parseClientHello(bytes);
      return [ja3(hello).hash, ja4(hello).hash];
    };
    const theirWay = async () => {
      const stream = new Readable({ read() {} });
      stream.push(bytes);
      const hello = await readTlsClientHello(stream);
      return [calculateJa3(hello), calculateJa4(hello)];
    };
    if (String(ourWay()) !== String(await theirWay())) throw new Error('the two disagree on the fingerprints');
    const [ours, theirs] = await inTurns([timed(ourWay), timed(theirWay)]);
    const { ratio, text } = compare(theirs, ours);
    verdict(ratio >= 15, `parse, JA3 and JA4: read-tls-client-hello takes ${text}, target at least 15`);
  },

  async scaling() {
    // As many suites, extensions and bytes as a browser sends, times `scale`.
    const helloOf = (scale: number) =>
      build({
        suites: Array.from({ length: 16 * scale }, (_, index) => (index * 7919) % 0xffff),
        extensions: [
          ...Array.from({ length: 17 * scale }, (_, index) => [100 + ((index * 7919) % 9973), Buffer.alloc(30, index)]),
          ext.keyShare(4588, Buffer.from(Array.from({ length: 1216 * scale }, (_, index) => index)).toString('hex')),
        ],
      });
    const forms = ['hex', 'xxd', 'hexdump -C', 'od', 'C array', 'Python bytes', 'base64'];
    for (const [name, write] of [['raw bytes', (hello) => hello], ...forms.map((form) => [form, TEXT_FORMS[form]])]) {
      const inputs = [write(helloOf(10)), write(helloOf(1))];
      const [large, usual] = await inTurns(inputs.map((input) => timed(() => decode(input))));
      atMost(12, `ten times the hello, as ${name}`, large, usual);
    }
  },

  junk() {
    const timeOf = (input: Buffer) => {
      const start = performance.now();
      thrownBy(() => decode(input));
      return performance.now() - start;
    };
    const times = Array.from(junk(), ([name, input]) => ({ name, time: median([0, 1, 2].map(() => timeOf(input))) }));
    const [{ name, time }] = times.sort((a, b) => b.time - a.time);
    verdict(
      time <= 110,
      `the slowest of ${times.length} kinds of junk, 1 MiB of ${name}: ${time.toFixed(0)} ms (about 100)`,
    );
  },

  async start() {
    const script = `const { startMirror } = await import('hello-mirror');
      const start = performance.now(), mirror = await startMirror();
      console.log(performance.now() - start);
      await mirror.close();`;
    const once = () => Number(execFileSync(process.execPath, ['--input-type=module', '-e', script]));
    const times = Array.from({ length: ROUNDS }, once);
    const figures = `${median(times).toFixed(0)} ms for a process's first (slowest ${Math.max(...times).toFixed(0)}`;
    verdict(median(times) <= 1000, `startMirror: ${figures}; at most 1000)`);
  },
};

console.log(MACHINE);
for (const name of process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PARTS)) await PARTS[name]();
