// Layers of quoting that get wrapped around a paste.
const ENTITIES = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;', "'": '&#39;' };
const html = (text: string) => text.replace(/[&<>"']/g, (character) => ENTITIES[character]);
export const wrappedAt = (width: number) => (text: string) => text.replace(new RegExp(`.{${width}}(?=.)`, 'g'), '$&\n');
const STRINGS = ['Python bytes', 'Rust bytes', 'strace'];
const DUMPS = ['xxd', 'hexdump -C'];

/** Each with the forms that are read under it. */
export const LAYERS: [string, (text: string) => string, string[]][] = [
  ['HTML entities', html, [...STRINGS, ...DUMPS, 'C strings', 'Erlang binary', "Node's Buffer"]],
  ['HTML entities, twice', (text) => html(html(text)), STRINGS],
  [
    'a web page',
    (text) => `<p><code>${html(text).replaceAll('\n', '<br>').replaceAll('  ', '&nbsp; ')}</code></p>`,
    [...STRINGS, ...DUMPS, 'base64'],
  ],
  ['HTML in JSON', (text) => JSON.stringify({ body: html(text) }), [...STRINGS, ...DUMPS]],
  ['a code span', (text) => `It sends \`${text}\` and then waits.`, [...STRINGS, 'hex', 'escapes without quotes']],
  [
    'JSON with escaped slashes',
    (text) => JSON.stringify({ hello: text }).replaceAll('/', '\\/').replaceAll('+', '\\u002B'),
    ['base64', ...DUMPS],
  ],
  [
    'a URL',
    (text) => `https://a.test/?hello=${encodeURIComponent(text)}&x=1`,
    ['base64', 'Python bytes', 'Go, printed'],
  ],
  ['a form', (text) => new URLSearchParams({ hello: text, x: '1' }).toString(), [...STRINGS, ...DUMPS, 'od', 'base64']],
  ['a cell of CSV', (text) => `1,"${text.replaceAll('"', '""')}",2`, [...STRINGS, ...DUMPS, 'od']],
  ["a form's decoder", (text) => text.replaceAll('\n', '').replaceAll('+', ' '), ['base64']],
  ['collapsed spaces', (text) => text.replace(/ +/g, ' '), [...DUMPS, 'od -x', 'C array']],
  ['collapsed lines', (text) => text.replace(/\s+/g, ' '), ['xxd', 'base64', 'hex in groups, wrapped']],
  [
    'hard wraps at 80',
    wrappedAt(80),
    [...STRINGS, 'Go slice', 'Go, printed', 'Java array', 'escapes without quotes', 'upper-case hex with colons'],
  ],
  ['hard wraps at 73', wrappedAt(73), [...STRINGS, 'Go slice', 'Go, printed', 'escapes without quotes']],
];
