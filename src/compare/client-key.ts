import { hash } from 'node:crypto';
import { EXT } from '../clienthello/extension-types.js';
import type { ClientHello } from '../clienthello/hello.js';
import { codeOf, type Item, keyOf } from './items.js';
import { profileOf } from './profile.js';
import { comparableData } from './undecoded.js';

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
