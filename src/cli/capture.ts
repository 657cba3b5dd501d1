import { type RunOptions, runClient } from '../harness/run-client.js';
import { printable } from '../observation/text.js';
import { type Format, printObservation } from './print.js';

export async function capture(command: string[], options: RunOptions & { format: Format }): Promise<void> {
  const [run] = await runClient(command, options);
  printObservation(run.observation, options.format);
  for (const note of run.notes) console.error(`hello-mirror: ${printable(note)}`);
}
