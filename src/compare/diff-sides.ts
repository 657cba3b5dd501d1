// `diff`: compares two arguments of the command line.
import { SetupError } from '../system/setup-error.js';
import { compare } from './compare.js';
import type { Comparison, DiffOptions } from './difference.js';
import { type Compared, describeGaps, describeScope, describeTraits } from './scope.js';
import { readSides } from './side.js';

export interface DescribedComparison extends Comparison {
  /** What was compared. */
  scope: string[];
  /** What was not. */
  notes: string[];
  /** How the arguments were read. */
  remarks: string[];
}

export async function diffSides(a: string, b: string, options: DiffOptions): Promise<DescribedComparison> {
  if (a === '-' && b === '-') throw new SetupError('only one of A and B can be standard input');
  const [befores, afters] = [await readSides(a), await readSides(b)];
  const [nearest] = befores
    .flatMap((before) =>
      afters.map((after) => ({ before, after, comparison: compare(before.profile, after.profile, options) })),
    )
    .sort((one, other) => one.comparison.differences.length - other.comparison.differences.length);
  if (!nearest?.comparison.compared.length) throw new SetupError('nothing to compare: A and B show no part in common');
  const { before, after, comparison } = nearest;
  const chosen = [before, after].flatMap(({ name, description }) =>
    description ? `Nearest in ${name}: ${description}.` : [],
  );
  const compared: Compared = {
    sides: [
      ['A', before.profile],
      ['B', after.profile],
    ],
    comparison,
    options,
  };
  return {
    ...comparison,
    scope: describeScope(compared),
    notes: [...chosen, ...describeGaps(compared), ...describeTraits(compared)],
    remarks: [before, after].flatMap(({ name, remark }) => (remark ? `${name}: ${remark}` : [])),
  };
}
