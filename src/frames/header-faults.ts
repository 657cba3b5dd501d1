// What makes a request malformed in HTTP/2 (RFC 9113 §8.2, §8.3) and HTTP/3 (RFC 9114 §4.2, §4.3).
import type { Header } from './fields.js';

const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;
const OF_ONE_CONNECTION = new Set(['connection', 'keep-alive', 'proxy-connection', 'transfer-encoding', 'upgrade']);
const PSEUDO_VALUES = new Map([
  [':method', TOKEN],
  [':scheme', /^[a-z][a-z\d+.-]*$/i],
  [':authority', /^[!-~\x80-\xff]+$/],
  [':path', /^(?:\/[!-~\x80-\xff]*|\*)$/],
]);

export interface HeaderFault {
  name: string;
  /** The rest of a sentence that starts with the header's name. */
  problem: string;
}

function regularProblem([name, value]: Header): string | undefined {
  if (!TOKEN.test(name)) return 'is not a valid name';
  if (name !== name.toLowerCase()) return 'has upper-case letters in its name';
  if (OF_ONE_CONNECTION.has(name)) return 'belongs to HTTP/1 only';
  if (/[\0\r\n]/.test(value)) return 'has a NUL or a line break in its value';
  if (/^[ \t]|[ \t]$/.test(value)) return 'has white space at the start or end of its value';
  if (name === 'te' && value.toLowerCase() !== 'trailers') return 'may only be "trailers"';
  return name === 'content-length' && !/^\d{1,15}$/.test(value) ? 'is not a number' : undefined;
}

function pseudoProblem([name, value]: Header, isLate: boolean): string | undefined {
  const pattern = PSEUDO_VALUES.get(name);
  if (!pattern) return 'is not a pseudo-header of a request';
  if (isLate) return 'comes after a regular header';
  return pattern.test(value) ? undefined : 'has a value that is not valid for it';
}

/** The first fault of a request's headers. */
export function faultOf(headers: Header[]): HeaderFault | undefined {
  const single = new Map<string, string>();
  let hasRegular = false;
  for (const header of headers) {
    const [name, value] = header;
    const isPseudo = name.startsWith(':');
    if (single.has(name)) return { name, problem: 'is repeated' };
    const problem = isPseudo ? pseudoProblem(header, hasRegular) : regularProblem(header);
    if (problem) return { name, problem };
    if (isPseudo || name === 'content-length' || name === 'host') single.set(name, value);
    hasRegular ||= !isPseudo;
  }
  const method = single.get(':method');
  if (single.get(':path') === '*' && method !== 'OPTIONS')
    return { name: ':path', problem: 'may be * only for OPTIONS' };
  const needed = method === 'CONNECT' ? [] : [':method', ':scheme', ':path'];
  const name = [...needed, ...(single.has('host') ? [] : [':authority'])].find((one) => !single.has(one));
  return name ? { name, problem: 'is missing' } : undefined;
}
