import { once } from 'node:events';
import type { HelloList } from '../input/hello-list.js';
import { readOperand } from '../input/operand.js';
import { observeFound } from '../observation/observation.js';
import { printable } from '../observation/text.js';
import { SetupError } from '../system/setup-error.js';
import { type Format, observationText, printObservation } from './print.js';
import { paint } from './terminal.js';

/** Someone who asks for every hello will wait this many times longer for them. */
const EXTRA_EFFORT_FOR_ALL = 20;

async function printAll(list: HelloList, format: Format): Promise<void> {
  let number = 0;
  for (const found of list.all()) {
    const title = `${number > 0 ? '\n' : ''}${paint('bold', `== Hello ${++number} of ${list.count} ==`)}\n\n`;
    const text = (format === 'text' ? title : '') + observationText(observeFound(found, Date.now()), format, 0);
    // Waiting keeps memory small. It fails when the reader has closed the pipe.
    if (!process.stdout.write(text) && !(await once(process.stdout, 'drain').catch(() => false))) return;
  }
  for (const line of list.leftOut) console.error(`hello-mirror: ${printable(line)}`);
}

export async function decode(
  input: string | undefined,
  { format, all }: { format: Format; all?: boolean },
): Promise<void> {
  if (input === undefined && process.stdin.isTTY) {
    throw new SetupError('nothing to decode: give a file or hex, or - to paste it and end with Ctrl-D');
  }
  const { read } = await readOperand(input ?? '-');
  if (all) await printAll(read(EXTRA_EFFORT_FOR_ALL), format);
  else printObservation(observeFound(read().first(), Date.now()), format);
}
