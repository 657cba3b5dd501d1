// The distinct hellos of one input, in order, and what the user must be told about them.
import { hash } from 'node:crypto';
import { asBuffer, countOf } from '../clienthello/bytes.js';
import { EXT } from '../clienthello/extension-types.js';
import type { ClientHello } from '../clienthello/hello.js';
import { messageOf, parseClientHello } from '../clienthello/parse.js';
import { CLIENT_HELLO, RECORD_HEADER_BYTES, SESSION_ID_OFFSET } from '../clienthello/records.js';
import { type FoundHello, withRemark } from './capture/finder.js';

/** ECHClientHelloType (RFC 9849 §5). */
const ECH_INNER = 1;
const INNER_REMARK =
  'this is an ECH inner hello: it travels encrypted inside an outer one, so nobody on the path sees this fingerprint';

/** A large log has too many hellos to keep them parsed. */
type Entry = Omit<FoundHello, 'hello'> & Pick<ClientHello, 'raw' | 'warnings' | 'recordVersion'>;

/** The handshake header, the version and the random. They tell which hello a damaged copy was. */
export function identityOf(bytes: Uint8Array): string {
  const start = bytes[0] === CLIENT_HELLO ? 0 : RECORD_HEADER_BYTES;
  return asBuffer(bytes).toString('latin1', start, start + SESSION_ID_OFFSET);
}

function isInner({ extensions }: ClientHello): boolean {
  return extensions.some(({ code, body }) => code === EXT.encryptedClientHello && body[0] === ECH_INNER);
}

export class HelloList {
  /** The search ended at its limit, so there may be more. */
  isPartial = false;
  /** What else could not be read. */
  readonly notes: string[] = [];
  readonly #source: 'input' | 'capture';
  readonly #outer = new Map<string, Entry>();
  readonly #inner = new Map<string, Entry>();
  readonly #identities = new Set<string>();
  readonly #damaged = new Set<string>();

  constructor(source: 'input' | 'capture') {
    this.#source = source;
  }

  get count(): number {
    return this.#entries.size;
  }

  /** A log may show a hello twice: as a message, and in its record. The record is kept, since it says more. */
  add({ hello, ...rest }: FoundHello): void {
    const { raw, warnings, recordVersion } = hello;
    const message = messageOf(hello);
    const entries = isInner(hello) ? this.#inner : this.#outer;
    // In a capture, equal hellos are those of separate connections.
    const key = rest.packet ? String(entries.size) : hash('sha1', message, 'binary');
    const known = entries.get(key);
    if (known && (known.recordVersion !== null || recordVersion === null)) return;
    entries.set(key, { ...rest, raw: Uint8Array.from(raw), warnings, recordVersion });
    if (!rest.packet) this.#identities.add(identityOf(message));
  }

  /** Counts a hello that could not be read, unless the input also has it whole. */
  addDamaged(identity: string): void {
    if (identity.length === SESSION_ID_OFFSET) this.#damaged.add(identity);
  }

  *all(): Generator<FoundHello> {
    for (const { raw, warnings, recordVersion: _, ...rest } of this.#entries.values()) {
      const found = { ...rest, hello: { ...parseClientHello(raw), warnings: [...warnings] } };
      yield this.#entries === this.#inner ? withRemark(found, INNER_REMARK) : found;
    }
  }

  /** The hello that is used unless the user picks one, with a warning about all that is left out. */
  first(): FoundHello {
    const first: FoundHello = this.all().next().value;
    const lister = this.#source === 'capture' ? 'scan' : 'decode --all';
    const count = `the ${this.#source} has ${this.isPartial ? 'at least ' : ''}${countOf(this.count, 'hello')}`;
    const others = this.count > 1 ? [`${count}, and this is the first; hello-mirror ${lister} lists them all`] : [];
    const remark = [...others, ...this.leftOut].join('; ');
    return remark ? withRemark(first, remark) : first;
  }

  /** What the input has, or may have, that `all` does not give. */
  get leftOut(): string[] {
    const damaged = [...this.#damaged].filter((identity) => !this.#identities.has(identity)).length;
    const inner = this.#entries === this.#outer ? this.#inner.size : 0;
    const unread = [
      ...this.notes,
      ...(damaged > 0 ? [`${countOf(damaged, 'other hello')}, damaged or cut short`] : []),
      ...(this.isPartial ? ['a part of the input, past the limit on work'] : []),
    ];
    return [
      ...(inner > 0 ? [`left out: ${countOf(inner, 'ECH inner hello')}, never sent in the clear`] : []),
      ...(unread.length > 0 ? [`not read: ${unread.join('; ')}`] : []),
    ];
  }

  get #entries(): Map<string, Entry> {
    return this.#outer.size > 0 ? this.#outer : this.#inner;
  }
}
