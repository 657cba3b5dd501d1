// Reads one side of a comparison: from an argument of the command line, or from an object that the library was given.

import type { FoundHello } from '../input/capture/finder.js';
import { readOperand } from '../input/operand.js';
import { readHello } from '../input/read.js';
import { jsonIn, member } from '../input/saved-report.js';
import { decodeText } from '../input/text/encoding.js';
import { invalidJsonLine } from '../system/json-error.js';
import { SetupError } from '../system/setup-error.js';
import { baselineProfile } from './baseline.js';
import { baselineFrom } from './baseline-file.js';
import { embeddedProfileOf } from './embedded-fingerprints.js';
import { partialProfileOf } from './partial-profile.js';
import type { Profile } from './profile.js';
import { savedProfile } from './saved-profile.js';
import { isStockName, stockProfiles } from './stock/table.js';

const MAX_DOCUMENT_BYTES = 8 * 1024 * 1024;

export interface Side {
  /** The argument that it was read from. */
  name: string;
  profile: Profile;
  /** For a stock browser, which has several sides: which one this is. */
  description?: string;
  /** What the user should know about how it was read. */
  remark?: string | undefined;
}

function naming<Result>(argument: string, read: () => Result): Result {
  try {
    return read();
  } catch (error) {
    throw error instanceof SetupError ? new SetupError(`cannot compare ${argument}: ${error.message}`) : error;
  }
}

/** The hello of a damaged report could still be found, but its request would be lost without a word. */
function reportIn(text: string): unknown {
  const report = jsonIn(text);
  const hasRequest = /"client_hello\\*"\s*:/.test(text) && /"(?:connection_info|http|akamai|h3)\\*"\s*:/.test(text);
  if (!hasRequest || member(report, 'client_hello') !== undefined) return report;
  const cause = report ? 'it is inside other JSON' : `it is not valid JSON at line ${invalidJsonLine(text)}`;
  throw new SetupError(`it is a saved report, but ${cause}, so its request cannot be read`);
}

/** Takes a baseline, a public mirror's reply, a hello, or any text with a fingerprint in it. */
export async function readSide(name: string): Promise<Side> {
  const { bytes, read } = await readOperand(name);
  // A baseline or a report is never as large as a log, and the searches for one would be slow.
  const text = decodeText(bytes.subarray(0, MAX_DOCUMENT_BYTES)) ?? '';
  if (/^\s*\{\s*"format"\s*:\s*\d|"extension_data"\s*:\s*\{/.test(text))
    return { name, profile: baselineFrom(bytes, name) };
  const partial = naming(name, () => partialProfileOf(text));
  if (partial) return { name, profile: partial };
  const report = naming(name, () => reportIn(text));
  let found: FoundHello;
  try {
    found = read().first();
  } catch (error) {
    // A hello shows more than its fingerprints, so they are only used if the text has no readable hello.
    const embedded = error instanceof SetupError && naming(name, () => embeddedProfileOf(text));
    if (embedded) return { name, profile: embedded };
    throw error;
  }
  return { name, profile: naming(name, () => savedProfile(found, report)), remark: found.remark };
}

/** Also takes a stock browser, such as `stock:firefox`. A client must equal one of the sides. */
export async function readSides(name: string): Promise<Side[]> {
  return isStockName(name) ? stockProfiles(name).map((side) => ({ name, ...side })) : [await readSide(name)];
}

/** The profile of a report or a parsed baseline. */
export function profileOfObject(side: unknown): Profile {
  const raw = member(side, 'client_hello', 'raw');
  if (typeof raw === 'string') return savedProfile(readHello(raw), side);
  if (member(side, 'format') !== undefined) return baselineProfile(side);
  throw new TypeError('a comparison takes two reports, as decode gives, or parsed baselines');
}
