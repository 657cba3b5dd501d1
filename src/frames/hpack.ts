// HPACK (RFC 7541). Node's own decoder drops or refuses the very headers that a client's author needs to see.
import {
  encodeString,
  FieldReader,
  FrameError,
  type Header,
  HeaderList,
  type StringEncoding,
  sizeOf,
  staticTable,
} from './fields.js';

/** RFC 9113 §6.5.2: the size of the dynamic table, as we announce no other. */
const MAX_TABLE_SIZE = 4096;

/** Appendix A, from index 1. */
// biome-ignore format: a table
const STATIC = staticTable([
  ':authority', [':method', 'GET', 'POST'], [':path', '/', '/index.html'], [':scheme', 'http', 'https'],
  [':status', '200', '204', '206', '304', '400', '404', '500'], 'accept-charset', ['accept-encoding', 'gzip, deflate'],
  'accept-language', 'accept-ranges', 'accept', 'access-control-allow-origin', 'age', 'allow', 'authorization',
  'cache-control', 'content-disposition', 'content-encoding', 'content-language', 'content-length', 'content-location',
  'content-range', 'content-type', 'cookie', 'date', 'etag', 'expect', 'expires', 'from', 'host', 'if-match',
  'if-modified-since', 'if-none-match', 'if-range', 'if-unmodified-since', 'last-modified', 'link', 'location',
  'max-forwards', 'proxy-authenticate', 'proxy-authorization', 'range', 'referer', 'refresh', 'retry-after', 'server',
  'set-cookie', 'strict-transport-security', 'transfer-encoding', 'user-agent', 'vary', 'via', 'www-authenticate',
]);

const STATIC_VALUES = STATIC.filter(([, value]) => value !== '');
/** These limit the memory that `firstFields` keeps for the life of a connection. */
const MAX_FIELDS_KEPT = 64;
const MAX_NAME_KEPT = 64;

/** How one header was encoded. It does not keep the value, which may be large. */
export interface FieldEncoding {
  name: string;
  /** The value, if the static table has this name with this value. */
  staticValue: string | undefined;
  size: number;
  /** §6.1 and §6.2 */
  representation: 'indexed' | 'incremental indexing' | 'without indexing' | 'never indexed';
  /** The index of the header or of its name. Zero if the name is a literal. */
  index: number;
  strings: StringEncoding[];
}

function representationOf(firstByte: number): FieldEncoding['representation'] {
  if (firstByte & 0x80) return 'indexed';
  if (firstByte & 0x40) return 'incremental indexing';
  return firstByte & 0x10 ? 'never indexed' : 'without indexing';
}

const INDEX_BITS = { indexed: 7, 'incremental indexing': 6, 'without indexing': 4, 'never indexed': 4 };

/** Decodes one connection's header blocks, which must come in order. */
export class HpackDecoder {
  /** How the headers of the first block were encoded. */
  readonly firstFields: FieldEncoding[] = [];
  #isFirstBlock = true;
  /** Oldest first. */
  readonly #dynamic: Header[] = [];
  #size = 0;
  #maxSize = MAX_TABLE_SIZE;

  /** §6. @throws FrameError */
  decode(block: Uint8Array, maxListSize: number): HeaderList {
    const reader = new FieldReader(block);
    const list = new HeaderList(maxListSize);
    for (let first = reader.peek(); first !== undefined; first = reader.peek()) {
      if ((first & 0xe0) === 0x20) {
        // §4.2
        if (list.size > 0) throw new FrameError('a header block changes the size of its table after a field');
        this.#maxSize = reader.integer(5);
        if (this.#maxSize > MAX_TABLE_SIZE) throw new FrameError('a header block makes its table larger than allowed');
        this.#evict();
      } else {
        list.add(this.#readField(reader, representationOf(first)));
      }
    }
    this.#isFirstBlock = false;
    return list;
  }

  #readField(reader: FieldReader, representation: FieldEncoding['representation']): Header {
    const strings = this.#isFirstBlock && this.firstFields.length < MAX_FIELDS_KEPT ? [] : undefined;
    reader.strings = strings;
    const index = reader.integer(INDEX_BITS[representation]);
    const header: Header =
      representation === 'indexed' ? this.#at(index) : [index ? this.#at(index)[0] : reader.string(), reader.string()];
    if (representation === 'incremental indexing') this.#insert(header);
    const [name, value] = header;
    if (strings && name.length <= MAX_NAME_KEPT) {
      const staticValue = STATIC_VALUES.find((entry) => entry[1] === value && entry[0] === name)?.[1];
      this.firstFields.push({ name, staticValue, size: sizeOf(header), representation, index, strings });
    }
    return header;
  }

  /** §2.3.3 */
  #at(index: number): Header {
    const header = index > STATIC.length ? this.#dynamic.at(STATIC.length - index) : STATIC[index - 1];
    if (!header) throw new FrameError(`a header block refers to index ${index}, which is not in the table`);
    return header;
  }

  #insert(header: Header): void {
    this.#dynamic.push(header);
    this.#size += sizeOf(header);
    this.#evict();
  }

  /** §4.3 */
  #evict(): void {
    while (this.#size > this.#maxSize) this.#size -= sizeOf(this.#dynamic.shift() ?? ['', '']);
  }
}

/** §6.2.2: literals, which leave the decoder's table alone. As Latin-1. */
export function encodeHpack(headers: Header[]): string {
  return headers.map(([name, value]) => `\0${encodeString(name)}${encodeString(value)}`).join('');
}
