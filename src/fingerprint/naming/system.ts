// Which operating system a SYN is from, and which one a User-Agent claims.
import { initialTtl, type Syn } from '../syn.js';

export const SYSTEM_NAMES = { windows: 'Windows', linux: 'Linux or Android', apple: 'macOS or iOS' };
export type System = keyof typeof SYSTEM_NAMES;

/** Each system's initial TTL, and the start of its option kinds, with and without timestamps. */
const SYNS: [System, number, RegExp][] = [
  ['windows', 128, /^2,1,3,(?:1,1,4|4,8)\b/],
  ['linux', 64, /^2,(?:4,8|1,1,4),1,3\b/],
  ['apple', 64, /^2,1,3,1,1,8,4,(?:0|30|34)\b/],
];

const CLAIMS: [System, RegExp][] = [
  ['windows', /\(Windows NT /],
  ['apple', /\((?:Macintosh|iPhone|iPad|iPod)\b/],
  ['linux', /\((?:X11; (?:\w+; )?)?(?:Linux|Android|CrOS)\b/],
];

/** Null unless both the TTL and the options are that system's. */
export function systemOf(syn: Syn): System | null {
  const kinds = syn.options.map(({ kind }) => kind).join(',');
  return SYNS.find(([, ttl, pattern]) => initialTtl(syn) === ttl && pattern.test(kinds))?.[0] ?? null;
}

export function claimedSystem(userAgent: string): System | undefined {
  return CLAIMS.find(([, pattern]) => pattern.test(userAgent))?.[0];
}
