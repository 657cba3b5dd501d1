import { DEFAULT_LIMITS, type Limits } from './limits/table.js';

/** How a mirror behaves. Plain data, so that it can be sent to a worker. */
export interface Settings extends Limits {
  proxyProtocol: boolean;
  http3: boolean;
  resumption: boolean;
  logClients: boolean;
  tcpSyn: boolean;
  /** The route that `/` answers as. */
  root: string;
}

export const DEFAULT_SETTINGS: Settings = {
  ...DEFAULT_LIMITS,
  proxyProtocol: false,
  http3: false,
  resumption: true,
  logClients: false,
  tcpSyn: false,
  root: '/',
};

/** A certificate chain and its private key, as PEM. */
export interface KeyPair {
  cert: string;
  key: string;
}

/** The CAs of the certificates that a mirror made itself, as PEM. */
export interface OwnCas {
  local: string;
  /** For the hosts of `--name`. */
  named?: string | undefined;
}

/** The certificates and the ticket key. They can be replaced while a mirror runs. */
export interface Secrets {
  keyPairs: KeyPair[];
  /** For the hosts of `--name`. They have their own CA, because the key of the localhost CA is never stored. */
  namedKeyPairs?: KeyPair[] | undefined;
  ownCas?: OwnCas | undefined;
  /** 48 bytes, as hex. */
  ticketKey: string;
}

/** The part of pino's logger that the server uses. */
export interface Log {
  info(fields: object, message: string): void;
  error(fields: object, message: string): void;
}

export const SILENT_LOG: Log = { info: () => {}, error: () => {} };
