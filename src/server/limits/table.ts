import { MAX_HELLO_BYTES } from '../../clienthello/records.js';
import { MAX_INPUT_BYTES } from '../../input/candidate.js';

/** Each becomes a flag of `serve`: `maxHelloBytes` is `--max-hello-bytes`. */
export const LIMITS = {
  maxHelloBytes: { value: MAX_HELLO_BYTES, unit: 'bytes', of: 'largest ClientHello' },
  maxListItems: { value: 1024, unit: 'count', of: 'most items in one list of a hello' },
  maxHeaderBytes: { value: 64 * 1024, unit: 'bytes', of: 'largest request line and headers' },
  maxBodyBytes: { value: MAX_INPUT_BYTES, unit: 'bytes', of: 'largest POST body' },
  handshakeTimeout: { value: 10, unit: 'seconds', of: 'time allowed for the TLS handshake' },
  requestTimeout: { value: 10, unit: 'seconds', of: 'time allowed for sending one request' },
  idleTimeout: { value: 30, unit: 'seconds', of: 'time allowed from a reply to the next request' },
  maxFrames: { value: 256, unit: 'count', of: 'HTTP/2 or HTTP/3 frames recorded per connection' },
  maxConnections: { value: 10_000, unit: 'count', of: 'connections per worker' },
  maxConnectionsPerAddress: { value: 500, unit: 'count', of: 'connections per client address, loopback exempt' },
  maxRequestsPerMinute: { value: 6000, unit: 'count', of: 'requests a minute per client address, loopback exempt' },
  maxUnsentBytes: {
    value: 8 * 1024 * 1024,
    unit: 'bytes',
    of: 'memory for replies that clients have not read yet, per worker',
  },
};

export type Limits = Record<keyof typeof LIMITS, number>;

export const DEFAULT_LIMITS = Object.fromEntries(
  Object.entries(LIMITS).map(([name, { value }]) => [name, value]),
) as Limits;

/** Over HTTP/2 and HTTP/3, at most this many replies per connection are in progress. Other streams wait their turn. */
export const MAX_STREAMS_ANSWERED = 8;
