import { parseClientHello } from '../../src/clienthello/parse.js';
import { observeHello } from '../../src/observation/observation.js';

export const firefoxAgent = (version: number, system = 'X11; Linux x86_64') =>
  `Mozilla/5.0 (${system}; rv:${version}.0) Gecko/20100101 Firefox/${version}.0`;
export const androidFirefoxAgent = (version: number) => firefoxAgent(version, 'Android 15; Mobile');
export const chromeAgent = (version: number, system = 'X11') =>
  `Mozilla/5.0 (${system}) AppleWebKit/537.36 Chrome/${version}.0.0.0 Safari/537.36`;

/** As koon recorded it from the real browser. */
export const ANDROID_FIREFOX_HTTP2 = '1:4096;2:0;4:32768;5:16384|12517377|0|m,p,a,s';

/** The observation of a page load with this hello. */
export function visit(hello: Buffer, agent: string, { akamai = '', headers = [] } = {}) {
  const http2 = akamai ? { akamai: { text: akamai }, frames: [], fields: [] } : undefined;
  const request = { version: '2', method: 'GET', headers: [['user-agent', agent], ...headers], http2 };
  return { ...observeHello(parseClientHello(hello), 0), request };
}
