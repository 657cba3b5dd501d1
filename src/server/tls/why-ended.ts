import type { ClientHello } from '../../clienthello/hello.js';
import { faultsOf } from '../../report/faults.js';
import { errorCode } from '../../system/setup-error.js';

const CERTIFICATE_ALERT = /ALERT_(UNKNOWN_CA|\w*CERTIFICATE\w*)$/;

/** Why a connection ended after its hello and before a request. `error` is that of its TLS socket. */
export function whyEnded(
  hello: ClientHello,
  error: Error | undefined,
  isSecured: boolean,
  hasTimedOut = false,
): { reason: string; blamesCertificate: boolean } {
  const alert = CERTIFICATE_ALERT.exec(errorCode(error) ?? '')?.[1]?.toLowerCase();
  if (alert) return { reason: `the client rejected the certificate (TLS alert ${alert})`, blamesCertificate: true };
  const cause = (error as { reason?: string } | undefined)?.reason;
  const when = `${isSecured ? 'after' : 'during'} the handshake`;
  // The mirror's own OpenSSL says little more than "bad extension". A fault that it lets pass is not the cause.
  const isOwnRefusal = cause && !isSecured && !/alert|record|eof/.test(cause);
  const faults = isOwnRefusal
    ? faultsOf(hello).filter(({ refusedBy, rule }) => refusedBy.includes('OpenSSL') || rule.dependsOnValue)
    : [];
  if (faults.length > 0)
    return {
      reason: `TLS failed ${when}: ${faults.map(({ sentence }) => sentence).join(' ')}`,
      blamesCertificate: false,
    };
  // OpenSSL clients send their alert unencrypted, which a TLS 1.3 server reports as a record that it cannot read.
  if (cause && !/record|eof/.test(cause)) return { reason: `TLS failed ${when}: ${cause}`, blamesCertificate: false };
  if (hasTimedOut) return { reason: `the client sent nothing more ${when}, and timed out`, blamesCertificate: false };
  if (isSecured) return { reason: 'the client finished the handshake, but sent no request', blamesCertificate: false };
  return {
    reason: 'the client stopped during the handshake, probably because it rejected the certificate',
    blamesCertificate: true,
  };
}
