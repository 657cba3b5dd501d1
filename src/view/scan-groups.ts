// `scan --unique`: groups hellos by client.

import { hash } from 'node:crypto';
import { countOf } from '../clienthello/bytes.js';
import { EXT } from '../clienthello/extension-types.js';
import { type ClientHello, serverNameOf } from '../clienthello/hello.js';
import { codeOf, type Item, keyOf } from '../compare/items.js';
import { profileOf } from '../compare/profile.js';
import { comparableData } from '../compare/undecoded.js';
import { addressOf, type Group, type ScanRow } from './scan-columns.js';

/** Groups stay in memory until the end, so their number and the values in their sets are limited. */
const MAX_CLIENTS = 10_000;
const MAX_SET_BYTES = 32 * 1024 * 1024;
const SET_ENTRY_BYTES = 80;

/** BoringSSL and Go put these first on a processor without AES instructions, so their place says nothing of the client. */
const CHACHA20_SUITES = [0x1303, 0xcca8, 0xcca9];

/** A key that is equal for all hellos in which `diff` finds no difference, other than the place of ChaCha20. */
function clientKeyOf(hello: ClientHello): string {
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

export class Groups {
  readonly #byKey = new Map<string, ScanRow & { group: Group }>();
  #hellosLeftOut = 0;
  #setBytes = 0;

  add(row: ScanRow): void {
    const key = clientKeyOf(row.hello);
    const { time, source } = row.packet;
    if (!this.#byKey.has(key) && this.#byKey.size < MAX_CLIENTS) {
      const group = {
        count: 0,
        sources: new Set<string>(),
        serverNames: new Set<string>(),
        firstTime: time,
        lastTime: time,
      };
      this.#byKey.set(key, { ...row, group });
    }
    const group = this.#byKey.get(key)?.group;
    if (!group) return void this.#hellosLeftOut++;
    group.count++;
    if (time < group.firstTime) group.firstTime = time;
    if (time > group.lastTime) group.lastTime = time;
    this.#addTo(group.sources, addressOf(source));
    this.#addTo(group.serverNames, serverNameOf(row.hello));
  }

  get commonestFirst(): ScanRow[] {
    return [...this.#byKey.values()].sort((a, b) => b.group.count - a.group.count);
  }

  get notes(): string[] {
    const leftOut = `not listed: ${countOf(this.#hellosLeftOut, 'hello')} of clients past the first ${MAX_CLIENTS}`;
    return [
      ...(this.#hellosLeftOut > 0 ? [leftOut] : []),
      ...(this.#setBytes > MAX_SET_BYTES
        ? ['too many sources and server names to count: the real numbers are higher']
        : []),
    ];
  }

  #addTo(set: Set<string>, value: string | undefined): void {
    if (value === undefined || set.has(value)) return;
    this.#setBytes += SET_ENTRY_BYTES + value.length;
    if (this.#setBytes <= MAX_SET_BYTES || set.size < 2) set.add(value);
  }
}
