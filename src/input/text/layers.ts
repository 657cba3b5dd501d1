// What may have been wrapped around a paste: a web page, Markdown, JSON, a URL, a narrow terminal. Each layer has a
// function that undoes it. `readings.ts` searches the result like any other text, so a layer needs to know no notation.
// To add one, put it in `LAYERS`. If it hides the `16 03` of a record, also extend `RECORD_START` in `search-windows.ts`,
// or it is not found in a long text.
import { continuesString, withoutEscapes } from './escapes.js';

export interface Layer {
  /** A cheap test of whether the text may have this layer. */
  sign: RegExp;
  undo(text: string): string;
  /** Undoing it may join what did not belong together, so the hello must end exactly where its bytes do. */
  isGuess?: true;
}

const ENTITIES: Record<string, string> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'", nbsp: ' ', bsol: '\\' };
const ENTITY = /&(?:(amp|lt|gt|quot|apos|nbsp|bsol)|#(\d{1,3})|#x([\da-f]{1,2}));/gi;
const CLOSING_TAG = /<\/(?:pre|code|span|div|p|td)>|<br ?\/?>/i;
const LINE_BREAK_TAG = /^<\/?(?:br|pre)\b|^<\/(?:div|p|tr)>/i;
const TAG = /<\/?(?:pre|code|span|div|p|br|td|tr|b|i|em|strong|a)\b[^<>\n]{0,200}>/gi;

function withoutTags(text: string): string {
  return text.replace(/(<br ?\/?>)\n/gi, '$1').replace(TAG, (tag) => (LINE_BREAK_TAG.test(tag) ? '\n' : ''));
}

function characterOf(_entity: string, name?: string, decimal?: string, hex = ''): string {
  if (name) return ENTITIES[name.toLowerCase()] ?? '';
  return String.fromCharCode(decimal ? Number(decimal) : Number.parseInt(hex, 16));
}

/** This one is undone before each search: an entity left in a string would be read as five bytes of the hello. */
export const HTML: Layer = {
  sign: new RegExp(`${ENTITY.source}|${CLOSING_TAG.source}`, 'i'),
  undo(text) {
    const plain = CLOSING_TAG.test(text) ? withoutTags(text) : text;
    // The entities may have been escaped again, as in "&amp;quot;".
    return plain.replace(/&(?:amp;){1,3}(?=#?\w{1,5};)/g, '&').replace(ENTITY, characterOf);
  },
};

function unescaped(text: string): Buffer {
  return withoutEscapes(text, { digits: 'octal', characters: 'utf8' })?.bytes ?? Buffer.alloc(0);
}

/** JSON's escapes, a string inside another string, or Markdown's backslashes. */
const BACKSLASHES: Layer = {
  sign: /\\(?:[\\nt"'/_*[]|u00)/,
  // Remove a backslash at the end of a line, so that it does not join two lines.
  undo: (text) => unescaped(text.replace(/(?<!\\)\\+\n/g, '\n')).toString(),
};

/**
 * Puts the content of each JSON string on its own lines, so that the outer quotes cannot pair with inner ones.
 *
 *     {"log":"b'\\x16\\x03\\x01\"\\x00'"}
 */
const JSON_STRINGS: Layer = {
  sign: /" ?: ?"[^"\\\n]{0,400}\\/,
  undo: (text) => BACKSLASHES.undo(text.replace(/\\.|"/g, (found) => (found === '"' ? '\n' : found))),
};

/** A form writes a space as +. Any other encoder writes it as %20. */
function withoutUrlEscapes(word: string): string {
  const spaced = word.includes('%20') ? word : word.replaceAll('+', ' ');
  return spaced
    .replace(/&(?=\w{1,40}=)/g, '\n&')
    .replace(/%([0-7][\da-f])/gi, (_escape, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));
}

/** Each parameter of a query gets its own line, so that the bytes end with theirs. */
const URL_ESCAPES: Layer = {
  sign: /%(?:2[025bcf]|3[ad]|5c|0a)/i,
  undo: (text) => text.replace(/\S+/g, (word) => (word.includes('%') ? withoutUrlEscapes(word) : word)),
};

/**
 * RFC 4180 §2: a quoted cell doubles each quote in it. The cell gets its own lines. This is tried before the text itself,
 * where the doubled quote would be read as two adjacent strings, and its byte lost.
 */
export const CSV_CELLS: Layer = {
  sign: /(?:^|[,;\t])"[^"]{0,4000}""/m,
  undo: (text) => text.replace(/""?/g, (quotes) => (quotes === '"' ? '\n' : '"')),
};

/** In `FgMBAgAB AAH8`, a form decoder may have turned a + into the space, or a web page a line break. */
const spacesInBase64 = (meaning: string): Layer => ({
  sign: /(?<![\w+/])FgM[\w+/]{0,2000} [\w+/]/,
  undo: (text) => text.replace(/FgM[\w+/ ]+/g, (base64) => base64.trimEnd().replaceAll(' ', meaning)),
  isGuess: true,
});

/** Puts a code span with escapes on a line of its own. It ends at the line's last backtick, since a byte may be one. */
const CODE_SPAN: Layer = {
  sign: /`[^`\n\\]{0,400}\\/,
  undo: (text) =>
    text.replace(/^(.{0,400}?)`(?=[^`\n\\]{0,400}\\)(.*)/gm, (line, before: string, rest: string) => {
      const end = rest.lastIndexOf('`');
      if (end < 0) return line;
      const isDoubled = before.endsWith('`') && rest[end - 1] === '`';
      return [before, rest.slice(0, isDoubled ? end - 1 : end), rest.slice(end + 1)].join('\n');
    }),
};

/** rsyslog writes a byte that is not printable as # and three octal digits. */
const SYSLOG_ESCAPES: Layer = {
  sign: /#026#003#00[0-4]/,
  undo: (text) => text.replaceAll('\\', '\\\\').replace(/#(0[0-3][0-7]|177|[23][0-7]{2})/g, '\\$1'),
};

/** Each byte has its index before it, as in JSON of a Uint8Array: {"0":22,"1":3}. A wrong index ends the bytes. */
const INDEXES: Layer = {
  sign: /\b0\W{1,6}(?:22|0x16)\W{1,20}1\W{1,6}(?:0x0?)?3\b/,
  undo(text) {
    let next = 0;
    return text.replace(/["'[]?\b(\d{1,5})["'\]]? ?(?::|=>?) ?(?=-?\d)/g, (whole, digits: string) => {
      const index = Number(digits);
      if (index !== 0 && index !== next) return next > 0 ? `... ${whole}` : whole;
      next = index + 1;
      return '';
    });
  },
};

/** Lines of escaped text, each after the decimal offset of its first byte, as in HAProxy's "show errors". */
const OFFSETS_BEFORE_STRINGS: Layer = {
  sign: /\b00000 {2}.{0,80}(?:\\|\n.{0,400}\b000\d\d\+ )/,
  undo(text) {
    const strings: string[] = [];
    let joined = '';
    let length = 0;
    for (const [, digits, row = ''] of text.matchAll(/\b(\d{5})[+ ] (.*)/g)) {
      if (Number(digits) === 0) {
        strings.push(joined);
        joined = '';
        length = 0;
      }
      if (Number(digits) !== length) continue;
      joined += row;
      length += unescaped(row).length;
    }
    return [...strings, joined].map((string) => `"${string.replaceAll('"', '\\x22')}"`).join('\n');
  },
};

const ROW_BYTES = 16;

/**
 * A dump whose line breaks became spaces. Each next offset starts a line again.
 *
 *     00000000: 1603 0102 … ........ 00000010: 5e9a 1107 …
 */
const JOINED_ROWS: Layer = {
  sign: /\b(?:0x)?0{4,8}[: ].{30,200} (?:0x)?0{2,6}10[: ]/,
  undo(text) {
    let next = 0;
    let width = 0;
    return text.replace(/(?<!\S)(?:0x)?([\da-f]{3,7}0)(?=[: ])/gi, (whole, digits: string) => {
      if (next === 0 && /^0+$/.test(digits)) width = digits.length;
      if (digits.length !== width || Number.parseInt(digits, 16) !== next) return whole;
      next += ROW_BYTES;
      return `\n${whole}`;
    });
  },
  isGuess: true,
};

/** Narrower than any terminal or mail program. */
const MIN_WRAP_COLUMNS = 40;

/** What a mail, an editor or a pager puts before each continued line. */
const CONTINUATION_MARK = /^[ \t>|+]{0,16}/;
const BYTE_ESCAPES = /\\(?:[0-7]|[xu][\da-f])|%[\da-f]{2}%/i;

/**
 * Which lines a terminal or a mail program has broken: runs of one length. Lines with one layout and no escapes are rows,
 * which `rows.ts` joins with more care.
 *
 *     [22 3 1 2 0 1 0 1 25
 *     2 3 3 94 154 17 7 19
 */
function wrappedLinesIn(lines: string[]): Set<number> {
  const runs = new Map<number, number[]>();
  for (const [index, { length }] of lines.entries()) {
    const isInRun = lines[index - 1]?.length === length || lines[index + 1]?.length === length;
    if (!isInRun || length < MIN_WRAP_COLUMNS) continue;
    if (!runs.has(length)) runs.set(length, []);
    runs.get(length)?.push(index);
  }
  const wrapped = [...runs.values()].filter((run) => {
    const layouts = run.map((index) => lines[index]?.replace(/[\w+/]/g, '0') ?? '');
    return new Set(layouts.slice(1)).size > 1 || layouts.some((layout) => layout.includes('\\'));
  });
  return new Set(wrapped.flat());
}

/**
 * A string with escapes may be broken at any column, also inside an escape.
 *
 *     > sendto(3, "\x16\x03\x0
 *     > 1\x02\x00", 5)
 */
function isInsideString(line: string, above: string): boolean {
  return BYTE_ESCAPES.test(above.slice(-80)) && !/["'],? ?$/.test(above) && continuesString(line);
}

/** Joins the lines that were wrapped at one column, or inside a string. */
const WRAPPED_LINES: Layer = {
  sign: new RegExp(String.raw`^.{${MIN_WRAP_COLUMNS}}.*\n.|(?:\\[0-7xu]|%[\da-f]{2}%).{0,40}\n`, 'im'),
  undo(text) {
    const lines = text.split('\n');
    const wrapped = wrappedLinesIn(lines);
    const inString = lines.map((line, index) => isInsideString(line, lines[index - 1] ?? ''));
    // A byte may look like a mark, so only the part that all continued lines share is one.
    const marks = lines.filter((_, index) => inString[index]).map((line) => CONTINUATION_MARK.exec(line)?.[0] ?? '');
    const markLength = marks.reduce((least, { length }) => Math.min(least, length), marks[0]?.length ?? 0);
    const joined = lines.map((line, index) => {
      return inString[index] || wrapped.has(index - 1) ? line.slice(markLength) : `\n${line}`;
    });
    return joined.join('').slice(1);
  },
  isGuess: true,
};

export const LAYERS = [
  BACKSLASHES,
  JSON_STRINGS,
  URL_ESCAPES,
  CODE_SPAN,
  SYSLOG_ESCAPES,
  INDEXES,
  OFFSETS_BEFORE_STRINGS,
  JOINED_ROWS,
  WRAPPED_LINES,
  spacesInBase64('+'),
  spacesInBase64(''),
];
