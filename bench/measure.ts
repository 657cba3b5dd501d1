import { inParallel, sized } from './support.js';

const ROUNDS = Number(process.env.ROUNDS ?? sized(11, 1));
const WARM_UP_CONNECTIONS = sized(3000, 10);
/** Enough for each round to have its share of full garbage collections. */
const CONNECTIONS_PER_ROUND = sized(1000, 30);
const LANES = 8;

export const median = (values: number[]) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** Each contender's samples. They take turns and the order rotates, so a busy moment of the machine favours none. */
export async function inTurns(contenders: (() => number | Promise<number>)[], rounds = ROUNDS) {
  const samples = contenders.map((): number[] => []);
  for (let round = 0; round < rounds; round++) {
    for (let turn = 0; turn < contenders.length; turn++) {
      const index = (round + turn) % contenders.length;
      samples[index].push(await contenders[index]());
    }
  }
  return samples;
}

/** The median of the rounds' ratios. The text adds the middle half of those ratios, and the median times. */
export function compare(first: number[], second: number[]) {
  const ratios = first.map((sample, round) => sample / second[round]).sort((a, b) => a - b);
  const ratio = median(ratios);
  if (!(ratio > 0 && Number.isFinite(ratio))) throw new Error('nothing was measured');
  const spread = [0.25, 0.75].map((share) => ratios[Math.floor(share * ratios.length)].toFixed(2)).join(' to ');
  const times = `${median(first).toFixed(0)} against ${median(second).toFixed(0)} µs`;
  return { ratio, text: `${ratio.toFixed(2)} times (${spread}; ${times})` };
}

export function printRatio(work: string, ours: number[], theirs: number[]) {
  console.log(`${work}: ${compare(ours, theirs).text}`);
}

/** Microseconds for one call, over a tenth of a second of them. */
export const timed = (work: () => unknown) => async () => {
  const start = performance.now();
  let calls = 0;
  for (; calls === 0 || performance.now() - start < 100; calls++) {
    const result = work();
    if (result instanceof Promise) await result;
  }
  return ((performance.now() - start) * 1000) / calls;
};

/** The server's microseconds of CPU for each of `count` visits. */
export async function cpuOf({ port, read }, visit: (port: number) => Promise<unknown>, count: number) {
  const before = await read('cpuMicroseconds');
  await inParallel(0, count, LANES, () => visit(port));
  return ((await read('cpuMicroseconds')) - before) / count;
}

/**
 * Each contender is a server, a function that makes one request to it, and its number of workers. V8 keeps compiling for
 * thousands of connections, so each worker gets as many as a single process does. The servers are stopped afterwards.
 */
export async function cpuPerConnection(...contenders) {
  for (const [server, visit, workers = 1] of contenders) await cpuOf(server, visit, workers * WARM_UP_CONNECTIONS);
  const samples = await inTurns(
    contenders.map(
      ([server, visit, workers = 1]) =>
        () =>
          cpuOf(server, visit, workers * CONNECTIONS_PER_ROUND),
    ),
  );
  for (const [server] of contenders) server.stop();
  return samples;
}

/** The share of a CPU profile's busy samples that were taken in this folder, or in a function that it called. */
export function shareOf({ nodes }, folder: string) {
  const byId = new Map(nodes.map((node) => [node.id, node]));
  const samplesUnder = ({ callFrame, hitCount, children = [] }, isInside: boolean) => {
    const counts = isInside || callFrame.url.includes(folder);
    const own = counts && callFrame.functionName !== '(idle)' ? hitCount : 0;
    return children.reduce((sum, id) => sum + samplesUnder(byId.get(id), counts), own);
  };
  const share = samplesUnder(nodes[0], false) / samplesUnder(nodes[0], true);
  if (!(share > 0)) throw new Error(`the profile has no sample in ${folder}`);
  return `${(100 * share).toFixed(1)}%`;
}
