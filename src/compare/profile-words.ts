// A profile in words, as a baseline holds it. It has no schema here, because zod is slow to load.
import { extensionKind } from '../clienthello/extensions.js';
import { type Registry, toCode } from '../clienthello/names.js';
import { label } from '../observation/text.js';
import type { ProfileWords } from './baseline.js';
import { codeItem, codeOf, describeItem, type Item, type Lists } from './items.js';
import { decodedBody, type Profile, stableData } from './profile.js';

type Words = Partial<Record<string, string[]>>;
/** For each key whose list has codes: the registry of those codes. */
type Registries = Partial<Record<string, Registry | 'text'>>;

const REGISTRIES = {
  tls: {
    record_header_tls_version: 'version',
    client_tls_version: 'version',
    cipher_suites: 'cipherSuite',
    compression_methods: 'compressionMethod',
  },
  http2: { settings: 'http2Setting' },
  http3: { settings: 'http3Setting', control_frames: 'http3Frame' },
} satisfies Record<string, Registries>;

function wordsOf(lists: Lists = {}): Words {
  return Object.fromEntries(Object.entries(lists).map(([key, items]) => [key, items?.map(describeItem)]));
}

/** The reverse of `describeItem`. Only the code in brackets counts, so a baseline still works if IANA renames it. */
function parseItem(words: string, registry: Registries[string]): Item {
  const [, code, value] = /\((0x[\dA-F]+)\)(?:(?: = |, value: )(.*))?$/.exec(words) ?? [];
  return code && registry && registry !== 'text' ? codeItem(registry, toCode(BigInt(code)), value) : words;
}

function parseLists(words: Words, registries: Registries): Lists {
  const parseList = (key: string): Item[] | undefined => words[key]?.map((item) => parseItem(item, registries[key]));
  return Object.fromEntries(Object.keys(words).map((key) => [key, parseList(key)]));
}

/** A stored `raw` is decoded with today's table of extensions, so a new entry in that table needs no new format. */
function decodedAgain(code: number, lists: Lists): Lists {
  const kind = extensionKind(code);
  const raw = lists.raw?.[0];
  if (!kind || typeof raw !== 'string') return lists;
  const body = Buffer.from(raw, 'hex');
  return stableData({ code, body, data: decodedBody(kind, body) });
}

export function profileFrom(baseline: ProfileWords): Profile {
  const { resuming, tls, extensions, extension_data, http2, http3, headers, wire } = baseline;
  const extensionData = new Map<number, Lists>();
  for (const [name, words] of Object.entries(extension_data)) {
    const code = codeOf(parseItem(name, 'extension'));
    if (code === undefined) throw new Error(`the baseline is damaged at extension_data: "${name}" has no code`);
    const lists = parseLists(words, { ...extensionKind(code)?.meaning, transport_parameters: 'quicParameter' });
    extensionData.set(code, decodedAgain(code, lists));
  }
  return {
    resuming,
    tls: parseLists(tls, REGISTRIES.tls),
    extensions: extensions
      .map((name) => parseItem(name, 'extension'))
      .filter((item) => !extensionKind(codeOf(item) ?? -1)?.occasional),
    extensionData,
    http2: http2 ? parseLists(http2, REGISTRIES.http2) : undefined,
    http3: http3 && parseLists(http3, REGISTRIES.http3),
    headers,
    wire,
  };
}

/** The JSON of a baseline file, but for its first keys. */
export function profileInWords(profile: Profile): object {
  const { resuming, tls, extensions, extensionData = new Map(), http2, http3, headers, wire } = profile;
  const contents = [...extensionData].map(([code, lists]) => [label('extension', code), wordsOf(lists)]);
  return {
    resuming,
    tls: wordsOf(tls),
    extensions: extensions?.map(describeItem),
    extension_data: Object.fromEntries(contents),
    http2: http2 ? wordsOf(http2) : null,
    http3: http3 && wordsOf(http3),
    headers,
    wire,
  };
}
