import { decodeText } from '../input/text/encoding.js';
import { writeAtomically } from '../system/atomic-file.js';
import { causeOf, SetupError } from '../system/setup-error.js';
import { formatBaseline, parseBaseline } from './baseline.js';
import type { Profile } from './profile.js';

export function baselineFrom(bytes: Uint8Array, path: string): Profile {
  try {
    return parseBaseline(decodeText(bytes) ?? '');
  } catch (error) {
    throw new SetupError(`${path}: ${causeOf(error)}`);
  }
}

export async function writeBaseline(path: string, profile: Profile): Promise<void> {
  try {
    await writeAtomically(path, formatBaseline(profile));
  } catch (error) {
    throw new SetupError(`cannot write ${path}: ${causeOf(error)}`);
  }
}
