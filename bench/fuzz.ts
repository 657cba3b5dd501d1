// Fuzzes each parser, and then a running server. Usage: npm run fuzz [SECONDS_EACH] [SEED] [TARGET …]
import { chunks } from '../test/support/hellos.js';
import { TARGETS } from './fuzz-targets.js';
import { liveFuzz } from './live-fuzz.js';
import { seeded, sized, verdict } from './support.js';

const [seconds = sized(60, 1), seed = 1] = process.argv.slice(2, 4).map(Number);
const known = [...Object.keys(TARGETS), 'live'];
const chosen = process.argv.length > 4 ? process.argv.slice(4) : known;
if (!chosen.every((name) => known.includes(name))) throw new Error(`the targets are: ${known.join(', ')}`);
const SLOW_MS = 1000;
/** So that a short run on a busy machine still tries something. */
const MIN_INPUTS = 100;
const random = seeded(seed);
const pick = <Item>(items: ArrayLike<Item>) => items[random(items.length)];
const TELLING = Buffer.from('\0\x01\x03\x16\x7f\x80\xff\n *:\\"x0f{[/', 'latin1');

function mutated(input: Buffer) {
  let result = Buffer.from(input);
  for (let left = 1 + random(4); left > 0; left--) {
    const [at, length] = [random(result.length), 1 + random(40)];
    const [before, piece, after] = [
      result.subarray(0, at),
      result.subarray(at, at + length),
      result.subarray(at + length),
    ];
    const kind = random(12);
    if (kind < 4) result[at] = random(256);
    else if (kind < 7) result[at] = pick(TELLING);
    else if (kind < 9) result[at] += random(2) ? 1 : -1;
    else if (kind === 9) result = Buffer.concat([before, random(2) ? after : Buffer.alloc(0)]);
    // Sometimes repeat a part many times, which exposes a regular expression that backtracks.
    else
      result = Buffer.concat([
        before,
        ...Array(random(200) ? 2 : 20_000).fill(piece.subarray(0, 1 + random(40))),
        after,
      ]);
  }
  return result;
}

/** Into at most 5,000 pieces, or the cutting would itself be slow. */
const split = (input: Buffer) => chunks(input, 1 + random(50) + Math.floor(input.length / 5000));
const REFUSALS = ['HelloError', 'FrameError'];

for (const [name, { seeds, run }] of Object.entries(TARGETS).filter(([name]) => chosen.includes(name))) {
  const finds = new Set<string>();
  let count = 0;
  let accepted = 0;
  let slowest = 0;
  for (const end = performance.now() + seconds * 1000; count < MIN_INPUTS || performance.now() < end; count++) {
    const input = mutated(pick(seeds));
    const start = performance.now();
    try {
      run(input, split);
      accepted++;
    } catch (error) {
      const cause = String(error).slice(0, 80);
      if (!REFUSALS.includes(error.name) && !finds.has(cause) && finds.add(cause))
        console.error(error, input.toString('hex', 0, 4000));
    }
    const took = performance.now() - start;
    if (took > SLOW_MS) console.error(`input ${count} of ${input.length} bytes took ${took.toFixed(0)} ms`);
    slowest = Math.max(slowest, took);
  }
  // If every input is refused, the seeds are out of date, and most of the parser is not reached.
  verdict(
    accepted > 0 && finds.size === 0 && slowest <= SLOW_MS,
    `${name}: ${count} inputs, ${accepted} accepted, ${finds.size} finds, slowest ${slowest.toFixed(0)} ms`,
  );
}

if (chosen.includes('live')) await liveFuzz(seconds, seed);
// A connection that hangs would keep this process alive.
process.exit();
