import { createReadStream, existsSync } from 'node:fs';
import type { Readable } from 'node:stream';
import { HelloError } from '../clienthello/errors.js';
import { causeOf, SetupError } from '../system/setup-error.js';
import type { FoundHello } from './capture/finder.js';
import { MAX_INPUT_BYTES } from './interpretation.js';
import { readHello, tooLarge } from './read.js';

/** Stops just past the limit, so that an endless stream is an error and not a hang. */
async function readBounded(stream: Readable, name: string): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of stream as AsyncIterable<Buffer>) {
      chunks.push(chunk);
      size += chunk.length;
      if (size > MAX_INPUT_BYTES) break;
    }
  } catch (error) {
    throw new SetupError(`cannot read ${name}: ${causeOf(error)}`);
  }
  if (size > MAX_INPUT_BYTES)
    throw new SetupError(`${name}: ${tooLarge(Buffer.concat(chunks), MAX_INPUT_BYTES).message}`);
  return Buffer.concat(chunks);
}

export function readInputFile(path: string): Promise<Buffer> {
  return readBounded(createReadStream(path), path);
}

export interface Operand {
  bytes: Buffer;
  /** Decodes the bytes. An error names the operand. */
  read(): FoundHello;
}

function operand(bytes: Buffer, explain: (error: HelloError) => string): Operand {
  const read = (): FoundHello => {
    try {
      return readHello(bytes);
    } catch (error) {
      throw error instanceof HelloError ? new SetupError(explain(error)) : error;
    }
  };
  return { bytes, read };
}

/** An argument that is a file, - for standard input, or the hello itself. */
export async function readOperand(argument: string): Promise<Operand> {
  if (argument === '-') return operand(await readBounded(process.stdin, 'standard input'), ({ message }) => message);
  if (existsSync(argument)) return operand(await readInputFile(argument), ({ message }) => `${argument}: ${message}`);
  const mayBePath = argument.length < 256 && !/^(0x)?[\da-f\s:]*$/i.test(argument);
  return operand(Buffer.from(argument), ({ message }) =>
    mayBePath ? `cannot read ${argument}: no such file` : message,
  );
}
