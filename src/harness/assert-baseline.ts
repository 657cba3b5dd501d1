import { AssertionError } from 'node:assert';
import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import type { Baseline } from '../compare/baseline.js';
import type { NextSteps } from '../compare/check.js';
import { baselinesOfValue, readBaselines } from '../compare/read-baseline.js';
import { rulesForAssertion } from '../compare/rules.js';
import type { Run, Runs } from '../compare/runs.js';
import { isStockName } from '../compare/stock/table.js';
import { readHello } from '../input/read.js';
import { member } from '../input/saved-report.js';
import { observeFound } from '../observation/observation.js';
import { EXTENSION_ORDER } from '../observation/wire/runs.js';
import type { ReportV1, ReportV2 } from '../report/schema.js';
import { SetupError } from '../system/setup-error.js';
import { checkText } from '../view/check-text.js';
import { checkClient, type RunClient, type Verdict } from './check-client.js';
import type { Mirror } from './start-mirror.js';

export interface AssertBaselineOptions {
  /** Write the file, as `hello-mirror record` does. `HELLO_MIRROR_UPDATE=1` does the same. */
  update?: boolean;
  /** Fields to leave out, such as `headers`, beside those that the file lists. */
  ignore?: string[];
}

type Report = ReportV1 | ReportV2;
type ClientUnderTest = Report | Report[] | ((mirror: Pick<Mirror, 'url' | 'port' | 'ca' | 'proxy'>) => unknown);

const NEXT_STEPS: NextSteps = {
  update: () => ['If this change is meant, run again with HELLO_MIRROR_UPDATE=1.'],
  compareAll: () => ['To compare everything, upgrade the file: run again with HELLO_MIRROR_UPDATE=1.'],
  hasFlags: false,
  isRealBrowser: false,
};

function runOf(report: unknown): Run {
  const raw = member(report, 'client_hello', 'raw');
  if (typeof raw !== 'string')
    throw new TypeError(
      'assertBaseline takes a function that runs the client, a report as nextHello gives, or a list of reports',
    );
  const { profile, userAgent } = baselinesOfValue(report)[0] as Baseline;
  const observation = observeFound(readHello(raw), Date.now());
  const whyNoRequest = member(report, 'http') ? undefined : 'the report has no "http"';
  return { observation, profile, userAgent, later: [], all: [observation], whyNoRequest, notes: [] };
}

/** Reports are runs that have been made already, so their number is fixed. */
function runnerOf(client: ClientUnderTest): { runClient: RunClient; runs?: number } {
  if (typeof client === 'function') {
    // Loaded only now, so that those who just parse do not load the server.
    return {
      runClient: async (flags, isEnough) => (await import('./call-client.js')).callClient(client, flags, isEnough),
    };
  }
  const [first, ...later] = [client].flat();
  const runs: Runs = [runOf(first), ...later.map(runOf)];
  return { runClient: async () => runs, runs: runs.length };
}

async function judge(
  name: string,
  client: ClientUnderTest,
  { update, ignore }: AssertBaselineOptions,
): Promise<Verdict> {
  const { runClient, runs } = runnerOf(client);
  const options = { whole: true, ignore, runs, nextSteps: NEXT_STEPS };
  const isFile = !isStockName(name);
  const isMissing = isFile && !existsSync(name);
  if (update || (isFile && process.env.HELLO_MIRROR_UPDATE === '1') || (isMissing && !process.env.CI))
    return checkClient(runClient, { ...options, saveAs: name });
  if (isMissing)
    throw new SetupError(`there is no baseline ${name}, and none is written in CI; record it and commit it`);
  const baselines = await readBaselines(name);
  return checkClient(runClient, {
    ...options,
    baselines: new Map(baselines.map((one) => [one, rulesForAssertion(one, options)])),
  });
}

/** With any other operator, Jest prints "Expected value … to: undefined" before the message. */
function failure(message: string): AssertionError {
  return new AssertionError({ message, operator: 'fail', stackStartFn: assertBaseline });
}

/**
 * Compares a client with a baseline: the file that `hello-mirror record` writes, or a stock browser such as
 * 'stock:firefox'. If the file is missing and the variable `CI` is not set, it is written.
 *
 * The client is a function that makes a request to `url`, and trusts `ca`. It is called as often as the comparison needs.
 * It can also be a report, or a list of reports, one for each run.
 * @throws AssertionError with the text that `hello-mirror check` prints.
 */
export async function assertBaseline(
  baseline: string | URL,
  client: ClientUnderTest,
  options: AssertBaselineOptions = {},
): Promise<void> {
  let verdict: Verdict;
  try {
    verdict = await judge(typeof baseline === 'string' ? baseline : fileURLToPath(baseline), client, options);
  } catch (error) {
    throw error instanceof SetupError ? failure([error.message, ...error.details].join('\n  ')) : error;
  }
  const text = checkText(verdict.checks, verdict.notes).trimEnd();
  if (verdict.checks.some(({ passed }) => !passed)) throw failure(text);
  // A pass prints nothing, unless it changed the file or could not compare the order of extensions.
  const lacksOrder = verdict.checks.some(({ not_compared }) => not_compared?.includes(EXTENSION_ORDER));
  if (verdict.hasReplaced || (lacksOrder && !options.ignore?.includes(EXTENSION_ORDER))) console.warn(text);
}
