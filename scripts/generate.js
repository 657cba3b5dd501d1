// The first step of the build. It turns the tables in data, the templates and the version into modules in
// src/generated. So the package reads no file of its own at run time, and works in a bundle and under Jest.
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import Handlebars from 'handlebars';

const ROOT = new URL('..', import.meta.url);
const OUTPUT = new URL('src/generated/', ROOT);

const read = (path) => readFileSync(new URL(path, ROOT), 'utf8').replaceAll('\r\n', '\n');

/** The name without its ending, and the text, of each such file in the folder. They are in the order of their names. */
function filesIn(folder, ending) {
  const names = readdirSync(new URL(folder, ROOT)).filter((name) => name.endsWith(ending));
  return names.sort().map((name) => [name.slice(0, -ending.length), read(`${folder}/${name}`)]);
}

function write(name, lines) {
  writeFileSync(new URL(name, OUTPUT), `// Written by scripts/generate.js. Do not edit it.\n${lines.join('\n')}\n`);
}

/** Compiling the templates at run time would double the time to a first page. */
function compiled(markup, options) {
  const members = filesIn(`templates/${markup}`, '.hbs').map(([name, source]) => {
    // Indentation is for the reader of a template, and is a fifth of the page.
    const bare = markup === 'html' ? source.replace(/^ +/gm, '') : source;
    const code = Handlebars.precompile(bare, { knownHelpersOnly: true, preventIndent: true, ...options });
    return `${JSON.stringify(name)}: ${code}`;
  });
  return `{\n${members.join(',\n')}\n}`;
}

/** Without indentation and comment lines, to make the page smaller. */
function inlined(folder, ending) {
  const texts = filesIn(`templates/${folder}`, ending).map(([, text]) => text);
  return JSON.stringify(texts.map((text) => text.replace(/^ *(?:\/\/.*\n|\/\*.*\*\/\n)|^ +|^\n/gm, '')));
}

/** A line may break after a hyphen, but the page keeps a `code` element whole. */
const unbroken = (commands) => commands.replace(/\S*-\S*/g, '<code>$&</code>');

/** For the one page of the manual that the mirror shows too. That page has only headings, paragraphs and code. */
function htmlOf(markdown) {
  const element = (block) => {
    if (block.startsWith('## ')) return `<h3>${block.slice(3)}</h3>`;
    if (block.startsWith('```')) return `<pre>${unbroken(block.replace(/^```\w*\n|\n```$/g, ''))}</pre>`;
    return `<p>${block.replace(/`([^`]+)`/g, '<code>$1</code>')}</p>`;
  };
  const [_title, ...blocks] = markdown.trim().replaceAll('&', '&amp;').replaceAll('<', '&lt;').split('\n\n');
  return blocks.map(element).join('\n');
}

mkdirSync(OUTPUT, { recursive: true });
write('version.ts', [`export const VERSION: string = ${JSON.stringify(JSON.parse(read('package.json')).version)};`]);
write('iana.ts', [
  `export const IANA_CSV = ${JSON.stringify(Object.fromEntries(filesIn('data/iana', '.csv')), null, 2)};`,
]);
// Kept as text, so that only the browsers that are seen get parsed.
const stock = filesIn('data/stock', '.json').map(([browser, text]) => [browser, JSON.stringify(JSON.parse(text))]);
write('stock.ts', [`export const STOCK_JSON = ${JSON.stringify(Object.fromEntries(stock), null, 2)};`]);
// What was tested is for the reader of the manual, not for a visitor.
const [trustSteps] = read('docs/trust.md').split('## What was tested');
write('templates.ts', [
  '// @ts-nocheck: Handlebars writes plain JavaScript.',
  `export const HTML: Record<string, TemplateSpecification> = ${compiled('html', {})};`,
  // Gemtext has markup only at the start of a line, and a summary's strings hold no line break.
  `export const GEMTEXT: Record<string, TemplateSpecification> = ${compiled('gemtext', { noEscape: true })};`,
  `export const TRUST_STEPS: string = ${JSON.stringify(htmlOf(trustSteps))};`,
  `export const STYLES: string[] = ${inlined('styles', '.css')};`,
  `export const SCRIPTS: string[] = ${inlined('scripts', '.js')};`,
]);
