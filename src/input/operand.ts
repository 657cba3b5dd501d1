import { createReadStream, existsSync, statSync } from 'node:fs';
import type { Readable } from 'node:stream';
import { HelloError } from '../clienthello/errors.js';
import { HELLO_LIMITS } from '../clienthello/parse.js';
import { causeOf, SetupError } from '../system/setup-error.js';
import type { HelloList } from './hello-list.js';
import { readHellos, tooLarge } from './read.js';

/** A browser's net-export log has several megabytes. */
const MAX_FILE_BYTES = 64 * 1024 * 1024;
/** A command may take about a second, and as much again for each 5 MB. */
const BASE_EFFORT = 16;
const BYTES_PER_EFFORT = 320 * 1024;

/** Stops just past the limit, so that an endless stream is an error and not a hang. */
async function readBounded(stream: Readable, name: string, knownSize = 0): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of stream as AsyncIterable<Buffer>) {
      chunks.push(chunk);
      size += chunk.length;
      if (Math.max(size, knownSize) > MAX_FILE_BYTES) break;
    }
  } catch (error) {
    throw new SetupError(`cannot read ${name}: ${causeOf(error)}`);
  }
  if (Math.max(size, knownSize) > MAX_FILE_BYTES)
    throw new SetupError(`${name}: ${tooLarge(chunks[0] ?? Buffer.of(), MAX_FILE_BYTES).message}`);
  return Buffer.concat(chunks);
}

export function readInputFile(path: string): Promise<Buffer> {
  return readBounded(createReadStream(path), path, existsSync(path) ? statSync(path).size : 0);
}

export interface Operand {
  bytes: Buffer;
  /** Decodes the bytes. `extraEffort` multiplies the time that this may take. An error names the operand. */
  read(extraEffort?: number): HelloList;
}

function operand(bytes: Buffer, explain: (error: HelloError) => string): Operand {
  const read = (extraEffort = 1): HelloList => {
    const effort = extraEffort * (BASE_EFFORT + bytes.length / BYTES_PER_EFFORT);
    try {
      return readHellos(bytes, { ...HELLO_LIMITS, maxInputBytes: MAX_FILE_BYTES, effort });
    } catch (error) {
      throw error instanceof HelloError ? new SetupError(explain(error), [], { cause: error }) : error;
    }
  };
  return { bytes, read };
}

/** An argument that is a file, - for standard input, or the hello itself. */
export async function readOperand(argument: string): Promise<Operand> {
  if (argument === '-') return operand(await readBounded(process.stdin, 'standard input'), ({ message }) => message);
  if (existsSync(argument)) return operand(await readInputFile(argument), ({ message }) => `${argument}: ${message}`);
  // Hex or a fingerprint is not meant as a path.
  const mayBePath = argument.length < 256 && !/^(0x)?[\da-f\s:]*$|\d[,|]\d|[tqd]\w{9}_[\da-f]{4}/i.test(argument);
  return operand(Buffer.from(argument), ({ message }) =>
    mayBePath ? `cannot read ${argument}: no such file` : message,
  );
}
