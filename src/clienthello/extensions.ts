import { EXT } from './extension-types.js';
import { isGreaseQuicParameter } from './grease.js';
import type { Code, Registry } from './names.js';
import type { Reader } from './reader.js';

/**
 * A decoded value: a number or a view of the hello's bytes, or lists and objects of those. Keys are those of the
 * report.
 */
export type Value = Code | Uint8Array | Value[] | Decoded;
export type Decoded = { [key: string]: Value };

export interface ExtensionKind<Data extends Decoded = Decoded> {
  /** Where it is defined: "RFC 8446 §4.2.8", or an Internet-Draft's name. */
  spec: string;
  decode(body: Reader): Data;
  /**
   * How to show the values of a key, at any depth: the registry that names its codes, or 'text' for bytes that are
   * text.
   */
  meaning?: Record<string, Registry | 'text'>;
  /** The part that is the same on every connection of one client. If this is not set, that is all of the data. */
  stable?(data: Data): Decoded;
  /** If that part can have more than one key: all of them, so that `--ignore` can tell a key from a typo. */
  stableKeys?: string[];
  /** One client sends this extension on some connections only. */
  occasional?: true;
}

/** Infers `Data`, so that `stable` and `extensionData` are typed. */
function kind<Data extends Decoded>(definition: ExtensionKind<Data>): ExtensionKind<Data> {
  return definition;
}

const nothing = (): Decoded => ({});

function flag(spec: string): ExtensionKind {
  return { spec, decode: nothing };
}

function codeList<Key extends string>(
  spec: string,
  key: Key,
  registry: Registry,
  sizes: { length: number; code: number },
): ExtensionKind<Record<Key, number[]>> {
  return {
    spec,
    decode: (body) => {
      const data = {} as Record<Key, number[]>;
      data[key] = body.codes(key, sizes.length, sizes.code);
      return data;
    },
    meaning: { [key]: registry },
  };
}

function signatureSchemes(spec: string): ExtensionKind<{ supported_signature_algorithms: number[] }> {
  return codeList(spec, 'supported_signature_algorithms', 'signatureScheme', { length: 2, code: 2 });
}

function protocolNames(spec: string): ExtensionKind<{ alpn_protocols: Uint8Array[] }> {
  return {
    spec,
    decode: (body) => ({
      alpn_protocols: body.vector('protocol_name_list', 2).each((list) => list.opaque('protocol_name', 1)),
    }),
    meaning: { alpn_protocols: 'text' },
  };
}

function certificateStatusRequest(statusType: number, request: Reader): Decoded {
  const isOcsp = statusType === 1 || statusType === 2;
  if (!isOcsp) return { request: request.rest('request') };
  return {
    responder_id_list: request.opaque('responder_id_list', 2),
    request_extensions: request.opaque('request_extensions', 2),
  };
}

/** A connection id, a measured round-trip time, and two lists of versions with GREASE among them. */
const VARYING_QUIC_PARAMETERS = new Set<Code>([0x0f, 0x3127, 0x11, 0xff73db]);

