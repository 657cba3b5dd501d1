// A whole capture file, at once or as a stream.

import { countOf } from '../../clienthello/bytes.js';
import { HelloError } from '../../clienthello/errors.js';
import { HELLO_LIMITS, type HelloLimits, parseWithin } from '../../clienthello/parse.js';
import { HelloList } from '../hello-list.js';
import type { WorkBudget } from '../work-budget.js';
import { CaptureReader, isCapture } from './file.js';
import { type CapturedHello, HelloFinder } from './finder.js';
import { compressionOf, decompressed, otherFormatError } from './formats.js';

const MAGIC_BYTES = 12;

export interface ScanSummary {
  packets: number;
  hellos: number;
  /** What could not be read. */
  notes: string[];
}

function fileNotes({ damage, isMidPacket }: CaptureReader): string[] {
  if (damage) return [damage];
  return isMidPacket ? ['the file ends in the middle of a packet'] : [];
}

/** The first bytes of a stream, and then all of it. */
async function peek(chunks: AsyncIterable<Uint8Array>): Promise<[start: Uint8Array, all: AsyncIterable<Uint8Array>]> {
  const iterator = chunks[Symbol.asyncIterator]();
  let start = Buffer.alloc(0);
  while (start.length < MAGIC_BYTES) {
    const { done, value } = await iterator.next();
    if (done) break;
    if (!(value instanceof Uint8Array)) throw new TypeError('a capture is bytes, and this stream gives text');
    start = Buffer.concat([start, value]);
  }
  async function* all(): AsyncIterable<Uint8Array> {
    try {
      yield start;
      yield* { [Symbol.asyncIterator]: () => iterator };
    } finally {
      await iterator.return?.();
    }
  }
  return [start, all()];
}

function notCapture(start: Uint8Array): HelloError {
  const advice = 'For another capture format, try: editcap FILE - | hello-mirror scan. For a dump, use decode';
  return (
    otherFormatError(start, 'scan') ?? new HelloError('unrecognized_input', `this is no pcap or pcapng file. ${advice}`)
  );
}

/** Scans files one after the other. A flow may run from one file into the next. */
export class CaptureScanner {
  readonly #found: CapturedHello[] = [];
  readonly #finder = new HelloFinder({ ...HELLO_LIMITS, onHello: (hello) => this.#found.push(hello) });

  /**
   * Yields the hellos in each chunk of one file as soon as it arrives. At the file's end, calls `onEnd`.
   * @throws HelloError if the bytes are not a capture.
   */
  async *scan(
    source: AsyncIterable<Uint8Array>,
    onEnd?: (summary: ScanSummary) => void,
  ): AsyncIterable<CapturedHello[]> {
    const notes: string[] = [];
    const hellosBefore = this.#finder.hellos;
    let [start, chunks] = await peek(source);
    const compression = compressionOf(start);
    if (compression) [start, chunks] = await peek(decompressed(chunks, compression, notes));
    const reader = new CaptureReader((frame) => this.#finder.addFrame(frame));
    for await (const chunk of chunks) {
      if (start.length === 0) throw new HelloError('empty_input', notes[0] ?? 'the input is empty');
      if (!isCapture(start)) throw notCapture(start);
      reader.push(chunk);
      yield this.#found.splice(0);
      if (reader.damage) break;
    }
    onEnd?.({
      packets: reader.frames,
      hellos: this.#finder.hellos - hellosBefore,
      notes: [...fileNotes(reader), ...notes],
    });
  }

  /** Call after the last file. Returns a line for each kind of packet or hello that could not be read. */
  end(): string[] {
    return this.#finder.end();
  }
}

/** The hellos of a capture that is in memory. */
export function hellosInCapture(capture: Uint8Array, limits: HelloLimits, budget: WorkBudget): HelloList {
  const list = new HelloList('capture');
  let lost: Uint8Array | undefined;
  const finder = new HelloFinder({
    ...limits,
    budget,
    onHello: (found) => list.add(found),
    onLoss: (bytes) => {
      lost ??= bytes;
    },
  });
  const reader = new CaptureReader((frame) => finder.addFrame(frame));
  reader.push(capture);
  const packets = reader.frames;
  list.notes.push(...finder.end(), ...fileNotes(reader));
  if (list.count > 0) return list;
  const unread = list.leftOut.map((line) => `; ${line}`).join('');
  const problem = `this pcap file has no whole ClientHello in its ${countOf(packets, 'packet')}${unread}`;
  try {
    if (lost?.length) parseWithin(lost, limits);
  } catch (error) {
    if (error instanceof HelloError) throw new HelloError(error.code, `${problem}; the first: ${error.message}`);
  }
  throw new HelloError(lost ? 'truncated' : 'not_client_hello', problem);
}
