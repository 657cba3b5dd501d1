import { readOperand } from '../input/operand.js';
import { jsonIn } from '../input/saved-report.js';
import { decodeText } from '../input/text/encoding.js';
import { printable } from '../observation/text.js';
import { SetupError } from '../system/setup-error.js';
import { baselineFrom } from './baseline-file.js';
import { embeddedProfileOf } from './embedded-fingerprints.js';
import { partialProfileOf } from './partial-profile.js';
import type { Profile } from './profile.js';
import { savedProfile } from './saved-profile.js';

function embeddedIn(text: string, argument: string): Profile | undefined {
  try {
    return embeddedProfileOf(text);
  } catch (error) {
    throw error instanceof SetupError ? new SetupError(`cannot compare ${argument}: ${error.message}`) : error;
  }
}

/** Reads one side of a comparison: a baseline, a public mirror's reply, a hello, or any text with a fingerprint in it. */
export async function readProfileOperand(argument: string): Promise<Profile> {
  const { bytes, read } = await readOperand(argument);
  const text = decodeText(bytes) ?? '';
  if (/"format"\s*:\s*\d|"extension_data"\s*:/.test(text)) return baselineFrom(bytes, argument);
  const partial = partialProfileOf(text);
  if (partial) return partial;
  try {
    const found = read();
    if (found.remark) console.error(`${printable(argument)}: ${found.remark}`);
    return savedProfile(found, jsonIn(text));
  } catch (error) {
    // A hello shows more than its fingerprints, so they are only used if the text has no readable hello.
    const embedded = error instanceof SetupError && embeddedIn(text, argument);
    if (embedded) return embedded;
    throw error;
  }
}
