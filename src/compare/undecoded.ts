// A profile keeps an extension that we do not decode as raw bytes, and stored baselines have it so. A few such
// extensions hold keys or ids that change on every connection. Those are reduced here, just before a comparison.

import { uintAt } from '../clienthello/bytes.js';
import { HelloError } from '../clienthello/errors.js';
import { EXT } from '../clienthello/extension-types.js';
import { EXTENSIONS } from '../clienthello/extensions.js';
import { Reader } from '../clienthello/reader.js';
import { codeItem, type Lists } from './items.js';
import { stableData } from './profile.js';

/** Chrome sent its version and platform here. Like the User-Agent header, it is not compared. */
const USER_AGENT_PARAMETER = 0x3129;

/** From draft 27 on, it has the format of the final extension. Earlier formats are not compared. */
function draftQuicParameters(body: Uint8Array): Lists {
  const code = EXT.quicTransportParameters;
  const source = { message: body, rawOffset: (offset: number) => offset, fields: undefined, maxListItems: body.length };
  try {
    const { transport_parameters } = EXTENSIONS[code].decode(new Reader(source, 'extension_data'));
    const data = { transport_parameters: transport_parameters.filter(({ id }) => id !== USER_AGENT_PARAMETER) };
    return stableData({ code, body, data });
  } catch (error) {
    if (error instanceof HelloError) return {};
    throw error;
  }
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
