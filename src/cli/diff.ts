import { compare } from '../compare/compare.js';
import type { DiffOptions } from '../compare/difference.js';
import { describeGaps, describeScope, describeTraits } from '../compare/scope.js';
import { readProfileOperand } from '../compare/side.js';
import { printable, toJson } from '../observation/text.js';
import { SetupError } from '../system/setup-error.js';
import { EXIT } from './exit.js';
import { differenceLine } from './print.js';

export async function diff(a: string, b: string, options: DiffOptions & { format: 'text' | 'json' }): Promise<void> {
  if (a === '-' && b === '-') throw new SetupError('only one of A and B can be standard input');
  const [before, after] = [await readProfileOperand(a), await readProfileOperand(b)];
  const comparison = compare(before, after, options);
  const { differences, compared } = comparison;
  if (compared.length === 0) throw new SetupError('nothing to compare: A and B show no part in common');
  const gaps = describeGaps(
    [
      ['A', before],
      ['B', after],
    ],
    options,
  );
  const notes = [...gaps, ...describeTraits(before, after, comparison, options)].map(printable);
  process.exitCode = differences.length > 0 ? EXIT.mismatch : EXIT.fine;
  if (options.format === 'json') return void process.stdout.write(toJson({ differences, compared, notes }));
  const lines = differences.length > 0 ? differences.map(differenceLine) : ['No differences.'];
  console.log([...lines, printable(describeScope(before, after, comparison, options)), ...notes].join('\n'));
}
