import { hash } from 'node:crypto';
import Handlebars from 'handlebars/dist/handlebars.runtime.min.js';
import { asBuffer, toHex } from '../../clienthello/bytes.js';
import { GEMTEXT, HTML, SCRIPTS, STYLES, TRUST_STEPS } from '../../generated/templates.js';
import { VERSION } from '../../generated/version.js';
import type { Observation } from '../../observation/observation.js';
import { byteMap } from '../../view/byte-map.js';
import { explainFingerprints } from '../../view/explanation.js';
import { summaryOf } from '../../view/summary.js';
import type { Limits } from '../limits/table.js';
import { echoOf, type Paste, sizeText } from './paste.js';
import type { Reply } from './reply.js';

export type Markup = 'html' | 'gemtext';

/** What only the HTML page shows. */
type PageExtras = Partial<Paste> & { hasOwnCa: boolean };

/** A link must leave this much of the header limit for the browser's other headers. */
const HEADER_ALLOWANCE_BYTES = 4096;

/** Every template in a folder is a partial of the others. */
function renderer(templates: typeof HTML): (name: string, context: object) => string {
  const handlebars = Handlebars.create();
  for (const [name, compiled] of Object.entries(templates))
    handlebars.registerPartial(name, handlebars.template(compiled));
  return (name, context) => handlebars.partials[name](context);
}

const renderHtml = renderer(HTML);
const renderGemtext = renderer(GEMTEXT);

// Styles and scripts are inline. Fetching them would open a second connection, and a reload would then reuse it and
// show no new hello.
const style = STYLES.join('');
const scripts = SCRIPTS;

function hashSources(texts: string[]): string {
  return texts.map((text) => `'sha256-${hash('sha256', text, 'base64')}'`).join(' ');
}

/** There is no Strict-Transport-Security: on localhost it would force HTTPS on every other local server. */
const PAGE_HEADERS = {
  'content-security-policy': [
    "default-src 'none'",
    `style-src ${hashSources([style])}`,
    `script-src ${hashSources(scripts)}`,
    'img-src data:',
    "connect-src 'self'",
    "form-action 'self'",
    "base-uri 'none'",
    "frame-ancestors 'none'",
  ].join(';'),
  'cross-origin-opener-policy': 'same-origin',
  'cross-origin-resource-policy': 'same-origin',
  'origin-agent-cluster': '?1',
  'referrer-policy': 'no-referrer',
  'x-content-type-options': 'nosniff',
  'x-dns-prefetch-control': 'off',
  'x-download-options': 'noopen',
  'x-frame-options': 'SAMEORIGIN',
  'x-permitted-cross-domain-policies': 'none',
  'x-xss-protection': '0',
};

function html(name: string, { maxBodyBytes }: Limits, context: object): Reply {
  const body = renderHtml(name, { ...context, sizeLimit: sizeText(maxBodyBytes), style, scripts, version: VERSION });
  return { status: 200, type: 'text/html; charset=utf-8', body, headers: PAGE_HEADERS };
}

function gemtext(name: string, context: object): Reply {
  return { status: 200, type: 'text/gemini; charset=utf-8; lang=en', body: renderGemtext(name, context) };
}

/** The query that shows this hello again, if one fits in a request. */
function queryFor(raw: Uint8Array, maxHeaderBytes: number): string | undefined {
  const queries = [toHex(raw), asBuffer(raw).toString('base64url')];
  return queries.find((query) => query.length <= maxHeaderBytes - HEADER_ALLOWANCE_BYTES);
}

export function page(observation: Observation, markup: Markup, limits: Limits, extras: PageExtras): Reply {
  const { hello, highlights } = observation;
  const context = { ...summaryOf(observation), query: queryFor(hello.raw, limits.maxHeaderBytes) };
  if (markup === 'gemtext') return gemtext('page', context);
  const bytes = byteMap(hello);
  return html('page', limits, {
    ...extras,
    ...context,
    bytes,
    trustSteps: TRUST_STEPS,
    hasFolds: bytes.some(({ folded }) => folded),
    time: highlights.gmt_unix_time,
  });
}

/** Undefined if the input has no fingerprint to explain. */
export function explanationPage(input: Uint8Array, markup: Markup, limits: Limits): Reply | undefined {
  const explained = explainFingerprints(input);
  if (!explained) return undefined;
  return markup === 'html'
    ? html('explanation', limits, { ...explained, ...echoOf(input) })
    : gemtext('explanation', explained);
}

export function errorPage(error: string, limits: Limits, input: Uint8Array | undefined): Reply {
  return html('error', limits, { error, ...echoOf(input) });
}
