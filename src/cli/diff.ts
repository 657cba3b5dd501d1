import { compareNearest, notesOnDiff } from '../compare/diff.js';
import { type DiffOptions, toDifference } from '../compare/difference.js';
import { describeCompared, notComparedOf } from '../compare/gaps.js';
import { readBaselines } from '../compare/read-baseline.js';
import { printable, toJson } from '../observation/text.js';
import { SetupError } from '../system/setup-error.js';
import { describeLeftOut } from '../view/left-out.js';
import { differenceLine } from './print.js';
import { EXIT } from './terminal.js';

export async function diff(a: string, b: string, options: DiffOptions & { format: 'text' | 'json' }): Promise<void> {
  if (a === '-' && b === '-') throw new SetupError('only one of A and B can be standard input');
  const comparison = compareNearest(await readBaselines(a), await readBaselines(b), options);
  const { before, after, rules, compared, gaps } = comparison;
  if (compared.length === 0) throw new SetupError('nothing to compare: A and B show no part in common');
  for (const { name, remark } of [before, after]) if (remark) console.error(printable(`${name}: ${remark}`));
  const differences = comparison.differences.map(toDifference);
  const leftOut = differences.length === 0 ? describeLeftOut({ ...before, name: 'A' }, { ...after, name: 'B' }) : [];
  const notes = [...leftOut, ...notesOnDiff(comparison)];
  process.exitCode = differences.length > 0 ? EXIT.mismatch : EXIT.fine;
  if (options.format === 'json') {
    process.stdout.write(toJson({ differences, compared, not_compared: notComparedOf(gaps), notes }));
    return;
  }
  const lines = differences.length > 0 ? differences.map(differenceLine) : ['No differences.'];
  const scope = describeCompared(before.profile, after.profile, compared, rules);
  process.stdout.write(`${[...lines, ...[...scope, ...notes].map(printable)].join('\n')}\n`);
}
