import { once } from 'node:events';
import { createReadStream, statSync } from 'node:fs';
import { addAbortSignal, type Readable } from 'node:stream';
import { countOf } from '../clienthello/bytes.js';
import { HelloError } from '../clienthello/errors.js';
import { keepHeapSmall } from '../daemon/heap.js';
import { nameClient } from '../fingerprint/naming/client.js';
import { fileChunks } from '../input/capture/file-chunks.js';
import { CaptureScanner, type ScanSummary } from '../input/capture/scanner.js';
import { printable } from '../observation/text.js';
import { causeOf, errorCode, SetupError } from '../system/setup-error.js';
import type { ScanRow } from '../view/scan-columns.js';
import { Progress } from './progress.js';
import { printerOf, type ScanFormat } from './scan-output.js';
import { EXIT } from './terminal.js';

/** Ctrl-C only ends the input, so the summary is still printed after a live capture. */
async function* chunksOf(file: string, progress: Progress, stop: AbortSignal): AsyncIterable<Uint8Array> {
  const stats = file === '-' ? undefined : statSync(file);
  const stream = (): Readable => addAbortSignal(stop, file === '-' ? process.stdin : createReadStream(file));
  progress.begin(stats?.size ?? 0);
  try {
    for await (const chunk of stats?.isFile() ? fileChunks(file) : (stream() as AsyncIterable<Buffer>)) {
      if (stop.aborted) return;
      progress.advance(chunk.length);
      yield chunk;
    }
  } catch (error) {
    if (!stop.aborted) throw error;
  }
}

function notRead(notes: string[]): string[] {
  return notes.map((note) => `  not read: ${note}`);
}

function summaryOf({ packets, hellos, notes }: ScanSummary): string {
  return [`${countOf(packets, 'packet')}, ${countOf(hellos, 'hello')}`, ...notRead(notes)].join('\n');
}

export async function scan(
  given: string[],
  { format, unique = false }: { format: ScanFormat; unique?: boolean },
): Promise<void> {
  if (given.length === 0 && process.stdin.isTTY)
    throw new SetupError('nothing to scan: give a capture file, or pipe one in');
  keepHeapSmall();
  const files = given.length > 0 ? given : ['-'];
  const progress = new Progress();
  const stop = new AbortController();
  const scanner = new CaptureScanner();
  const groups = unique ? new (await import('../view/scan-groups.js')).Groups() : undefined;
  const printer = await printerOf(format, unique, files.length > 1);
  const print = async (batch: ScanRow[]): Promise<void> => {
    const text = printer.format(batch);
    if (text) progress.clear();
    if (text && !process.stdout.write(text)) await once(process.stdout, 'drain');
  };
  process.once('SIGINT', () => stop.abort());
  // A closed pipe, as with `| head`, is not an error.
  process.stdout.on('error', () => process.exit(EXIT.fine));

  const summaries: string[] = [];
  let hellos = 0;
  let hasFailed = false;
  for (const file of files) {
    const note = (text: string): void => {
      summaries.push(`${file === '-' ? 'standard input' : printable(file)}: ${text}`);
    };
    try {
      if (stop.signal.aborted) break;
      for await (const found of scanner.scan(chunksOf(file, progress, stop.signal), (summary) =>
        note(summaryOf(summary)),
      )) {
        const batch = found.map(({ hello, packet, quic, syn }) => ({
          hello,
          packet,
          quic,
          syn,
          client: nameClient(hello),
          file,
        }));
        hellos += batch.length;
        if (groups) for (const row of batch) groups.add(row);
        else await print(batch);
      }
    } catch (error) {
      if (!(error instanceof HelloError) && !errorCode(error)) throw error;
      note(`cannot read it: ${error instanceof HelloError ? error.message : causeOf(error)}`);
      hasFailed = true;
    }
  }
  await print(groups?.commonestFirst ?? []);
  progress.clear();
  const unread = notRead(scanner.end());
  if (unread.length > 0 && files.length > 1) summaries.push('in all files:');
  console.error([...summaries, ...unread, ...(groups?.notes ?? []), ...(printer.notes?.() ?? [])].join('\n'));
  process.exitCode = hellos > 0 && !hasFailed ? EXIT.fine : EXIT.error;
}
