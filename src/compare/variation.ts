// What varies between the connections of one client, and so must not count as a difference.
//
// `profile.ts` never takes in random values, keys, or the extensions that `extensions.ts` marks as occasional. This file
// has the rest: what resumption, padding and the host name do to the list of extensions, and undecoded keys and ids.
import { hash } from 'node:crypto';
import { uintAt } from '../clienthello/bytes.js';
import { EXT } from '../clienthello/extension-types.js';
import { EXTENSIONS } from '../clienthello/extensions.js';
import { type ClientHello, type Extension, hasExtension } from '../clienthello/hello.js';
import { codeItem, codeOf, codesIn, type Item, keyOf, type Lists } from './items.js';
import { decodedBody, type Profile, profileOf, stableData } from './profile.js';

/** Chrome sent its version and platform here. Like the User-Agent header, it is not compared. */
const USER_AGENT_PARAMETER = 0x3129;

/** From draft 27 on, it has the format of the final extension. Earlier formats are not compared. */
function draftQuicParameters(body: Uint8Array): Lists {
  const code = EXT.quicTransportParameters;
  const parameters = decodedBody(EXTENSIONS[code], body)?.transport_parameters;
  if (!parameters) return {};
  return stableData({
    code,
    body,
    data: { transport_parameters: parameters.filter(({ id }) => id !== USER_AGENT_PARAMETER) },
  });
}

const connectionId = (body: Uint8Array): Lists => ({ cid_length: [String(body.length - 1)] });
const nothing = (): Lists => ({});

const STABLE_PARTS = new Map<number, (body: Uint8Array) => Lists>([
  [EXT.draftQuicTransportParameters, draftQuicParameters],
  // ESNI (draft-ietf-tls-esni-02) starts with a cipher suite and a group. The rest is keys.
  [
    EXT.encryptedServerName,
    (body) => ({
      suite: [codeItem('cipherSuite', uintAt(body, 0, 2))],
      group: [codeItem('group', uintAt(body, 2, 2))],
    }),
  ],
  // The DTLS connection id (RFC 9146 §3), and its draft.
  [EXT.connectionId, connectionId],
  [EXT.draftConnectionId, connectionId],
  // key_share in the drafts of TLS 1.3, and the drafts of ECH.
  ...[EXT.draftKeyShare, 0xfe08, 0xfe09, 0xfe0a, 0xfe0b, 0xfe0c].map((code) => [code, nothing] as const),
]);

/** A few extensions that we do not decode hold keys or ids. This leaves those out of their raw bytes. */
export function comparableData(code: number, lists: Lists = {}): Lists {
  const [raw] = lists.raw ?? [];
  const stablePart = STABLE_PARTS.get(code);
  return stablePart && typeof raw === 'string' ? stablePart(Buffer.from(raw, 'hex')) : lists;
}

/** Firefox leaves session_ticket out when it resumes a TLS 1.3 session. */
export function comparableExtensions({ extensions }: Profile, other: Profile): Item[] | undefined {
  const isDroppedByResumption = other.resuming && !codesIn(other.extensions).includes(EXT.sessionTicket);
  return isDroppedByResumption ? extensions?.filter((item) => codeOf(item) !== EXT.sessionTicket) : extensions;
}

/** The extension lists that one client may send: with or without padding, and fresh or resumed. */
export function extensionVariants(codes: number[], isResuming: boolean): number[][] {
  const withoutTicket = codes.filter((code) => code !== EXT.sessionTicket);
  const fresh = isResuming ? [codes, [...withoutTicket, EXT.sessionTicket]] : [codes];
  const resumed = [...fresh, withoutTicket].flatMap((list) => [
    [...list, EXT.preSharedKey],
    [...list, EXT.preSharedKey, EXT.earlyData],
  ]);
  return [...fresh, ...resumed].flatMap((list) => [list, [...list, EXT.padding]]);
}

interface OccasionalExtension {
  code: number;
  /** Whether clients put the extension near the start or the end of their list. */
  place: 'first' | 'last';
  explanation: string;
}

const RESUMPTION = 'a resumed connection adds pre_shared_key, and may add early_data or drop session_ticket';

/** Why one client can have two fingerprints, in the order in which they stand in a hello. */
const CAUSES: OccasionalExtension[] = [
  {
    code: EXT.serverName,
    place: 'first',
    explanation: 'only one has a server_name (SNI), which a client leaves out for an IP address',
  },
  {
    code: EXT.padding,
    place: 'last',
    explanation: "padding comes and goes with the hello's length, which depends on the host name and ECH",
  },
  { code: EXT.preSharedKey, place: 'last', explanation: RESUMPTION },
];

export interface HelloVariant {
  hello: ClientHello;
  explanations: string[];
}

function blank(code: number): Extension {
  return { code, offset: 0, length: 0, body: new Uint8Array(), data: undefined };
}

/**
 * If the hello has the extension, returns it without. Otherwise returns it with the extension at each likely position.
 */
function toggled(hello: ClientHello, { code, place }: Pick<OccasionalExtension, 'code' | 'place'>): ClientHello[] {
  const { extensions } = hello;
  if (hasExtension(hello, code))
    return [{ ...hello, extensions: extensions.filter((extension) => extension.code !== code) }];
  const end = extensions.length;
  const indexes = place === 'first' ? [0, 1, 2] : [end, end - 1];
  return indexes.map((index) => ({ ...hello, extensions: extensions.toSpliced(index, 0, blank(code)) }));
}

function withCause(hello: ClientHello, cause: OccasionalExtension): ClientHello[] {
  const hellos = toggled(hello, cause);
  for (const code of cause.code === EXT.preSharedKey ? [EXT.earlyData, EXT.sessionTicket] : []) {
    hellos.push(...hellos.flatMap((one) => toggled(one, { code, place: 'last' })));
  }
  return hellos;
}

/** The hellos that the same client might have sent, the hello itself first. */
export function variantsOf(hello: ClientHello): HelloVariant[] {
  const variants: HelloVariant[] = [{ hello, explanations: [] }];
  for (const cause of CAUSES) {
    for (const variant of [...variants]) {
      const explanations = [...variant.explanations, cause.explanation];
      variants.push(...withCause(variant.hello, cause).map((other) => ({ hello: other, explanations })));
    }
  }
  return variants;
}

/** BoringSSL and Go put these first on a processor without AES instructions, so their place says nothing of the client. */
const CHACHA20_SUITES = [0x1303, 0xcca8, 0xcca9];

/** A key that is equal for all hellos in which `diff` finds no difference, other than the place of ChaCha20. */
export function clientKeyOf(hello: ClientHello): string {
  const { tls, extensions = [], extensionData = [] } = profileOf(hello);
  const constant = extensions
    .filter((item) => codeOf(item) !== EXT.sessionTicket)
    .map(keyOf)
    .sort();
  const data = [...extensionData].map(([code, lists]) => [code, comparableData(code, lists)]);
  const isChaCha20 = (item: Item): number => Number(CHACHA20_SUITES.includes(codeOf(item) ?? 0));
  const cipher_suites = tls?.cipher_suites?.toSorted((a, b) => isChaCha20(a) - isChaCha20(b));
  const parts = [{ ...tls, cipher_suites, session_id_length: undefined }, constant, data];
  return hash(
    'sha256',
    JSON.stringify(parts, (_key, value) => (typeof value === 'bigint' ? String(value) : value)),
    'base64',
  );
}
