// The library. All that is exported here is kept in every later release.

import { createReadStream } from 'node:fs';
import { Readable } from 'node:stream';
import { compareNearest } from './compare/diff.js';
import { type Comparison, type Difference, type DiffOptions, toDifference } from './compare/difference.js';
import { notComparedOf } from './compare/gaps.js';
import { baselinesOfValue } from './compare/read-baseline.js';
import { CaptureScanner } from './input/capture/scanner.js';
import { readHello } from './input/read.js';
import { observeFound } from './observation/observation.js';
import { reportV1, reportV2 } from './report/report.js';
import type { ReportV1, ReportV2 } from './report/schema.js';

export { HelloError, type HelloErrorCode } from './clienthello/errors.js';
export type { ClientHello } from './clienthello/hello.js';
export { parseClientHello } from './clienthello/parse.js';
export type { Fingerprint } from './fingerprint/digest.js';
export { ja3 } from './fingerprint/ja3.js';
export { ja4 } from './fingerprint/ja4.js';
export { nja3 } from './fingerprint/nja3.js';
export { type AssertBaselineOptions, assertBaseline } from './harness/assert-baseline.js';
export { type Mirror, type MirrorOptions, startMirror } from './harness/start-mirror.js';
export { helloOf, trackHellos } from './harness/track-hellos.js';
export type { Comparison, Difference, DiffOptions, ReportV1, ReportV2 };

function reporterOf(format: string): typeof reportV1 | typeof reportV2 {
  if (format !== 'v1' && format !== 'v2') throw new TypeError(`format must be 'v1' or 'v2', not '${format}'`);
  return format === 'v1' ? reportV1 : reportV2;
}

/**
 * Decodes a hello from hex, a dump, base64, a literal, raw bytes, a packet, a capture or a saved report.
 * @throws HelloError that names the cause, if the input is no whole ClientHello.
 */
export function decode(input: string | Uint8Array, options?: { format?: 'v1' }): ReportV1;
export function decode(input: string | Uint8Array, options: { format: 'v2' }): ReportV2;
export function decode(input: string | Uint8Array, options?: { format?: 'v1' | 'v2' }): ReportV1 | ReportV2;
export function decode(input: string | Uint8Array, { format = 'v1' }: { format?: string } = {}): ReportV1 | ReportV2 {
  if (typeof input !== 'string' && !(input instanceof Uint8Array))
    throw new TypeError('decode takes a string or bytes');
  return reporterOf(format)(observeFound(readHello(input), Date.now()));
}

/** A capture file's path, its bytes, or a stream of them. */
export type CaptureSource = string | URL | Uint8Array | AsyncIterable<Uint8Array>;

export interface ScanOptions {
  format?: 'v1' | 'v2';
  /** Called at the end of the capture, with a sentence for each kind of packet or hello that could not be read. */
  onNotRead?(note: string): void;
}

/** A report of a hello in a capture. It always has its `packet`. */
export type Scanned<Report extends ReportV1 | ReportV2> = Report & { packet: NonNullable<Report['packet']> };

/**
 * The report of each hello in a pcap or pcapng file, as the bytes come.
 * @throws HelloError if the source is no capture.
 */
export function scan(
  source: CaptureSource,
  options?: ScanOptions & { format?: 'v1' },
): AsyncGenerator<Scanned<ReportV1>>;
export function scan(source: CaptureSource, options: ScanOptions & { format: 'v2' }): AsyncGenerator<Scanned<ReportV2>>;
export function scan(
  source: CaptureSource,
  options?: ScanOptions,
): AsyncGenerator<Scanned<ReportV1> | Scanned<ReportV2>>;
export async function* scan(
  source: CaptureSource,
  { format = 'v1', onNotRead }: ScanOptions = {},
): AsyncGenerator<ReportV1 | ReportV2> {
  const reportOf = reporterOf(format);
  const isPath = typeof source === 'string' || source instanceof URL;
  let chunks = isPath ? createReadStream(source) : source;
  if (chunks instanceof Uint8Array) chunks = Readable.from([chunks]);
  if (!chunks?.[Symbol.asyncIterator]) throw new TypeError('scan takes a path, bytes or a stream');
  const scanner = new CaptureScanner();
  const notes: string[] = [];
  for await (const batch of scanner.scan(chunks, (summary) => notes.push(...summary.notes)))
    for (const found of batch) yield reportOf(observeFound(found, 0));
  for (const note of [...scanner.end(), ...notes]) onNotRead?.(note);
}

/** The parsed JSON of a baseline file. */
export interface Baseline {
  format: number;
}

/** A report, a parsed baseline file, or a stock browser such as 'stock:firefox-153'. */
type Comparable = ReportV1 | ReportV2 | Baseline | `stock:${string}`;

/**
 * Compares all that both sides show, and says what only one of them shows. It leaves out what changes between
 * connections of one client. Of a stock browser's profiles, the nearest is used.
 */
export function compare(a: Comparable, b: Comparable): Comparison {
  const comparison = compareNearest(baselinesOfValue(a), baselinesOfValue(b), { whole: true });
  const { before, after, differences, compared, gaps } = comparison;
  // One report cannot show whether its order of extensions is fixed, so between two reports that is no part of either.
  const isOfReports = before.hello !== undefined && after.hello !== undefined;
  const notCompared = notComparedOf(gaps.filter(({ reason }) => !isOfReports || reason !== 'skipped'));
  return { differences: differences.map(toDifference), compared, notCompared };
}

/** How client `b` differs from client `a`. A part that only one side shows is skipped; `compare` names such parts. */
export function diff(a: Comparable, b: Comparable, { ordered, headers, wire }: DiffOptions = {}): Difference[] {
  const flags = { ordered, headers, wire };
  return compareNearest(baselinesOfValue(a), baselinesOfValue(b), flags).differences.map(toDifference);
}
