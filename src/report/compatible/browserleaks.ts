import { headerValue, type Observation } from '../../observation/observation.js';
import type { Browserleaks } from './schema.js';

/** As tls.browserleaks.com/json. */
export function browserleaks({ highlights, connection, request }: Observation): Browserleaks {
  const akamai = request?.http2?.akamai;
  const h3 = request?.http3?.h3;
  return {
    ...(connection && { user_agent: (request && headerValue(request, 'user-agent')) ?? '' }),
    ja3_hash: highlights.ja3_md5,
    ja3_text: highlights.ja3,
    ja3n_hash: highlights.ja3n_md5,
    ja3n_text: highlights.ja3n,
    ja4: highlights.ja4,
    ja4_r: highlights.ja4_r,
    ja4_o: highlights.ja4_o,
    ja4_ro: highlights.ja4_ro,
    ...(connection && { akamai_hash: akamai?.hash ?? '', akamai_text: akamai?.text ?? '' }),
    ...(connection && { h3_hash: h3?.hash ?? '', h3_text: h3?.text ?? '' }),
  };
}
