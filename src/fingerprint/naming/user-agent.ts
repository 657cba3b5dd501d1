import { EXT } from '../../clienthello/extension-types.js';
import type { ClientHello } from '../../clienthello/hello.js';
import type { Client } from './client.js';
import { HelloFeatures } from './features.js';
import type { Browser, Library } from './rules.js';

interface Claim {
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
const CLAIMS: Claim[] = [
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

function claimIn(agent: string): Claim | undefined {
  return HONEST.test(agent) ? undefined : CLAIMS.find(({ pattern }) => pattern.test(agent));
}

export type Platform = 'desktop' | 'android' | 'ios';

export function platformOf(userAgent: string): Platform {
  if (/iPhone|iPad|iPod/.test(userAgent)) return 'ios';
  return userAgent.includes('Android') ? 'android' : 'desktop';
}

export interface ClaimedBrowser {
  browser: Browser;
  /** "153", or for Safari "18.6". Undefined if the User-Agent does not show it. */
  version: string | undefined;
}

/** Apple's TLS belongs to the system. Safari's own version follows that, but the version of another browser does not. */
function appleVersionIn(agent: string): string | undefined {
  const ofSafari = /Version\/(\d{1,3}\.\d{1,2})[\d.]* (?:Mobile\/\w+ )?Safari\//.exec(agent)?.[1];
  if (ofSafari && !/(?:Cri|Fx|Edg)iOS\//.test(agent)) return ofSafari;
  const ofSystem = /\((?:iPhone|iPad|iPod)[^)]{0,40}? OS (\d{1,3}_\d{1,2})/.exec(agent)?.[1]?.replace('_', '.');
  return ofSystem && !FROZEN_IOS.test(ofSystem) ? ofSystem : undefined;
}

export function claimedBrowser(userAgent: string): ClaimedBrowser | undefined {
  const agent = userAgent.slice(0, MAX_AGENT_CHARACTERS);
  const claim = claimIn(agent);
  if (!claim) return undefined;
  const version = claim.browser === 'safari' ? appleVersionIn(agent) : claim.pattern.exec(agent)?.[1]?.slice(0, 9);
  return { browser: claim.browser, version };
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
