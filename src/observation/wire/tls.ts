// Readers for the wire traits of a hello. `table.ts` says what each one means.

import { asBuffer, uintAt } from '../../clienthello/bytes.js';
import { EXT } from '../../clienthello/extension-types.js';
import { isGrease } from '../../clienthello/grease.js';
import { type ClientHello, extensionData, isDtls, isQuic, listOf } from '../../clienthello/hello.js';
import { HANDSHAKE_HEADER_BYTES, RECORD_HEADER_BYTES } from '../../clienthello/records.js';

const X25519 = 0x001d;
/** X25519MLKEM768, and its draft X25519Kyber768Draft00. */
const X25519_HYBRIDS = [0x11ec, 0x6399];
/** RFC 8446 §5.1 */
const MAX_RECORD_BYTES = 2 ** 14;
const EXTENSION_HEADER_BYTES = 4;
const VERSION_INFORMATION = [0x11, 0xff73db];

/** The size of the handshake message. Its header may itself be split over records, so the records are added up. */
function messageBytes({ raw, recordVersion }: ClientHello): number {
  if (recordVersion === null) return HANDSHAKE_HEADER_BYTES + uintAt(raw, 1, 3);
  let headers = 0;
  for (let at = 0; at < raw.length; at += RECORD_HEADER_BYTES + uintAt(raw, at + 3, 2)) headers += RECORD_HEADER_BYTES;
  return raw.length - headers;
}

export function echPayloadLength(hello: ClientHello): number | undefined {
  const payload = extensionData(hello, EXT.encryptedClientHello)?.payload;
  return payload instanceof Uint8Array ? payload.length : undefined;
}

export function echPayloadRemainder(hello: ClientHello): string | undefined {
  const length = echPayloadLength(hello);
  return length === undefined ? undefined : `${length % 32} modulo 32`;
}

export function x25519Reuse(hello: ClientHello): string | undefined {
  const shares = listOf.keyShares(hello);
  const classical = shares.find(({ group }) => group === X25519);
  const hybrid = shares.find(({ group }) => X25519_HYBRIDS.includes(group));
  if (!classical || !hybrid) return undefined;
  return asBuffer(hybrid.data).includes(classical.data as Buffer) ? 'repeated in the hybrid share' : 'not repeated';
}

export function greaseExtensionLengths({ extensions }: ClientHello): string | undefined {
  const lengths = extensions.filter(({ code }) => isGrease(code)).map(({ body }) => body.length);
  return lengths.join(', ') || undefined;
}

export function greaseKeyShareLengths(hello: ClientHello): string | undefined {
  const shares = listOf.keyShares(hello).filter(({ group }) => isGrease(group));
  return shares.map(({ data }) => data.length).join(', ') || undefined;
}

export function recordSplitting(hello: ClientHello): string | undefined {
  if (hello.recordVersion === null || isDtls(hello)) return undefined;
  const size = messageBytes(hello);
  if (size > MAX_RECORD_BYTES) return undefined;
  return hello.raw.length === RECORD_HEADER_BYTES + size ? 'one record' : 'split over several records';
}

export function padding(hello: ClientHello): string | undefined {
  if (isDtls(hello) || isQuic(hello)) return undefined;
  const body = hello.extensions.find(({ code }) => code === EXT.padding)?.body;
  const unpadded = messageBytes(hello) - (body ? EXTENSION_HEADER_BYTES + body.length : 0);
  if (unpadded < 256 || unpadded > 511) return undefined;
  return body ? 'padded' : 'not padded';
}

export function versionInformation(hello: ClientHello): string | undefined {
  const parameters = extensionData(hello, EXT.quicTransportParameters)?.transport_parameters;
  if (!parameters) return undefined;
  const sent = VERSION_INFORMATION.filter((code) => parameters.some(({ id }) => id === code));
  return sent.map((code) => `0x${code.toString(16)}`).join(' and ') || 'not sent';
}
