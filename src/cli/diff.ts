import { savedAkamai } from '../input/saved-report.js';
import { decodeText } from '../input/text/encoding.js';
import type { Profile } from '../report/diff/baseline.js';
import { compareProfiles, type DiffOptions } from '../report/diff/compare.js';
import { profileOf } from '../report/diff/profile.js';
import { printable } from '../report/text.js';
import { SetupError } from '../system/setup-error.js';
import { baselineFrom } from './baseline-file.js';
import { EXIT } from './exit.js';
import { readOperand } from './input.js';
import { differenceLine } from './print.js';

async function readProfile(argument: string): Promise<Profile> {
  const { bytes, read } = await readOperand(argument);
  const text = decodeText(bytes) ?? '';
  if (/"format"\s*:/.test(text)) return baselineFrom(bytes, argument);
  const { hello, remark } = read();
  if (remark) console.error(`${printable(argument)}: ${remark}`);
  return profileOf(hello, savedAkamai(text));
}

export async function diff(a: string, b: string, options: DiffOptions): Promise<void> {
  if (a === '-' && b === '-') throw new SetupError('only one of A and B can be standard input');
  const differences = compareProfiles(await readProfile(a), await readProfile(b), options);
  console.log(differences.map(differenceLine).join('\n') || 'No differences.');
  process.exitCode = differences.length > 0 ? EXIT.mismatch : EXIT.fine;
}
