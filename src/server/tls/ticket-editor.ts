import type { Socket } from 'node:net';
import { Duplex } from 'node:stream';
import { uintAt } from '../../clienthello/bytes.js';
import { HANDSHAKE_RECORD, RECORD_HEADER_BYTES } from '../../clienthello/records.js';
import { type RecordCipher, recordCipher } from './record-cipher.js';

type Done = (error?: Error | null) => void;

/** The same for everyone, so it identifies nobody. It opens no session: offering it leads to a full handshake. */
export const MARKED_TICKET = Buffer.from('hello-mirror: given on a resumed connection');
const MARKED_TICKET_SECONDS = 60;
/** RFC 8446 §4.6.3: its type, and its size as a record's plaintext. */
const KEY_UPDATE = 24;
const KEY_UPDATE_BYTES = 6;

/** RFC 8446 §4.6.1, as a record's plaintext. */
function newSessionTicket(): Buffer {
  const [lifetime, ageAdd, nonce, extensions] = [[0, 0, 0, MARKED_TICKET_SECONDS], [0, 0, 0, 0], [0], [0, 0]];
  const body = [...lifetime, ...ageAdd, ...nonce, 0, MARKED_TICKET.length, ...MARKED_TICKET, ...extensions];
  return Buffer.of(4, 0, 0, body.length, ...body, HANDSHAKE_RECORD);
}

/**
 * Node has no say in TLS 1.3's tickets: it always sends two after a full handshake, and none after a resumed one. This
 * stands between TCP and `node:tls`, and can drop them, or add the one that the tracking test needs. Later records
 * then have another sequence number than OpenSSL knows, so they are sealed again; its own never reach the wire.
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
      .on('data', (chunk) => this.push(chunk) || socket.pause())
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

  /** Sends it at most once. False if that cannot be done under this suite. */
  sendMarkedTicket(): boolean {
    if (this.#cipher && !this.#hasMarked)
      this.#socket.write(this.#cipher.seal(newSessionTicket(), this.#sequence.wire++));
    this.#hasMarked = this.#cipher !== undefined;
    return this.#hasMarked;
  }

  override _read(): void {
    this.#socket.resume();
  }

  override _writev(chunks: { chunk: Buffer }[], done: Done): void {
    try {
      const records = this.#wholeRecords(chunks.map(({ chunk }) => chunk)).flatMap((record) => this.#edit(record));
      this.#socket.write(Buffer.concat(records), done);
    } catch (error) {
      done(error as Error);
    }
  }

  override _final(done: Done): void {
    this.#socket.end(done);
  }

  override _destroy(_error: Error | null, done: Done): void {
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
    const [cipher, sequence] = [this.#cipher, this.#sequence];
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
