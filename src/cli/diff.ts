import { diffSides } from '../compare/diff-sides.js';
import type { DiffOptions } from '../compare/difference.js';
import { printable, toJson } from '../observation/text.js';
import { EXIT } from './exit.js';
import { differenceLine } from './print.js';

export async function diff(a: string, b: string, options: DiffOptions & { format: 'text' | 'json' }): Promise<void> {
  const { differences, compared, notCompared, scope, notes, remarks } = await diffSides(a, b, options);
  for (const remark of remarks) console.error(printable(remark));
  process.exitCode = differences.length > 0 ? EXIT.mismatch : EXIT.fine;
  if (options.format === 'json')
    return void process.stdout.write(toJson({ differences, compared, not_compared: notCompared, notes }));
  const lines = differences.length > 0 ? differences.map(differenceLine) : ['No differences.'];
  console.log([...lines, ...[...scope, ...notes].map(printable)].join('\n'));
}
