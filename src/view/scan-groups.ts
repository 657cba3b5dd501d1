// `scan --unique`: groups hellos by client.

import { countOf } from '../clienthello/bytes.js';
import { serverNameOf } from '../clienthello/hello.js';
import { clientKeyOf } from '../compare/variation.js';
import { addressOf, type Group, type ScanRow } from './scan-columns.js';

/** Groups stay in memory until the end, so their number and the values in their sets are limited. */
const MAX_CLIENTS = 10_000;
const MAX_SET_BYTES = 32 * 1024 * 1024;
const SET_ENTRY_BYTES = 80;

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
    if (!group) {
      this.#hellosLeftOut++;
      return;
    }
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
