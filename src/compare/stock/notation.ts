// How the stock table writes a hello: each field is a list of words, such as "GREASE 001D 0017".
import { extensionKind } from '../../clienthello/extensions.js';
import { GREASE, nameOf, type Registry } from '../../clienthello/names.js';
import { codeItem, codesIn, type Item, type Lists } from '../items.js';
import { http2Lists, type Profile } from '../profile.js';

/** The words of each field, with spaces between them. */
export type Fields = Record<string, string>;

/** The word for a byte string of length 0. */
const EMPTY = 'empty';

const TLS_FIELDS: Record<string, Registry | undefined> = {
  record_header_tls_version: 'version',
  client_tls_version: 'version',
  session_id_length: undefined,
  cipher_suites: 'cipherSuite',
  compression_methods: 'compressionMethod',
};

export function wordsIn(text = ''): string[] {
  return text.split(' ').filter(Boolean);
}

/**
 * Applies a step to one field. "-C009" removes a word. "0022 +0012" adds one after 0022, and "+11EC" at the start.
 * "-4469 +44CD" replaces one. Words without any sign replace the whole list.
 */
export function edited(text: string | undefined, edit: string): string {
  if (!/(?:^| )[+-]/.test(edit)) return edit;
  const words = wordsIn(text);
  let place = 0;
  for (const word of wordsIn(edit)) {
    if (word.startsWith('+')) {
      words.splice(place, 0, word.slice(1));
      place++;
    } else if (!word.startsWith('-')) {
      place = words.indexOf(word) + 1;
      if (place === 0) throw new Error(`the stock table's change "${edit}" does not fit "${text}"`);
    } else if (words.includes(word.slice(1))) {
      place = words.indexOf(word.slice(1));
      words.splice(place, 1);
    }
  }
  return words.join(' ');
}

function itemsIn(text: string | undefined, meaning: Registry | 'text' | undefined): Item[] {
  return wordsIn(text).map((word) => {
    if (meaning === 'text') return `"${word}"`;
    if (word === EMPTY) return '';
    return meaning && word !== GREASE ? codeItem(meaning, Number.parseInt(word, 16)) : word;
  });
}

const ONE_BYTE_REGISTRIES = ['compressionMethod', 'pointFormat', 'pskMode'];

function wordOf(item: Item): string {
  if (typeof item === 'string') return item.replaceAll('"', '') || EMPTY;
  if (item.value !== undefined) return `${item.code}:${item.value}`;
  const digits = ONE_BYTE_REGISTRIES.includes(item.registry) ? 2 : 4;
  return item.code.toString(16).toUpperCase().padStart(digits, '0');
}

/** The reverse of `itemsIn`. */
export function textOf(items: Item[] = []): string {
  return items.map(wordOf).join(' ');
}

/** The key of the list that an extension's bare name stands for, such as `group` for `key_share`. */
export function mainKeyOf(code: number): string | undefined {
  const keys = Object.keys(extensionKind(code)?.meaning ?? {});
  return keys.length === 1 ? keys[0] : undefined;
}

function extensionLists(code: number, fields: Fields): Lists {
  const name = nameOf('extension', code);
  const lists: Lists = {};
  for (const [field, text] of Object.entries(fields)) {
    if (field !== name && !field.startsWith(`${name}.`)) continue;
    const key = field.slice(name.length + 1) || (mainKeyOf(code) ?? '');
    lists[key] = itemsIn(text, extensionKind(code)?.meaning?.[key]);
  }
  return lists;
}

function http2Of(fields: Fields): Lists | undefined {
  if (fields['http2.settings'] === undefined) return undefined;
  return http2Lists({
    settings: wordsIn(fields['http2.settings']),
    windowUpdate: fields['http2.window_update'],
    priorities: wordsIn(fields['http2.priority_frames']),
    pseudoHeaders: wordsIn(fields['http2.pseudo_headers']),
  });
}

/** `notCompared` lists the extensions whose content the table does not have. */
export function profileOfFields(fields: Fields, notCompared = ''): Profile {
  const tls: Lists = {};
  for (const [field, registry] of Object.entries(TLS_FIELDS)) tls[field] = itemsIn(fields[field], registry);
  const extensions = itemsIn(fields.extensions, 'extension');
  const extensionData = new Map<number, Lists>();
  for (const code of codesIn(extensions).sort((a, b) => a - b)) {
    const lists = extensionLists(code, fields);
    if (Object.keys(lists).length > 0) extensionData.set(code, lists);
  }
  const unknownContents = codesIn(itemsIn(notCompared, 'extension'));
  return { resuming: false, tls, extensions, extensionData, unknownContents, http2: http2Of(fields) };
}
