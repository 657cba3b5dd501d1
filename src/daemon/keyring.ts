import type { Logger } from 'pino';
import { randomTicketKey, readKeyPairs, readTicketKey } from '../server/certificates/key-files.js';
import { needsRenewal, ownCertificates, stateFolder } from '../server/certificates/store.js';
import type { KeyPair, Secrets } from '../server/settings.js';
import { causeOf } from '../system/setup-error.js';

/** How often a random ticket key is replaced, and a self-issued certificate is checked for expiry. */
const UPKEEP_MS = 12 * 60 * 60 * 1000;

export interface KeyFiles {
  cert: string[];
  key: string[];
  ticketKey?: string;
  /** The hosts that a self-issued certificate covers in addition to localhost. */
  name?: string[];
}

/** A running mirror's certificates and ticket key: where they come from, and when they change. */
export class Keyring {
  secrets: Secrets;
  /** Where the CA of a self-issued certificate is kept. */
  caPath: string | undefined;
  readonly #files: KeyFiles;
  readonly #log: Logger;
  #onChange: ((secrets: Secrets) => void) | undefined;

  private constructor(files: KeyFiles, log: Logger) {
    this.#files = files;
    this.#log = log;
    const ticketKey = files.ticketKey ? readTicketKey(files.ticketKey) : randomTicketKey();
    this.secrets = { keyPairs: this.#readKeyPairs(), ticketKey };
  }

  /** @throws SetupError if a file is missing or unfit. */
  static async open(files: KeyFiles, log: Logger): Promise<Keyring> {
    const keyring = new Keyring(files, log);
    if (keyring.isSelfIssued) await keyring.#selfIssue();
    return keyring;
  }

  get isSelfIssued(): boolean {
    return this.#files.cert.length === 0;
  }

  keepFresh(onChange: (secrets: Secrets) => void): void {
    this.#onChange = onChange;
    const onFailure = (error: unknown): void => this.#log.error(`cannot renew the certificate: ${causeOf(error)}`);
    setInterval(() => this.#upkeep().catch(onFailure), UPKEEP_MS).unref();
  }

  /** Reads the files again. If one cannot be used, the error is logged and the old value stays. */
  reload(): void {
    const { ticketKey } = this.#files;
    if (!this.isSelfIssued) this.#replace('certificate', () => ({ keyPairs: this.#readKeyPairs() }));
    if (ticketKey) this.#replace('ticket key', () => ({ ticketKey: readTicketKey(ticketKey) }));
  }

  #readKeyPairs(): KeyPair[] {
    return readKeyPairs(this.#files.cert, this.#files.key);
  }

  async #selfIssue(): Promise<void> {
    const { ca, keyPairs, namedCa, namedKeyPairs, caPath, problem } = await ownCertificates(
      stateFolder(),
      Date.now(),
      this.#files.name,
    );
    if (problem) this.#log.warn(problem);
    this.caPath = caPath;
    this.#apply({ keyPairs, namedKeyPairs, ownCas: { local: ca, named: namedCa } });
  }

  async #upkeep(): Promise<void> {
    if (!this.#files.ticketKey) this.#apply({ ticketKey: randomTicketKey() });
    const { keyPairs, namedKeyPairs = [] } = this.secrets;
    if (!this.isSelfIssued || !needsRenewal([...keyPairs, ...namedKeyPairs], Date.now())) return;
    await this.#selfIssue();
    this.#log.info({ ca: this.caPath }, 'renewed the certificate, under a new CA');
  }

  #replace(what: string, read: () => Partial<Secrets>): void {
    try {
      this.#apply(read());
      this.#log.info(`reloaded the ${what}`);
    } catch (error) {
      this.#log.error(`keeping the old ${what}: ${causeOf(error)}`);
    }
  }

  #apply(change: Partial<Secrets>): void {
    const secrets = { ...this.secrets, ...change };
    this.#onChange?.(secrets);
    this.secrets = secrets;
  }
}
