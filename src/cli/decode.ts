import { readOperand } from '../input/operand.js';
import { observeFound } from '../observation/observation.js';
import { SetupError } from '../system/setup-error.js';
import { type Format, printObservation } from './print.js';

export async function decode(input: string | undefined, { format }: { format: Format }): Promise<void> {
  if (input === undefined && process.stdin.isTTY) {
    throw new SetupError('nothing to decode: give a file or hex, or - to paste it and end with Ctrl-D');
  }
  const operand = await readOperand(input ?? '-');
  printObservation(observeFound(operand.read(), Date.now()), format);
}
