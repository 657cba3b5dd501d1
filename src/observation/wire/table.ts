// Wire traits: what a client does alike on every connection, and a server can see, but no fingerprint includes. The
// report, the page, the terminal, `diff` and baselines all follow from this table. `tls.ts` and `http2.ts` have the
// longer readers.
//
// A false alarm is worse than a missed difference. So a trait must not depend on the URL, cookies, resumption, the
// address family or timing, and its reader returns undefined where it would. Baselines store the words of each value,
// so those words must not change.
import type { ClientHello } from '../../clienthello/hello.js';
import type { Client } from '../../fingerprint/naming/client.js';
import type { Header } from '../../frames/fields.js';
import type { FieldEncoding } from '../../frames/hpack.js';
import type { Frame } from '../../frames/http2-opening.js';
import type { InitialPackets } from '../../quic/hello-reader.js';
import * as http2 from './http2.js';
import * as tls from './tls.js';

/** All that traits are read from. A source leaves out what it does not show. */
export interface WireSource {
  hello?: ClientHello | undefined;
  client?: Client | undefined;
  quic?: InitialPackets | undefined;
  headers?: Header[] | undefined;
  /** HTTP/2's frames, up to the first HEADERS. */
  frames?: Frame[] | undefined;
  firstRecordBytes?: number | undefined;
  /** Zero if no WINDOW_UPDATE came with the first HEADERS. */
  streamWindowIncrement?: number | undefined;
  fields?: FieldEncoding[] | undefined;
}

/** Words, or words for each of several keys, such as header names. Only the keys that both sides have are compared. */
export type TraitValue = string | Record<string, string>;
/** By the trait's id. */
export type Traits = Record<string, TraitValue>;

export interface Trait {
  id: string;
  /** One sentence for people. */
  about: string;
  read(source: WireSource): TraitValue | undefined;
  /** Shown beside a difference that may have a harmless cause. */
  caveat?: string;
  /** The keys are two measures of one thing, and a client may keep either one constant. One equal key is enough. */
  hasAlternativeKeys?: true;
  /** Whether a connection shows this trait at all depends on its host name or its headers' values. */
  isOccasional?: true;
}

const KIND_OF_REQUEST = 'depends on the kind of request, such as a page load or fetch()';
/** An IP header and a UDP header, by IP version. */
const HEADER_BYTES = { 4: 20 + 8, 6: 40 + 8 };

function headerValue(name: string, caveat?: string): Trait {
  return {
    id: `http.${name}`,
    about: `The value of the ${name} header.`,
    read: ({ headers }) => headers && http2.quotedValue(headers, name),
    caveat,
  };
}

export const TRAITS: Trait[] = [
  {
    id: 'tls.ech_payload_length',
    about: 'The length of the ECH payload, modulo 32. Clients pad it in steps of 32 bytes.',
    read: ({ hello }) => hello && tls.echPayloadRemainder(hello),
  },
  {
    id: 'tls.x25519_key',
    about: 'Whether the X25519 key share is repeated inside the hybrid post-quantum key share.',
    read: ({ hello }) => hello && tls.x25519Reuse(hello),
  },
  {
    id: 'tls.grease_extension_lengths',
    about: 'The body length of each GREASE extension, in the order sent.',
    read: ({ hello }) => hello && tls.greaseExtensionLengths(hello),
  },
  {
    id: 'tls.grease_key_share_length',
    about: 'The length of the GREASE key share.',
    read: ({ hello }) => hello && tls.greaseKeyShareLengths(hello),
  },
  {
    id: 'tls.records',
    about: 'Whether a hello that fits one TLS record is split over several.',
    read: ({ hello }) => hello && tls.recordSplitting(hello),
  },
  {
    id: 'tls.padding',
    about: 'Whether a hello of 256 to 511 bytes is padded (RFC 7685).',
    read: ({ hello }) => hello && tls.padding(hello),
    isOccasional: true,
  },
  {
    id: 'http2.first_record',
    about: 'What the first TLS record of HTTP/2 holds.',
    // On a busy machine, Java's HttpClient sometimes ends the record after SETTINGS.
    read: ({ frames, firstRecordBytes, client }) =>
      frames && firstRecordBytes && client?.library !== 'jsse'
        ? http2.firstRecord(frames, firstRecordBytes)
        : undefined,
  },
  {
    id: 'http2.frame_order',
    about: 'The order of the frames before the first HEADERS, without SETTINGS acknowledgements and PING.',
    read: ({ frames }) => frames && http2.frameOrder(frames),
  },
  {
    id: 'http2.stream_id',
    about: 'The stream id of the first request.',
    read: ({ frames }) => frames?.at(-1)?.stream.toString(),
  },
  {
    id: 'http2.headers_priority',
    about: 'The priority inside the first HEADERS frame.',
    read: ({ frames }) => frames && http2.priority(frames.at(-1)?.priority),
    caveat: KIND_OF_REQUEST,
  },
  {
    id: 'http2.stream_window_update',
    about: "The increment of a WINDOW_UPDATE for the first request's stream, in the same TLS record as its HEADERS.",
    read: ({ streamWindowIncrement: increment }) => (increment === 0 ? 'none' : increment?.toString()),
  },
  {
    id: 'http2.hpack_indexing',
    about: 'How HPACK encodes each header of the first request, apart from cookies (RFC 7541 §6).',
    read: ({ fields }) => fields && http2.indexing(fields),
  },
  {
    id: 'http2.hpack_path_name',
    about: 'How HPACK gives the name of :path. Its static table has that name twice, at index 4 and 5.',
    // Java's HttpClient picks one of the two at random each time the JVM starts.
    read: ({ fields, client }) => (fields && client?.library !== 'jsse' ? http2.pathName(fields) : undefined),
  },
  {
    id: 'http2.hpack_huffman',
    about: 'Whether HPACK uses Huffman coding for strings that it makes shorter, equally long, and longer.',
    read: ({ fields }) => fields && http2.huffmanCoding(fields),
    isOccasional: true,
  },
  headerValue('accept', KIND_OF_REQUEST),
  headerValue('accept-encoding'),
  headerValue('priority', KIND_OF_REQUEST),
  headerValue('te'),
  {
    id: 'quic.source_connection_id_length',
    about: "The length of the client's own connection id.",
    read: ({ quic }) => quic?.sourceIdLength.toString(),
  },
  {
    id: 'quic.first_packet_size',
    about:
      'The size of the first IP packet and of its UDP payload. A client keeps one of them equal over IPv4 and IPv6.',
    read: ({ quic }) => {
      const size = quic?.datagramSizes[0];
      if (!quic?.ipVersion || size === undefined) return undefined;
      return { ip_packet: `${size + HEADER_BYTES[quic.ipVersion]} bytes`, udp_payload: `${size} bytes` };
    },
    hasAlternativeKeys: true,
  },
  {
    id: 'quic.version_information',
    about: "The code point of the version_information parameter: RFC 9368's 0x11, or its draft's 0xff73db.",
    read: ({ hello }) => hello && tls.versionInformation(hello),
  },
];

/** The traits that a source shows. */
export function traitsOf(source: WireSource): Traits {
  const traits: Traits = {};
  for (const { id, read } of TRAITS) {
    const value = read(source);
    if (value !== undefined) traits[id] = value;
  }
  return traits;
}
