// Differences from the stock browser, as sentences for someone who knows about:config but not TLS.
import { EXT } from '../clienthello/extension-types.js';
import { nameOf } from '../clienthello/names.js';
import type { Change } from '../compare/difference.js';
import { type CodeItem, codeOf, type Item } from '../compare/items.js';
import { listInWords } from '../compare/stock/explain.js';
import { hexCode, printable } from '../observation/text.js';

const MAX_NAMED_ITEMS = 6;

/** What one item of a field is. The plural adds an s. */
const NOUNS: Record<string, string> = {
  cipher_suites: 'cipher suite',
  extensions: 'extension',
  supported_groups: 'key exchange group',
  key_share: 'key share',
  signature_algorithms: 'signature algorithm',
  supported_versions: 'version',
  application_layer_protocol_negotiation: 'protocol',
  compress_certificate: 'certificate compression method',
  'http2.settings': 'HTTP/2 setting',
  'http2.window_update': 'HTTP/2 window update',
  'http2.priority_frames': 'HTTP/2 priority frame',
  'http2.pseudo_headers': 'HTTP/2 pseudo-header',
};

/** Where settings and articles use another name than IANA. */
const EXTENSION_NAMES: Record<number, string> = {
  [EXT.statusRequest]: 'OCSP stapling',
  [EXT.alpn]: 'ALPN',
  [EXT.signedCertificateTimestamp]: 'Certificate Transparency',
  [EXT.applicationSettings]: 'ALPS',
  [EXT.applicationSettingsOld]: 'ALPS with its old code',
  [EXT.encryptedClientHello]: 'Encrypted Client Hello',
};

function nameOfCode({ registry, code }: CodeItem): string {
  const common = registry === 'extension' ? EXTENSION_NAMES[Number(code)] : undefined;
  return common ?? (nameOf(registry, code) || hexCode(registry, code));
}

function itemName(item: Item): string {
  if (typeof item !== 'string') return nameOfCode(item);
  return item === '"h2"' ? 'HTTP/2' : item || 'empty';
}

function named(noun: string, items: Item[]): string {
  return `the ${noun}${items.length > 1 ? 's' : ''} ${listInWords(items.map(itemName), MAX_NAMED_ITEMS)}`;
}

function hasValue(item: Item): item is CodeItem {
  return typeof item !== 'string' && item.value !== undefined;
}

/** `changes` are all of one field. */
function fieldSentences(field: string, changes: Change[]): string[] {
  const noun = NOUNS[field] ?? `${field} value`;
  let removed = changes.flatMap((change) => change.removed);
  let added = changes.flatMap((change) => change.added);
  if (changes[0]?.kind === 'changed' && !removed.some(hasValue))
    return [`Its ${noun} is ${added.map(itemName)}, not ${removed.map(itemName)}.`];
  const sentences: string[] = [];
  for (const fresh of added.filter(hasValue)) {
    const old = removed.filter(hasValue).find((item) => codeOf(item) === codeOf(fresh));
    if (!old) continue;
    sentences.push(`Its ${noun} ${itemName(fresh)} is ${fresh.value}, not ${old.value}.`);
    removed = removed.filter((item) => item !== old);
    added = added.filter((item) => item !== fresh);
  }
  const verb = field.startsWith('http2.') ? 'send' : 'offer';
  if (removed.length > 0) sentences.push(`It does not ${verb} ${named(noun, removed)}.`);
  if (added.length > 0) sentences.push(`It also ${verb}s ${named(noun, added)}.`);
  if (changes.some(({ kind }) => kind === 'reordered')) sentences.push(`It lists its ${noun}s in another order.`);
  return sentences;
}

export function changeSentences(changes: Change[]): string[] {
  const sentences: string[] = [];
  for (const field of new Set(changes.map((change) => change.field))) {
    const ofField = changes.filter((change) => change.field === field);
    sentences.push(...fieldSentences(field, ofField));
  }
  return sentences.map(printable);
}
