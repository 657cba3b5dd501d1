import { observeCommand, type RunOptions } from '../harness/run-client.js';
import { type Format, printObservation } from './print.js';

export async function capture(command: string[], options: RunOptions & { format: Format }): Promise<void> {
  printObservation(await observeCommand(command, options), options.format);
}
