import { notesOn } from '../harness/client-run.js';
import { runClient } from '../harness/run-client.js';
import { printable } from '../observation/text.js';
import { parseOptions, runOptions } from './options.js';
import { type Format, printObservation } from './print.js';

export async function capture(command: string[], given: { format: Format }): Promise<void> {
  const [run] = await runClient(command, parseOptions(runOptions, given));
  printObservation(run.observation, given.format);
  for (const note of notesOn(run)) console.error(`hello-mirror: ${printable(note)}`);
}
