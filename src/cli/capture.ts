import { observeCommand } from '../harness/run-client.js';
import { captureOptions, parseOptions } from './options.js';
import { printObservation } from './print.js';

export async function capture(command: string[], given: object): Promise<void> {
  const options = parseOptions(captureOptions, given);
  printObservation(await observeCommand(command, options), options.format);
}
