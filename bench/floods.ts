// Connections that send far more than the memory budgets, for the live fuzzer and the soak.
import { floodBelowTls, floodWithPinnedRecords, STAGES } from '../test/support/below-tls.js';
import type { Random } from './support.js';

const MIB = 2 ** 20;
/** Over eight times the default budget for received bytes. */
const FLOOD_BYTES = 400 * MIB;

/** Text, noise, or records that look like TLS and do not decrypt. */
function junkOf(random: Random) {
  const noise = Buffer.from(Array.from({ length: 1019 }, () => random(256)));
  const record = Buffer.concat([Buffer.of(23, 3, 3, noise.length >> 8, noise.length & 0xff), noise]);
  return Buffer.alloc(MIB, ['A', noise, record][random(3)]);
}

/** Plays each flood once. Returns the names of those that the server took in whole, and did not close. */
export async function floodEveryStage(port: number, random: Random) {
  const unstopped: string[] = [];
  for (const [name, stage] of Object.entries(STAGES)) {
    if ((await floodBelowTls(port, stage, junkOf(random), FLOOD_BYTES)) >= FLOOD_BYTES) unstopped.push(name);
  }
  if ((await floodWithPinnedRecords(port, FLOOD_BYTES)) >= FLOOD_BYTES) unstopped.push('with legal HTTP/2');
  return unstopped;
}
