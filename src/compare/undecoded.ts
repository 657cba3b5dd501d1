// A profile keeps an extension that we do not decode as raw bytes. This file decodes those of a stored baseline with
// today's table, so a new entry in that table needs no new format. It also reduces the few undecoded extensions that
// hold keys or ids, which change on every connection.
import { uintAt } from '../clienthello/bytes.js';
import { HelloError } from '../clienthello/errors.js';
import { EXT } from '../clienthello/extension-types.js';
import { type Decoded, EXTENSIONS, type ExtensionKind, extensionKind } from '../clienthello/extensions.js';
import { Reader } from '../clienthello/reader.js';
import { codeItem, type Lists } from './items.js';
import { stableData } from './profile.js';

/** Chrome sent its version and platform here. Like the User-Agent header, it is not compared. */
const USER_AGENT_PARAMETER = 0x3129;

/** Undefined if the body is damaged. */
function decoded<Data extends Decoded>(kind: ExtensionKind<Data>, body: Uint8Array): Data | undefined {
  const source = { message: body, rawOffset: (offset: number) => offset, fields: undefined, maxListItems: body.length };
  const reader = new Reader(source, 'extension_data');
  try {
    const data = kind.decode(reader);
    reader.expectEnd();
    return data;
  } catch (error) {
    if (error instanceof HelloError) return undefined;
    throw error;
  }
}

/** A baseline's lists for one extension, as this release would have stored them. */
export function decodedAgain(code: number, lists: Lists): Lists {
  const [kind, raw] = [extensionKind(code), lists.raw?.[0]];
  if (!kind || typeof raw !== 'string') return lists;
  const body = Buffer.from(raw, 'hex');
  return stableData({ code, body, data: decoded(kind, body) });
}

/** From draft 27 on, it has the format of the final extension. Earlier formats are not compared. */
function draftQuicParameters(body: Uint8Array): Lists {
  const code = EXT.quicTransportParameters;
  const parameters = decoded(EXTENSIONS[code], body)?.transport_parameters;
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

export function comparableData(code: number, lists: Lists = {}): Lists {
  const [raw] = lists.raw ?? [];
  const stablePart = STABLE_PARTS.get(code);
  return stablePart && typeof raw === 'string' ? stablePart(Buffer.from(raw, 'hex')) : lists;
}
