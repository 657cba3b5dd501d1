// `--log-clients`: a line for each request, and one for each hello that no request follows.
import { HelloError } from '../clienthello/errors.js';
import type { Observation } from '../observation/observation.js';
import type { Watch } from './connection.js';
import { formatAddress } from './listen.js';
import type { Log } from './settings.js';
import { whyEnded } from './tls/why-ended.js';

export function clientLog(log: Log): Watch {
  return (outcome, state, _host, peer) => {
    if (outcome instanceof HelloError) return undefined;
    const { ja3_md5, ja4 } = outcome.highlights;
    const client = peer && formatAddress({ host: peer.address, port: peer.port });
    let isSecured = false;
    let hasRequest = false;
    let failure: Error | undefined;
    // Node may report the TLS error just after the socket has closed.
    state.onClose(() =>
      setImmediate(() => {
        if (hasRequest) return;
        const { reason } = whyEnded(outcome.hello, failure, isSecured, state.hasTimedOut);
        log.info({ client, ja3_md5, ja4, reason }, isSecured ? 'no request' : 'handshake failed');
      }),
    );
    return {
      secured(): void {
        isSecured = true;
      },
      handshakeFailed(error): void {
        failure = error;
      },
      requested({ request }: Observation): void {
        hasRequest = true;
        const protocol = request ? `HTTP/${request.version}` : 'Gemini';
        const akamai = request?.http2?.akamai.text;
        const h3 = request?.http3?.h3.text;
        log.info({ client, protocol, ja3_md5, ja4, akamai, h3 }, 'request');
      },
    };
  };
}
