// The method and the figures are in docs/dev/performance.md. Usage: npm run bench [PART …]

import { execFileSync } from 'node:child_process';
import { Readable } from 'node:stream';
import { calculateJa3, calculateJa4, readTlsClientHello } from 'read-tls-client-hello';
import { fetch } from 'wreq-js';
import { decode, ja3, ja4, parseClientHello } from '../dist/index.js';
import { TEXT_FORMS } from '../test/support/forms.js';
import { build, captured, ext, thrownBy } from '../test/support/hellos.js';
import { expensiveVisits, JUNK_BYTES, JUNK_SIZE } from './expensive.js';
import { junk } from './junk.js';
import { compare, cpuOf, cpuPerConnection, inTurns, median, printRatio, shareOf, timed } from './measure.js';
import { scanBench, stockInScan } from './scan.js';
import { BIN, CERT, KEY, MACHINE, sized, startMirror, startServer, VISIT } from './support.js';

/** The mirror, and then other servers that send as many bytes. */
async function contenders(visit: typeof VISIT.http1, baselines: string[]) {
  const mirror = await startMirror();
  const replyBytes = String((await visit(mirror.port)).length);
  const others = baselines.map((kind) => startServer('baseline-server.js', [kind, CERT, KEY, replyBytes]));
  return [mirror, ...(await Promise.all(others))].map((server) => [server, visit]);
}

const node = (...args: string[]) => timed(() => execFileSync(process.execPath, args));

/** The share of a CPU profile of the mirror that the code in one folder has. */
async function printShare(part: string, whole: string, mirror, visit, folder: string) {
  await cpuOf(mirror, visit, sized(3000, 10));
  await mirror.read('startProfile');
  await cpuOf(mirror, visit, sized(5000, 200));
  const share = shareOf(await mirror.read('stopProfile'), folder);
  mirror.stop();
  console.log(`${part}: ${share} of ${whole}`);
}

const PARTS = {
  async http1() {
    const [ours, bare, tracked] = await cpuPerConnection(...(await contenders(VISIT.http1, ['https', 'tracked'])));
    printRatio('HTTP/1.1, bare Fastify', ours, bare);
    printRatio('HTTP/1.1, Fastify with read-tls-client-hello', ours, tracked);
  },

  async http2() {
    printRatio('HTTP/2, bare Fastify', ...(await cpuPerConnection(...(await contenders(VISIT.http2, ['http2'])))));
  },

  async wire() {
    await printShare(
      'wire traits',
      "an HTTP/2 connection's CPU",
      await startMirror(),
      VISIT.http2,
      '/observation/wire/',
    );
  },

  async stock() {
    for (const browser of ['chrome_147', 'firefox_149']) {
      // wreq-js sends a browser's hello, HTTP/2 opening and User-Agent, on a new connection each time.
      const visit = async (port: number) => {
        const { stock } = await (await fetch(`https://127.0.0.1:${port}/json/v1`, { browser, insecure: true })).json();
        if (stock.compared.length < 2) throw new Error(`${browser} was not compared`);
      };
      await printShare(
        'the stock verdict',
        `the CPU for a connection of ${browser}`,
        await startMirror(),
        visit,
        '/compare/',
      );
    }
    await stockInScan();
  },

  async page() {
    const page = [await startMirror(), (port: number) => VISIT.http1(port, {}, '/')];
    printRatio('the page, /json/v1', ...(await cpuPerConnection(page, [await startMirror(), VISIT.http1])));
  },

  async workers() {
    const pool = [await startMirror('--workers', '2'), VISIT.http1, 2];
    printRatio('two workers, one process', ...(await cpuPerConnection(pool, [await startMirror(), VISIT.http1])));
  },

  async expensive() {
    const mirror = await startMirror();
    await cpuOf(mirror, VISIT.http1, sized(2000, 10));
    const costs = [];
    for (const [name, visit] of expensiveVisits()) {
      const [costly, ordinary] = await inTurns(
        [() => cpuOf(mirror, visit, 1), () => cpuOf(mirror, VISIT.http1, sized(40, 1))],
        sized(3, 1),
      );
      costs.push({ name, ...compare(costly, ordinary) });
    }
    mirror.stop();
    for (const { name, text } of costs.sort((a, b) => b.ratio - a.ratio).slice(0, 5))
      console.log(`of ${costs.length} expensive requests, ${name}: ${text} an ordinary one`);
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
    printRatio('parse, JA3 and JA4: read-tls-client-hello, ours', theirs, ours);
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
      printRatio(`ten times the hello, as ${name}`, large, usual);
    }
  },

  scan: scanBench,

  junk() {
    const timeOf = (input: Buffer) => {
      const start = performance.now();
      thrownBy(() => decode(input));
      return performance.now() - start;
    };
    const times = Array.from(junk(JUNK_BYTES), ([name, input]) => ({
      name,
      time: median([0, 1, 2].map(() => timeOf(input))),
    }));
    const [{ name, time }] = times.sort((a, b) => b.time - a.time);
    console.log(`the slowest of ${times.length} kinds of junk, ${JUNK_SIZE} of ${name}: ${time.toFixed(0)} ms`);
  },

  async start() {
    const [ours, bare] = await inTurns([
      node(BIN, 'capture', '--', 'curl', '-s', '--cacert', '{ca}', '{url}'),
      node('-e', '0'),
    ]);
    printRatio('capture -- curl, node -e 0', ours, bare);
  },
};

console.log(MACHINE);
const chosen = process.argv.slice(2);
for (const name of chosen.length > 0 ? chosen : Object.keys(PARTS)) await PARTS[name]();
