import { hash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import Handlebars from 'handlebars';
import { asBuffer, toHex } from '../../clienthello/bytes.js';
import { GREASE } from '../../clienthello/names.js';
import { decodeText } from '../../input/text/encoding.js';
import type { Observation } from '../../report/observation.js';
import { byteMap } from '../../report/view/byte-map.js';
import { summaryOf } from '../../report/view/summary.js';
import { VERSION } from '../../system/version.js';
import type { Reply } from './reply.js';

export type Markup = 'html' | 'gemtext';

const FOLDER = new URL('../../../templates/', import.meta.url);
/** What the rest of a browser's request needs, of the limit on request line and headers. */
const HEADER_ALLOWANCE_BYTES = 4096;
/** Escaping can make a text six times as long. */
const MAX_ECHOED_BYTES = 128 * 1024;

/** By name without its ending. All is read now, while the process may still be root. */
function readFolder(name: string): Map<string, string> {
  const folder = new URL(`${name}/`, FOLDER);
  const read = (file: string): string => readFileSync(new URL(file, folder), 'utf8').replaceAll('\r\n', '\n');
  return new Map(
    readdirSync(folder)
      .sort()
      .map((file) => [file.replace(/\.\w+$/, ''), read(file)]),
  );
}

/** Every template in a folder is a partial of the others. */
function renderer(folder: string, options: CompileOptions): (name: string, context: object) => string {
  const handlebars = Handlebars.create();
  handlebars.registerHelper('token', (words: string) => words.toLowerCase().replaceAll(' ', '-'));
  handlebars.registerHelper('isGrease', (name: string) => name === GREASE);
  const templates = new Map(
    [...readFolder(folder)].map(([name, source]) => [
      name,
      handlebars.compile(source, { preventIndent: true, ...options }),
    ]),
  );
  for (const [name, template] of templates) handlebars.registerPartial(name, template);
  return (name, context) => templates.get(name)?.(context) ?? '';
}

const renderHtml = renderer('html', {});
// Gemtext has markup only at the start of a line, and a summary's strings hold no line break.
const renderGemtext = renderer('gemtext', { noEscape: true });

// Inline, and allowed by hash: fetching them would open a second connection, which a reload would then reuse.
const styles = [...readFolder('styles').values()];
const scripts = [...readFolder('scripts').values()];

function hashSources(texts: string[]): string[] {
  return texts.map((text) => `'sha256-${hash('sha256', text, 'base64')}'`);
}

export const CONTENT_SECURITY_POLICY = {
  defaultSrc: ["'none'"],
  styleSrc: hashSources(styles),
  scriptSrc: hashSources(scripts),
  imgSrc: ['data:'],
  connectSrc: ["'self'"],
  formAction: ["'self'"],
  baseUri: ["'none'"],
  frameAncestors: ["'none'"],
};

function html(name: string, context: object): Reply {
  const body = renderHtml(name, { ...context, styles, scripts, version: VERSION });
  return { status: 200, type: 'text/html; charset=utf-8', body };
}

/** The query that shows this hello again, if one fits in a request. */
function queryFor(raw: Uint8Array, maxHeaderBytes: number): string | undefined {
  const queries = [toHex(raw), asBuffer(raw).toString('base64url')];
  return queries.find((query) => query.length <= maxHeaderBytes - HEADER_ALLOWANCE_BYTES);
}

export function page(observation: Observation, markup: Markup, maxHeaderBytes: number): Reply {
  const { hello, highlights } = observation;
  const context = { ...summaryOf(observation), query: queryFor(hello.raw, maxHeaderBytes) };
  if (markup === 'html') return html('page', { ...context, bytes: byteMap(hello), time: highlights.gmt_unix_time });
  return { status: 200, type: 'text/gemini; charset=utf-8; lang=en', body: renderGemtext('page', context) };
}

/** The input goes back into the box, so that it can be mended. */
export function errorPage(error: string, input: Uint8Array | undefined): Reply {
  const isTooLong = (input?.length ?? 0) > MAX_ECHOED_BYTES;
  return html('error', { error, isTooLong, pasted: input && !isTooLong ? decodeText(input) : undefined });
}
