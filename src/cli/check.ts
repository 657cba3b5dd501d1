// `check` and `record`.
import { checkClient, type Outcome, recordClient } from '../harness/check-client.js';
import { junitClassOf, outcomeText } from './check-output.js';
import { EXIT } from './exit.js';
import { checkOptions, parseOptions, recordOptions } from './options.js';
import { printObservation } from './print.js';

function exitStatusOf({ checks }: Outcome): number {
  return checks.every(({ passed }) => passed) ? EXIT.fine : EXIT.mismatch;
}

export async function check(command: string[], given: object): Promise<void> {
  const options = parseOptions(checkOptions, given);
  const outcome = await checkClient(command, options);
  process.stdout.write(outcomeText(outcome, options.format, junitClassOf(command, options.browser)));
  process.exitCode = exitStatusOf(outcome);
}

export async function record(file: string, command: string[], given: object): Promise<void> {
  const options = parseOptions(recordOptions, given);
  const outcome = await recordClient(file, command, options);
  const { format, browser } = options;
  if (format === 'v1' || format === 'v2') {
    printObservation(outcome.observation, format);
    process.stderr.write(outcomeText(outcome, 'text', ''));
  } else process.stdout.write(outcomeText(outcome, format, junitClassOf(command, browser)));
}
