import { reportV1 } from '../report/report.js';
import type { ReportV1 } from '../report/schema.js';

/** A private mirror for a test. */
export interface Mirror {
  /** `https://localhost:PORT` */
  readonly url: string;
  readonly port: number;
  /** The certificate of the CA to trust, as PEM text. */
  readonly ca: string;
  /** With the option `proxy`: the `http://` URL of a proxy that answers for every host itself. */
  readonly proxy?: string;
  /**
   * The report of the oldest connection not yet reported, even if its handshake failed or it came before this call.
   * It has `http` if a request follows the hello within two seconds.
   * Rejects if no hello comes within the timeout, in milliseconds: 30,000 unless given.
   */
  nextHello(timeout?: number | { timeout?: number }): Promise<ReportV1>;
  /** Stops the mirror. Nothing of it keeps the process alive afterwards. */
  close(): Promise<void>;
}

export interface MirrorOptions {
  /** Also be a proxy that answers for every host itself. */
  proxy?: boolean;
  /** Also serve HTTP/3, on the same port number. */
  http3?: boolean;
}

const DEFAULT_TIMEOUT_MS = 30_000;
/** The longest that Node's timers can wait. */
const MAX_TIMEOUT_MS = 2 ** 31 - 1;
const REQUEST_WAIT_MS = 2000;

/** Starts a mirror on a free loopback port, with a certificate in memory. It writes and logs nothing. */
export async function startMirror(options: MirrorOptions = {}): Promise<Mirror> {
  // Loaded only now, so that those who just parse do not load Fastify.
  const { openWatchedServer } = await import('./watched-server.js');
  const { url, port, ca, proxy, connections, ready, close } = await openWatchedServer(options);
  try {
    await ready();
  } catch (error) {
    await close();
    throw error;
  }

  async function nextHello(limit: number | { timeout?: number } = {}): Promise<ReportV1> {
    const timeout = typeof limit === 'number' ? limit : (limit.timeout ?? DEFAULT_TIMEOUT_MS);
    const deadline = performance.now() + timeout;
    const watched = await connections.next(Math.min(timeout, MAX_TIMEOUT_MS));
    await new Promise<void>((resolve) => {
      const timer = setTimeout(resolve, Math.min(REQUEST_WAIT_MS, Math.max(deadline - performance.now(), 0)));
      void watched.complete.then(() => {
        clearTimeout(timer);
        resolve();
      });
    });
    return reportV1(watched.observation);
  }

  return { url, port, ca, ...(proxy && { proxy: proxy.url }), nextHello, close };
}
