import { execFileSync, spawnSync } from 'node:child_process';
import { createCipheriv } from 'node:crypto';
import { appendFileSync, closeSync, openSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pcap, tcp } from '../test/support/captures.js';
import { bytes, CAPTURED, captured, chunks } from '../test/support/hellos.js';
import { inTurns, printRatio, shareOf } from './measure.js';
import { BIN, folder, sized } from './support.js';

const CONNECTIONS = sized(10_000, 100);
/** The connections that are written to a capture at once. */
const BATCH = CONNECTIONS / 20;
const SEGMENT_BYTES = 1448;
const HELLOS = CAPTURED.map(captured);
const noise = createCipheriv('aes-128-ctr', Buffer.alloc(16), Buffer.alloc(16));
/** A ServerHello, and an encrypted record. */
const ANSWER = Buffer.concat([
  bytes(`160303002a 02000026 0303 ${'11'.repeat(32)} 00 c02f 00  1703034000`),
  noise.update(Buffer.alloc(0x4000)),
  bytes('1703030400'),
  noise.update(Buffer.alloc(0x400)),
]);

/** One TCP connection: the handshake, a hello with its own random value, and a reply of 17 KB with ACKs. */
function connection(index: number, answer = ANSWER) {
  const route = { port: 1024 + (index % 50_000), host: 1 + Math.floor(index / 50_000) };
  const hello = Buffer.from(HELLOS[index % HELLOS.length]);
  hello.writeUInt32BE(index, 15);
  const [none, back] = [Buffer.alloc(0), { ...route, isReply: true }];
  const segments = (data: Buffer, way) =>
    chunks(data, SEGMENT_BYTES).map((part, at) => tcp(1 + at * SEGMENT_BYTES, part, way));
  const ack = tcp(1 + hello.length, none, route, 0x10);
  return [
    ...[tcp(0, none, route, 0x02), tcp(0, none, back, 0x12), ...segments(hello, route)],
    ...segments(answer, back).flatMap((segment, at) => (at % 2 ? [segment, ack] : [segment])),
    tcp(1 + hello.length, none, route, 0x11),
  ];
}

const DATA = noise.update(Buffer.alloc(ANSWER.length));

/** As in a capture that starts late: no SYN and no ServerHello. Every other flow has no hello either, only data. */
function midConnection(index: number) {
  const dataOnly = chunks(DATA, SEGMENT_BYTES).map((part, at) =>
    tcp(1 + at * SEGMENT_BYTES, part, { port: 1024 + (index % 50_000), host: 99 + Math.floor(index / 50_000) }),
  );
  return [...connection(index, DATA.subarray(0, DATA.length / 2)).slice(2), ...dataOnly.slice(0, dataOnly.length / 2)];
}

function writeCapture(count: number, packetsOf: (index: number) => Buffer[]) {
  const path = join(folder, 'capture.pcap');
  writeFileSync(path, pcap([]));
  for (let from = 0; from < count; from += BATCH) {
    appendFileSync(path, pcap(Array.from({ length: BATCH }, (_, at) => packetsOf(from + at)).flat()).subarray(24));
  }
  return { path, size: `${(statSync(path).size / 1e6).toFixed(0)} MB` };
}

const OUTPUT = { maxBuffer: 2 ** 28, encoding: 'utf8', stdio: 'pipe' } as const;

function peakMegabytes(path: string) {
  const probe = "data:text/javascript,process.on('exit', () => console.error(process.resourceUsage().maxRSS))";
  const { stderr } = spawnSync(process.execPath, ['--import', probe, BIN, 'scan', '--format', 'csv', path], OUTPUT);
  if (!/ \d[\d,]* packets, /.test(stderr)) throw new Error(`the scan did not finish: ${stderr}`);
  return (Number(/(\d+)\n$/.exec(stderr)[1]) * 1024) / 1e6;
}

const TSHARK_FLAGS = ['-n', '-Y', 'tls.handshake.type==1', '-T', 'fields', '-e', 'tls.handshake.ja3'];

/** Microseconds from start to exit. The output goes to a file, and is checked afterwards. */
const counted = (file: string, args: string[]) => () => {
  const path = join(folder, 'output.txt');
  const output = openSync(path, 'w');
  const start = performance.now();
  execFileSync(file, args, { stdio: ['ignore', output, 'ignore'] });
  const microseconds = (performance.now() - start) * 1000;
  closeSync(output);
  const found = readFileSync(path, 'utf8').match(/^.*\b[\da-f]{32}\b/gm).length;
  if (found !== CONNECTIONS) throw new Error(`${file} found ${found} hellos`);
  return microseconds;
};

export async function scanBench() {
  for (const [name, packetsOf] of [
    ['whole connections', connection],
    ['connections without a ServerHello', (index: number) => connection(index, DATA)],
    ['flows that start mid-connection', midConnection],
  ] as const) {
    const { path, size } = writeCapture(CONNECTIONS, packetsOf);
    const tshark = counted('tshark', [...TSHARK_FLAGS, '-r', path]);
    printRatio(
      `tshark, scan of ${name}, ${size}`,
      ...(await inTurns([tshark, counted(process.execPath, [BIN, 'scan', '--format', 'csv', path])], sized(7, 1))),
    );
    console.log(`scan of ${name}: peak ${peakMegabytes(path).toFixed(0)} MB`);
  }

  const unfinished = (index: number) =>
    connection(index)
      .slice(0, 3)
      .map((packet) => packet.subarray(0, 200));
  for (const [name, packetsOf] of [
    ['ten times the connections', connection],
    ['as many unfinished ones', unfinished],
    ['as many that start mid-connection', midConnection],
    [
      'a hundred times as many SYNs',
      (index: number) => Array.from({ length: 10 }, (_, at) => connection(10 * index + at, Buffer.alloc(0))[0]),
    ],
  ] as const) {
    const large = writeCapture(10 * CONNECTIONS, packetsOf);
    console.log(`scan of ${name}, ${large.size}: peak ${peakMegabytes(large.path).toFixed(0)} MB`);
  }
}

/** Only the formats v1 and v2 have the verdict. Here every hello is a browser's. */
export function stockInScan() {
  const { path } = writeCapture(CONNECTIONS, (index) => connection(HELLOS.length * index + (index % 2)));
  const flags = ['--cpu-prof', '--cpu-prof-dir', folder, '--cpu-prof-name', 'scan.json'];
  execFileSync(process.execPath, [...flags, BIN, 'scan', '--format', 'v1', path], { stdio: 'ignore' });
  const profile = JSON.parse(readFileSync(join(folder, 'scan.json'), 'utf8'));
  console.log(`the stock verdict: ${shareOf(profile, '/compare/')} of scan --format v1`);
}
