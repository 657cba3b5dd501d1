import { once } from 'node:events';
import type { HelloList } from '../input/hello-list.js';
import { readOperand } from '../input/operand.js';
import { observeFound } from '../observation/observation.js';
import { printable } from '../observation/text.js';
import { errorCode, SetupError } from '../system/setup-error.js';
import { explanationText, type Format, observationText, printObservation } from './print.js';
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
  const { bytes, read } = await readOperand(input ?? '-');
  let list: HelloList;
  try {
    list = read(all ? EXTRA_EFFORT_FOR_ALL : undefined);
  } catch (error) {
    const hasNoHello = error instanceof SetupError && errorCode(error.cause) === 'unrecognized_input';
    const explained =
      hasNoHello && format === 'text' && (await import('../view/explanation.js')).explainFingerprints(bytes);
    if (!explained) throw error;
    process.stdout.write(explanationText(explained));
    return;
  }
  if (all) await printAll(list, format);
  else printObservation(observeFound(list.first(), Date.now()), format);
}
