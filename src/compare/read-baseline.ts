// Reads a baseline: from an argument of the command line, or from an object that the library was given.

import { existsSync } from 'node:fs';
import type { FoundHello } from '../input/capture/finder.js';
import { readInputFile, readOperand } from '../input/operand.js';
import { readHello } from '../input/read.js';
import { jsonIn, member } from '../input/saved-report.js';
import { decodeText } from '../input/text/encoding.js';
import { EXTENSION_ORDER } from '../observation/wire/runs.js';
import { invalidJsonLine } from '../system/json-error.js';
import { causeOf, SetupError } from '../system/setup-error.js';
import { type Baseline, baselineFromJson, parseBaseline } from './baseline.js';
import { embeddedProfileOf, fingerprintsIn } from './fingerprints.js';
import { partialProfileOf } from './mirror-reply.js';
import { savedProfile } from './saved-report.js';
import { isStockName, stockProfiles } from './stock/table.js';

const MAX_DOCUMENT_BYTES = 8 * 1024 * 1024;
const BROWSER_WORD = /^(?:chrom(?:e|ium)|firefox|safari)(?:-[\d.]+)?$/i;

function naming<Result>(argument: string, read: () => Result): Result {
  try {
    return read();
  } catch (error) {
    throw error instanceof SetupError ? new SetupError(`cannot compare ${argument}: ${error.message}`) : error;
  }
}

/** The hello of a damaged report could still be found, but its request would be lost without a word. */
function reportIn(text: string): unknown {
  const report = jsonIn(text);
  const hasRequest = /"client_hello\\*"\s*:/.test(text) && /"(?:connection_info|http|akamai|h3)\\*"\s*:/.test(text);
  if (!hasRequest || member(report, 'client_hello') !== undefined) return report;
  const cause = report ? 'it is inside other JSON' : `it is not valid JSON at line ${invalidJsonLine(text)}`;
  throw new SetupError(`it is a saved report, but ${cause}, so its request cannot be read`);
}

function fromFile(bytes: Uint8Array, name: string): Baseline {
  try {
    return { name, ...parseBaseline(decodeText(bytes) ?? '') };
  } catch (error) {
    throw new SetupError(`${name}: ${causeOf(error)}`);
  }
}

function fromHello(found: FoundHello, report: unknown, name: string): Baseline {
  const headers = member(report, 'http', 'headers');
  const isAgent = (header: unknown): boolean => String(member(header, '0')).toLowerCase() === 'user-agent';
  const agent = Array.isArray(headers) ? headers.find(isAgent) : undefined;
  return {
    name,
    profile: savedProfile(found, report),
    hello: found.hello,
    userAgent: agent && String(agent[1]),
    remark: found.remark,
  };
}

function fromStock(name: string): Baseline[] {
  return stockProfiles(name).map(({ profile, shuffles, description, platforms }) => ({
    name,
    profile: { ...profile, wire: { [EXTENSION_ORDER]: shuffles ? 'varies' : 'fixed' } },
    stock: { description, platforms },
  }));
}

/** Takes a baseline file, a public mirror's reply, a hello, or any text with a fingerprint in it. */
async function fromOperand(name: string): Promise<Baseline> {
  const { bytes, read } = await readOperand(name);
  // A baseline or a report is never as large as a log, and the searches for one would be slow.
  const text = decodeText(bytes.subarray(0, MAX_DOCUMENT_BYTES)) ?? '';
  if (/^\s*\{\s*"format"\s*:\s*\d|"extension_data"\s*:\s*\{/.test(text)) return fromFile(bytes, name);
  const partial = naming(name, () => partialProfileOf(text));
  // A public mirror's own JA4 may not follow the definition, so only a string that stands alone is kept.
  if (partial) return { name, profile: partial, fingerprints: jsonIn(text) ? [] : fingerprintsIn(text) };
  const report = naming(name, () => reportIn(text));
  let found: FoundHello;
  try {
    found = read().first();
  } catch (error) {
    // A hello shows more than its fingerprints, so they are only used if the text has no readable hello.
    const embedded = error instanceof SetupError && naming(name, () => embeddedProfileOf(text));
    if (embedded) return { name, profile: embedded, fingerprints: fingerprintsIn(text) };
    throw error;
  }
  return naming(name, () => fromHello(found, report, name));
}

/** A stock browser, such as `stock:firefox`, gives several baselines. A client must equal one of them. */
export async function readBaselines(name: string): Promise<Baseline[]> {
  if (isStockName(name)) return fromStock(name);
  if (BROWSER_WORD.test(name) && !existsSync(name))
    throw new SetupError(`there is no file ${name}; for the unchanged browser, type stock:${name.toLowerCase()}`);
  return [await fromOperand(name)];
}

/** False for the path of a file that does not exist yet. */
export function namesBaseline(name: string): boolean {
  if (existsSync(name) || isStockName(name) || BROWSER_WORD.test(name)) return true;
  return (partialProfileOf(name) ?? embeddedProfileOf(name)) !== undefined;
}

/** The file that is about to be replaced, if there is one. Any other kind of file is an error, and so is never lost. */
export async function readStored(path: string): Promise<Baseline | undefined> {
  if (existsSync(path)) return fromFile(await readInputFile(path), path);
  if (isStockName(path) || partialProfileOf(path))
    throw new SetupError('a baseline needs a file to write, not a fingerprint or a stock browser');
  return undefined;
}

/** Takes a report, a parsed baseline file, or the name of a stock browser. */
export function baselinesOfValue(value: unknown): Baseline[] {
  if (typeof value === 'string' && isStockName(value)) return fromStock(value);
  const raw = member(value, 'client_hello', 'raw');
  if (typeof raw === 'string') return [fromHello(readHello(raw), value, 'the report')];
  if (member(value, 'format') !== undefined) return [{ name: 'the baseline', ...baselineFromJson(value) }];
  throw new TypeError(
    "a comparison takes reports, as decode gives, parsed baselines, or names such as 'stock:firefox'",
  );
}
