import { EXT } from '../../clienthello/extension-types.js';
import type { ClientHello } from '../../clienthello/hello.js';
import type { Client } from './client.js';
import { HelloFeatures } from './features.js';
import type { Browser, Library } from './rules.js';

interface UserAgentPattern {
  browser: Browser;
  /** Matches the User-Agent. Its only group is the browser's version. */
  pattern: RegExp;
  /** Since this version, the browser has always used `library`, and `hasSignature` is true for all its hellos. */
  since: number;
  library: Library;
  hasSignature(hello: HelloFeatures): boolean;
}

const sendsGrease = (hello: HelloFeatures): boolean => hello.sendsGrease || hello.has(EXT.quicTransportParameters);
const apple = { browser: 'safari', since: 14, library: 'apple', hasSignature: sendsGrease } as const;

/** The first match wins. Every browser on iOS uses Apple's TLS. WebKit on other systems uses that system's library. */
const CLAIMS: UserAgentPattern[] = [
  { ...apple, pattern: /\((?:iPhone|iPad|iPod)[^)]{0,40}? OS (\d+)/ },
  { ...apple, pattern: /\(Macintosh.{0,200}(?:CriOS|FxiOS|EdgiOS)\/(\d+)/ },
  {
    browser: 'firefox',
    pattern: /Gecko\/[\d.]+ Firefox\/(\d+)/,
    since: 62,
    library: 'nss',
    hasSignature: (hello) => hello.has(EXT.recordSizeLimit),
  },
  { browser: 'chromium', pattern: /Chrom(?:e|ium)\/(\d+)/, since: 56, library: 'boringssl', hasSignature: sendsGrease },
  { ...apple, pattern: /\(Macintosh.{0,200}Version\/(\d+).{0,40}Safari\// },
];

/** User-Agents that contain a browser's name, but also say that they are something else. */
const HONEST = /compatible;|bot\b|spider|crawler|\bEdge\/|Trident\/|Epiphany\/|WebKitGTK|Ladybird|Servo\/|Flow\//i;
/** The libraries that older browsers used, depending on the system. */
const OF_BROWSERS: (Library | null)[] = ['boringssl', 'nss', 'apple', 'schannel', null];

const MAX_AGENT_CHARACTERS = 512;
/** Since iOS 26, a User-Agent has one of these in place of the system's real version. */
const FROZEN_IOS = /^18\.[67]$/;

function claimIn(agent: string): UserAgentPattern | undefined {
  return HONEST.test(agent) ? undefined : CLAIMS.find(({ pattern }) => pattern.test(agent));
}

export type Platform = 'desktop' | 'android' | 'ios';

export interface ClaimedBrowser {
  browser: Browser;
  /** "153", or for Safari "18.6". Undefined if the User-Agent does not show it. */
  version: string | undefined;
  platform: Platform;
  /** What its user calls it, with the version that decides its hello: "Edge 156", "Opera with Chromium 152". */
  name: string;
}

/** The first match wins. */
const PRODUCTS: [name: string, pattern: RegExp][] = [
  ['Edge', /\bEdg(?:A|iOS)?\//],
  ['Opera', /\bOP[RTX]\//],
  ['Samsung Internet', /\bSamsungBrowser\//],
  ['Vivaldi', /\bVivaldi\//],
  ['Yandex Browser', /\bYaBrowser\//],
  ['Chromium', /\bChromium\//],
  ['Chrome', /(?:Chrome|CriOS)\//],
  ['Firefox', /\b(?:Firefox|FxiOS)\//],
];
/** People know these by Chromium's version. */
const SHARES_VERSION = ['Chrome', 'Chromium', 'Edge', 'Brave'];

/** An iPad's Safari says that it is a Mac, and an Android browser that asks for the desktop site says Linux. */
export function platformOf(userAgent: string): Platform {
  const agent = userAgent.slice(0, MAX_AGENT_CHARACTERS);
  if (/\((?:iPhone|iPad|iPod)|(?:Cri|Fx|Edg)iOS\//.test(agent)) return 'ios';
  return agent.includes('Android') ? 'android' : 'desktop';
}

/** Brave and plain Chromium have Chrome's User-Agent. Only `brands`, the header Sec-CH-UA, tells them apart. */
function productIn(agent: string, brands: string | undefined): string {
  const product = PRODUCTS.find(([, pattern]) => pattern.test(agent))?.[0] ?? 'Safari';
  if (product !== 'Chrome' || !brands || brands.includes('"Google Chrome"')) return product;
  return brands.includes('"Brave"') ? 'Brave' : 'Chromium';
}

function fullName(product: string, { browser, version, platform }: Omit<ClaimedBrowser, 'name'>): string {
  if (!version) return platform === 'ios' ? `${product} on iOS` : product;
  if (browser === 'safari' && product !== 'Safari') return `${product} on iOS ${version}`;
  if (browser === 'chromium' && !SHARES_VERSION.includes(product)) return `${product} with Chromium ${version}`;
  return platform === 'android' ? `${product} for Android ${version}` : `${product} ${version}`;
}

/** Apple's TLS belongs to the system. Safari's own version follows that, but the version of another browser does not. */
function appleVersionIn(agent: string): string | undefined {
  const ofSafari = /Version\/(\d{1,3}\.\d{1,2})[\d.]* (?:Mobile\/\w+ )?Safari\//.exec(agent)?.[1];
  if (ofSafari && !/(?:Cri|Fx|Edg)iOS\//.test(agent)) return ofSafari;
  const ofSystem = /\((?:iPhone|iPad|iPod)[^)]{0,40}? OS (\d{1,3}_\d{1,2})/.exec(agent)?.[1]?.replace('_', '.');
  return ofSystem && !FROZEN_IOS.test(ofSystem) ? ofSystem : undefined;
}

export function claimedBrowser(userAgent: string, brands?: string): ClaimedBrowser | undefined {
  const agent = userAgent.slice(0, MAX_AGENT_CHARACTERS);
  const claim = claimIn(agent);
  if (!claim) return undefined;
  const version = claim.browser === 'safari' ? appleVersionIn(agent) : claim.pattern.exec(agent)?.[1]?.slice(0, 9);
  const claimed = { browser: claim.browser, version, platform: platformOf(agent) };
  return { ...claimed, name: fullName(productIn(agent, brands), claimed) };
}

/** The browser that a User-Agent claims, if the hello is plainly not that browser's. */
export function falseClaim(userAgent: string, hello: ClientHello, client: Client): Browser | undefined {
  const agent = userAgent.slice(0, MAX_AGENT_CHARACTERS);
  const claim = claimIn(agent);
  if (!claim || claim.browser === client.browser) return undefined;
  const isOld = Number(claim.pattern.exec(agent)?.[1]) < claim.since;
  const isPlausible = isOld
    ? OF_BROWSERS.includes(client.library)
    : (client.library ?? claim.library) === claim.library && claim.hasSignature(HelloFeatures.of(hello));
  return isPlausible ? undefined : claim.browser;
}
