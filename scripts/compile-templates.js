// Part of the build: compiling the templates at run time would double the time to a first page.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import Handlebars from 'handlebars';

const ROOT = new URL('..', import.meta.url);

function compiled(folder, options) {
  const url = new URL(`templates/${folder}/`, ROOT);
  const members = readdirSync(url).map((file) => {
    const source = readFileSync(new URL(file, url), 'utf8').replaceAll('\r\n', '\n');
    // Indentation is for the reader of a template, and is a fifth of the page.
    const bare = folder === 'html' ? source.replace(/^ +/gm, '') : source;
    return `${JSON.stringify(file.replace('.hbs', ''))}: ${Handlebars.precompile(bare, { knownHelpersOnly: true, preventIndent: true, ...options })}`;
  });
  return `exports.${folder} = {\n${members.join(',\n')}\n};\n`;
}

// Gemtext has markup only at the start of a line, and a summary's strings hold no line break.
writeFileSync(new URL('dist/templates.cjs', ROOT), compiled('html', {}) + compiled('gemtext', { noEscape: true }));
