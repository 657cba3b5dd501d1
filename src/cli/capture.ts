import { observeCommand, type RunOptions } from '../harness/run-client.js';
import { type Format, printObservation } from './print.js';

export async function capture(command: string[], options: RunOptions & { format: Format }): Promise<void> {
  const [first] = await observeCommand(command, options);
  printObservation(first, options.format);
}