/** Every extension that we decode. The reports, the page and `diff` all use this table. */
export const EXTENSIONS = {
  [EXT.serverName]: kind({
    spec: 'RFC 6066 §3',
    decode: (body): { server_name?: Uint8Array } => {
      const names = body.vector('server_name_list', 2).each((list) => ({
        type: list.u8('name_type'),
        name: list.opaque('host_name', 2),
      }));
      const host = names.find(({ type }) => type === 0);
      return host ? { server_name: host.name } : {};
    },
    meaning: { server_name: 'text' },
    occasional: true,
  }),
  [EXT.maxFragmentLength]: kind({
    spec: 'RFC 6066 §4',
    decode: (body) => ({ max_fragment_length: body.u8('max_fragment_length') }),
  }),
  [EXT.statusRequest]: kind({
    spec: 'RFC 6066 §8',
    decode: (body): Decoded => {
      const status_type = body.u8('status_type');
      return { status_type, ...certificateStatusRequest(status_type, body) };
    },
    // The request's extensions may hold a nonce.
    stable: ({ request_extensions, ...rest }) => rest,
    stableKeys: ['status_type', 'responder_id_list', 'request'],
  }),
  [EXT.supportedGroups]: codeList('RFC 8446 §4.2.7', 'supported_groups', 'group', { length: 2, code: 2 }),
  [EXT.pointFormats]: codeList('RFC 8422 §5.1.2', 'supported_point_formats', 'pointFormat', { length: 1, code: 1 }),
  [EXT.signatureAlgorithms]: signatureSchemes('RFC 8446 §4.2.3'),
  [EXT.heartbeat]: kind({ spec: 'RFC 6520 §2', decode: (body) => ({ heartbeat_mode: body.u8('mode') }) }),
  [EXT.alpn]: protocolNames('RFC 7301 §3.1'),
  [EXT.statusRequestV2]: kind({
    spec: 'RFC 6961 §2.2',
    decode: (body) => ({
      status_requests: body.vector('certificate_status_req_list', 2).each((list): Decoded => {
        const status_type = list.u8('status_type');
        const request = list.vector('request', 2);
        const decoded = { status_type, ...certificateStatusRequest(status_type, request) };
        request.expectEnd();
        return decoded;
      }),
    }),
    stable: (data) => ({ status_requests: data.status_requests.map(({ request_extensions, ...rest }) => rest) }),
  }),
  [EXT.signedCertificateTimestamp]: flag('RFC 6962 §3.3.1'),
  [EXT.padding]: kind({
    spec: 'RFC 7685 §3',
    decode: (body) => ({ padding_length: body.rest('padding').length }),
    occasional: true,
  }),
  [EXT.encryptThenMac]: flag('RFC 7366 §2'),
  [EXT.extendedMasterSecret]: flag('RFC 7627 §5.1'),
  [EXT.tokenBinding]: kind({
    spec: 'RFC 8472 §2',
    decode: (body) => ({
      major_version: body.u8('major'),
      minor_version: body.u8('minor'),
      key_parameters: body.codes('key_parameters_list', 1, 1),
    }),
    stableKeys: ['major_version', 'minor_version', 'key_parameters'],
  }),
  [EXT.compressCertificate]: codeList('RFC 8879 §3', 'compression_algorithms', 'certificateCompression', {
    length: 1,
    code: 2,
  }),
  [EXT.recordSizeLimit]: kind({
    spec: 'RFC 8449 §4',
    decode: (body) => ({ record_size_limit: body.u16('record_size_limit') }),
  }),
  [EXT.delegatedCredential]: signatureSchemes('RFC 9345 §4.1.1'),
  [EXT.sessionTicket]: kind({
    spec: 'RFC 5077 §3.2',
    decode: (body) => ({ ticket: body.rest('ticket') }),
    stable: nothing,
  }),
  [EXT.preSharedKey]: kind({
    spec: 'RFC 8446 §4.2.11',
    decode: (body) => ({
      psk_identities: body.vector('identities', 2).each((list) => ({
        identity: list.opaque('identity', 2),
        obfuscated_ticket_age: list.u32('obfuscated_ticket_age'),
      })),
      psk_binders: body.vector('binders', 2).each((list) => list.opaque('binder', 1)),
    }),
    occasional: true,
  }),
  [EXT.earlyData]: kind({ ...flag('RFC 8446 §4.2.10'), occasional: true }),
  [EXT.supportedVersions]: codeList('RFC 8446 §4.2.1', 'supported_tls_versions', 'version', { length: 1, code: 2 }),
  [EXT.cookie]: kind({
    spec: 'RFC 8446 §4.2.2',
    decode: (body) => ({ cookie: body.opaque('cookie', 2) }),
    stable: nothing,
  }),
  [EXT.pskModes]: codeList('RFC 8446 §4.2.9', 'psk_modes', 'pskMode', { length: 1, code: 1 }),
  [EXT.certificateAuthorities]: kind({
    spec: 'RFC 8446 §4.2.4',
    decode: (body) => ({
      authorities: body.vector('authorities', 2).each((list) => list.opaque('distinguished_name', 2)),
    }),
  }),
  [EXT.postHandshakeAuth]: flag('RFC 8446 §4.2.6'),
  [EXT.signatureAlgorithmsCert]: signatureSchemes('RFC 8446 §4.2.3'),
  [EXT.keyShare]: kind({
    spec: 'RFC 8446 §4.2.8',
    decode: (body) => ({
      key_shares: body.vector('client_shares', 2).each((list) => ({
        group: list.u16('group'),
        data: list.opaque('key_exchange', 2),
      })),
    }),
    meaning: { group: 'group' },
    stable: (data) => ({ group: data.key_shares.map((share) => share.group) }),
  }),
  [EXT.quicTransportParameters]: kind({
    spec: 'RFC 9000 §18',
    decode: (body) => ({
      transport_parameters: body.each((list) => ({
        id: list.varint('parameter_id'),
        value: list.bytes('parameter_value', Number(list.varint('parameter_value', true))),
      })),
    }),
    meaning: { id: 'quicParameter' },
    // Chrome shuffles them.
    stable: (data) => ({
      transport_parameters: data.transport_parameters
        .filter(({ id }) => !isGreaseQuicParameter(id) && !VARYING_QUIC_PARAMETERS.has(id))
        .sort((a, b) => Number(a.id) - Number(b.id)),
    }),
  }),
  [EXT.applicationSettingsOld]: protocolNames('draft-vvv-tls-alps'),
  [EXT.applicationSettings]: protocolNames('draft-vvv-tls-alps'),
  [EXT.trustAnchors]: kind({
    spec: 'draft-ietf-tls-trust-anchor-ids',
    decode: (body) => ({
      trust_anchor_ids: body.vector('trust_anchor_ids', 2).each((list) => list.opaque('trust_anchor_id', 1)),
    }),
    // They are a set: their order means nothing.
    stable: (data) => ({ trust_anchor_ids: data.trust_anchor_ids.toSorted(Buffer.compare) }),
  }),
  [EXT.encryptedClientHello]: kind({
    spec: 'RFC 9849 §5',
    decode: (body): Decoded => {
      const client_hello_type = body.u8('type');
      if (client_hello_type !== 0) return { client_hello_type };
      return {
        client_hello_type,
        kdf_id: body.u16('kdf_id'),
        aead_id: body.u16('aead_id'),
        config_id: body.u8('config_id'),
        enc: body.opaque('enc', 2),
        payload: body.opaque('payload', 2),
      };
    },
    meaning: { kdf_id: 'hpkeKdf', aead_id: 'hpkeAead' },
    // Firefox draws the AEAD of its GREASE at random.
    stable: ({ aead_id, config_id, enc, payload, ...rest }) => rest,
    stableKeys: ['client_hello_type', 'kdf_id'],
  }),
  [EXT.renegotiationInfo]: kind({
    spec: 'RFC 5746 §3.2',
    decode: (body) => ({ renegotiated_connection: body.opaque('renegotiated_connection', 1) }),
  }),
};

export type ExtensionData<Known extends keyof typeof EXTENSIONS> = ReturnType<(typeof EXTENSIONS)[Known]['decode']>;

const KINDS = new Map<number, ExtensionKind>(Object.entries(EXTENSIONS).map(([code, kind]) => [Number(code), kind]));

export function extensionKind(code: number): ExtensionKind | undefined {
  return KINDS.get(code);
}
