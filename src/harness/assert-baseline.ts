import { AssertionError } from 'node:assert';
import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { checkBaselines } from '../compare/check-baseline.js';
import { checkFields } from '../compare/fields.js';
import type { Profile } from '../compare/profile.js';
import { recordBaseline } from '../compare/record.js';
import { mapRuns, type Run, type Runs } from '../compare/runs.js';
import { profileOfObject, readSide } from '../compare/side.js';
import { readTarget, requireAllParts } from '../compare/update-baseline.js';
import { readHello } from '../input/read.js';
import { member } from '../input/saved-report.js';
import type { ReportV1, ReportV2 } from '../report/schema.js';
import { SetupError } from '../system/setup-error.js';
import { checkText } from '../view/check-text.js';

export interface AssertBaselineOptions {
  /** Write the file, as `hello-mirror record` does. `HELLO_MIRROR_UPDATE=1` does the same. */
  update?: boolean;
  /** Fields to leave out, such as `headers`, beside those that the file lists. */
  ignore?: string[];
}

const HOW_TO_UPDATE = 'run again with HELLO_MIRROR_UPDATE=1';

function runOf(report: unknown): Run {
  const raw = member(report, 'client_hello', 'raw');
  if (typeof raw !== 'string')
    throw new TypeError('assertBaseline takes a report, as nextHello gives, or a list of them');
  const whyNoRequest = member(report, 'http') ? undefined : 'the report has no "http"';
  return { hello: readHello(raw).hello, profile: profileOfObject(report), later: [], whyNoRequest };
}

async function write(path: string, runs: Runs, ignore: string[]): Promise<void> {
  const target = await readTarget(path);
  requireAllParts(target, runs);
  const result = await recordBaseline(target, runs, { ignore, mirror: target.stored?.recording?.mirror ?? {} });
  if (target.stored && result.subject.endsWith('written')) console.warn(checkText([result]).trimEnd());
}

/** An older file is compared in all the parts that it has. */
function withIgnored(stored: Profile, ignore: string[]): Profile {
  const { recording } = stored;
  if (recording) return { ...stored, recording: { ...recording, ignore: [...recording.ignore, ...ignore] } };
  if (ignore.length > 0) throw new SetupError(`ignore needs a baseline of format 4; to upgrade it, ${HOW_TO_UPDATE}`);
  return stored;
}

async function assertRuns(path: string, runs: Runs, { update, ignore = [] }: AssertBaselineOptions): Promise<void> {
  checkFields(ignore);
  const isMissing = !existsSync(path);
  if (update || process.env.HELLO_MIRROR_UPDATE === '1' || (isMissing && !process.env.CI))
    return write(path, runs, ignore);
  if (isMissing)
    throw new SetupError(`there is no baseline ${path}, and none is written in CI; record it and commit it`);
  const profile = withIgnored((await readSide(path)).profile, ignore);
  const parts = profile.recording ? {} : { headers: !!profile.headers, wire: !!profile.wire };
  const result = checkBaselines([{ name: path, profile }], runs, {
    ...parts,
    strict: true,
    howToUpdate: HOW_TO_UPDATE,
  });
  if (!result.passed) throw new AssertionError({ message: checkText([result]).trimEnd(), operator: 'assertBaseline' });
}

/**
 * Compares a client with the baseline in `file`, which is the file that `hello-mirror record` writes. If the file is
 * missing and the variable `CI` is not set, it is written. Give a list of reports to compare several runs.
 * @throws AssertionError with the text that `hello-mirror check` prints.
 */
export async function assertBaseline(
  file: string | URL,
  reports: ReportV1 | ReportV2 | (ReportV1 | ReportV2)[],
  options: AssertBaselineOptions = {},
): Promise<void> {
  const [first, ...later] = [reports].flat();
  try {
    await assertRuns(typeof file === 'string' ? file : fileURLToPath(file), mapRuns([first, ...later], runOf), options);
  } catch (error) {
    if (!(error instanceof SetupError)) throw error;
    throw new AssertionError({ message: [error.message, ...error.details].join('\n  '), operator: 'assertBaseline' });
  }
}
