import type { Socket } from 'node:net';
import { Duplex, type TransformCallback } from 'node:stream';
import { uintAt } from '../../clienthello/bytes.js';
import { HANDSHAKE_RECORD, RECORD_HEADER_BYTES } from '../../clienthello/records.js';
import { type RecordCipher, recordCipher } from './record-cipher.js';

/**
 * The ticket of the tracking test. It is the same for everyone, so it identifies nobody. It cannot resume a session.
 */
export const MARKED_TICKET = Buffer.from('hello-mirror: given on a resumed connection');
const MARKED_TICKET_SECONDS = 60;
/** RFC 8446 §4.6.3: its type, and its size as a record's plaintext. */
const KEY_UPDATE = 24;
const KEY_UPDATE_BYTES = 6;

/** RFC 8446 §4.6.1, as a record's plaintext. */
function newSessionTicket(): Buffer {
  const lifetime = [0, 0, 0, MARKED_TICKET_SECONDS];
  const ageAdd = [0, 0, 0, 0];
  const nonce = [0];
  const extensions = [0, 0];
  const body = [...lifetime, ...ageAdd, ...nonce, 0, MARKED_TICKET.length, ...MARKED_TICKET, ...extensions];
  return Buffer.of(4, 0, 0, body.length, ...body, HANDSHAKE_RECORD);
}

/**
 * Node cannot control TLS 1.3 tickets: it always sends two after a full handshake, and none after a resumed one. This
 * stream sits between TCP and `node:tls`. It can drop the tickets, or add the marked one. The client then counts
 * records differently from OpenSSL, so each later record is decrypted and encrypted again with the client's sequence
 * number. OpenSSL's version of such a record is never sent, so no nonce is used twice on the wire.
 */
export class TicketEditor extends Duplex {
  readonly #socket: Socket;
  readonly #dropsTickets: boolean;
  #partialRecord: Buffer = Buffer.alloc(0);
  #trafficSecret: Buffer | undefined;
  /** Set once the handshake is done. */
  #cipher: RecordCipher | undefined;
  /** The number of the next record, as OpenSSL counts and as the client does. */
  #sequence = { own: 0, wire: 0 };
  #hasMarked = false;

  constructor(socket: Socket, dropsTickets: boolean) {
    super();
    this.#socket = socket;
    this.#dropsTickets = dropsTickets;
    socket.allowHalfOpen = true;
    socket
      .on('data', (chunk) => {
        if (!this.push(chunk)) socket.pause();
      })
      .on('end', () => this.push(null))
      .on('close', () => this.destroy());
  }

  /** Takes a line of the `keylog` event. */
  noteKey(line: Buffer): void {
    const [name, , secret = ''] = line.toString().trim().split(' ');
    if (name === 'SERVER_TRAFFIC_SECRET_0') this.#trafficSecret = Buffer.from(secret, 'hex');
  }

  handshakeDone(cipherSuite: number): void {
    this.#cipher = this.#trafficSecret && recordCipher(cipherSuite, this.#trafficSecret);
  }

  /** Sends the marked ticket, at most once. Returns false if the cipher suite is not supported here. */
  sendMarkedTicket(): boolean {
    if (this.#cipher && !this.#hasMarked)
      this.#socket.write(this.#cipher.seal(newSessionTicket(), this.#sequence.wire++));
    this.#hasMarked = this.#cipher !== undefined;
    return this.#hasMarked;
  }

  override _read(): void {
    this.#socket.resume();
  }

  override _writev(chunks: { chunk: Buffer }[], done: TransformCallback): void {
    try {
      const records = this.#wholeRecords(chunks.map(({ chunk }) => chunk)).flatMap((record) => this.#edit(record));
      this.#socket.write(Buffer.concat(records), done);
    } catch (error) {
      done(error as Error);
    }
  }

  override _final(done: TransformCallback): void {
    this.#socket.end(done);
  }

  override _destroy(_error: Error | null, done: TransformCallback): void {
    this.#socket.destroy();
    done();
  }

  #wholeRecords(chunks: Buffer[]): Buffer[] {
    const records: Buffer[] = [];
    let rest = Buffer.concat([this.#partialRecord, ...chunks]);
    const nextLength = (): number => RECORD_HEADER_BYTES + uintAt(rest, 3, 2);
    while (rest.length >= nextLength()) {
      records.push(rest.subarray(0, nextLength()));
      rest = rest.subarray(nextLength());
    }
    this.#partialRecord = Buffer.from(rest);
    return records;
  }

  #edit(record: Buffer): Buffer[] {
    const cipher = this.#cipher;
    const sequence = this.#sequence;
    if (!cipher) return [record];
    const mayUpdateKey = record.length === cipher.overhead + KEY_UPDATE_BYTES;
    if (sequence.own === sequence.wire && !this.#dropsTickets && !mayUpdateKey) {
      sequence.wire = ++sequence.own;
      return [record];
    }
    const plaintext = cipher.open(record, sequence.own++);
    const isHandshake = plaintext.at(-1) === HANDSHAKE_RECORD;
    if (isHandshake && mayUpdateKey && plaintext[0] === KEY_UPDATE) {
      this.#cipher = cipher.next();
      this.#sequence = { own: 0, wire: 0 };
    } else if (isHandshake && this.#dropsTickets) {
      return [];
    }
    return [cipher.seal(plaintext, sequence.wire++)];
  }
}
