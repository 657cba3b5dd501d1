// `check` and `record`.
import type { Baseline } from '../compare/baseline.js';
import type { NextSteps } from '../compare/check.js';
import { namesBaseline, readBaselines } from '../compare/read-baseline.js';
import { rulesFor } from '../compare/rules.js';
import { checkClient, type Verdict } from '../harness/check-client.js';
import { type RunOptions, runClient } from '../harness/run-client.js';
import { SetupError } from '../system/setup-error.js';
import { junitClassOf, verdictText } from './check-output.js';
import { clientWords, commandLine, type Typed } from './command-line.js';
import { checkOptions, parseOptions, recordOptions } from './options.js';
import { printObservation } from './print.js';
import { EXIT } from './terminal.js';

function updateLine({ own, command }: Typed): string {
  return commandLine(
    [...own, '--update'],
    command.filter((word) => word !== '--update'),
  );
}

function recordLine(path: string, { command }: Typed, flags: RunOptions): string {
  return commandLine(['record', path, ...clientWords(flags)], command);
}

function nextStepsOf(typed: Typed, options: RunOptions & { format: string; baseline?: string[] }): NextSteps {
  // A JUnit file is often published, and COMMAND may hold a secret.
  const shown = options.format === 'junit' && typed.command.length > 0 ? { ...typed, command: ['COMMAND'] } : typed;
  return {
    update(path): string[] {
      const isOnlyFile = (options.baseline?.length ?? 0) <= 1;
      return ['If this change is meant, run:', isOnlyFile ? updateLine(shown) : recordLine(path, shown, options)];
    },
    compareAll({ name, stock }): string[] {
      if (stock)
        return [
          'To compare all that the table has, run:',
          commandLine(['check', name, ...clientWords(options)], shown.command),
        ];
      return ['To store and compare everything, run:', recordLine(name, shown, options)];
    },
    hasFlags: true,
    isRealBrowser: options.browser !== undefined,
  };
}

/** Call it before the client runs, so that a bad file fails at once. */
async function readExpected(name: string, typed: Typed, flags: RunOptions): Promise<Baseline[]> {
  if (!namesBaseline(name))
    throw new SetupError(`there is no baseline ${name}. To make it, run:`, [recordLine(name, typed, flags)]);
  const baselines = await readBaselines(name);
  const [{ format, recording, stock }] = baselines as [Baseline];
  if (typed.baseline === undefined || recording || stock) return baselines;
  if (format === undefined)
    throw new SetupError(
      `${name} is not a file from hello-mirror record. To compare what it shows, give it as --baseline ${name}`,
    );
  const problem = `${name} has the older format ${format}, which does not hold all that check compares. To upgrade it, run:`;
  throw new SetupError(problem, [recordLine(name, typed, flags)]);
}

async function judge(
  typed: Typed,
  given: RunOptions,
  options: ReturnType<typeof checkOptions.parse>,
): Promise<Verdict> {
  const flags = { ...given, ...options, whole: typed.baseline !== undefined };
  const baselines: Baseline[] = [];
  for (const name of options.baseline) {
    const isChecked = !options.update || (flags.whole && namesBaseline(name));
    if (isChecked) baselines.push(...(await readExpected(name, typed, given)));
  }
  return checkClient((clientFlags, isEnough) => runClient(typed.command, clientFlags, isEnough), {
    ...flags,
    baselines: new Map(options.update ? [] : baselines.map((baseline) => [baseline, rulesFor([baseline], flags)])),
    saveAs: options.update ? options.baseline[0] : undefined,
    nextSteps: nextStepsOf(typed, flags),
  });
}

export async function check(typed: Typed, given: RunOptions & { baseline?: string[] }): Promise<void> {
  if (typed.baseline !== undefined && given.baseline)
    throw new SetupError('give either BASELINE or --baseline, not both');
  const options = parseOptions(
    checkOptions,
    typed.baseline === undefined ? given : { ...given, baseline: [typed.baseline] },
  );
  // COMMAND may have a flag of that name, so this is only said when something has gone wrong.
  const misplacedUpdate =
    typed.command.includes('--update') && !options.update && options.baseline.length === 1
      ? ['--update came after COMMAND, so COMMAND got it. To update the baseline, run:', updateLine(typed)]
      : [];
  const verdict = await judge(typed, given, options).catch((error: unknown) => {
    if (error instanceof SetupError) error.details.push(...misplacedUpdate);
    throw error;
  });
  const hasPassed = verdict.checks.every(({ passed }) => passed);
  const [subject, ...details] = misplacedUpdate;
  if (subject && !hasPassed) verdict.notes.push({ subject, details });
  process.stdout.write(verdictText(verdict, options.format, junitClassOf(typed.command, given.browser)));
  process.exitCode = hasPassed ? EXIT.fine : EXIT.mismatch;
}

export async function record(file: string, typed: Typed, given: RunOptions): Promise<void> {
  const options = { ...given, ...parseOptions(recordOptions, given) };
  const verdict = await checkClient((flags, isEnough) => runClient(typed.command, flags, isEnough), {
    ...options,
    whole: true,
    saveAs: file,
    nextSteps: nextStepsOf(typed, options),
  });
  const { format } = options;
  if (format === 'v1' || format === 'v2') {
    printObservation(verdict.observation, format);
    process.stderr.write(verdictText(verdict, 'text', ''));
  } else {
    process.stdout.write(verdictText(verdict, format, junitClassOf(typed.command, given.browser)));
  }
}
