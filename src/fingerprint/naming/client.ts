// Guesses which TLS library and browser sent a hello. `rules.ts` has the rules, which test the `HelloFeatures`.
// `user-agent.ts` checks whether a User-Agent header agrees with the guess.
import type { ClientHello } from '../../clienthello/hello.js';
import { HelloFeatures } from './features.js';
import { BROWSER_RULES, type Browser, LIBRARIES, LIBRARY_RULES, type Library } from './rules.js';

/** What a hello looks like. A good imitation gets the name of what it imitates. */
export interface Client {
  library: Library | null;
  browser: Browser | null;
  /** The rest of a sentence that starts with "This looks like". */
  summary: string;
  evidence: string[];
}

export const BROWSERS: Record<Browser, string> = {
  chromium: 'a Chromium-based browser',
  firefox: 'Firefox or a browser based on it',
  safari: 'Safari or a browser on iOS',
};

export function nameClient(hello: ClientHello): Client {
  const features = HelloFeatures.of(hello);
  const ofLibrary = LIBRARY_RULES.find(({ matches }) => matches(features));
  if (!ofLibrary) return { library: null, browser: null, summary: 'an unknown client', evidence: [] };
  const { library, evidence } = ofLibrary;
  const ofBrowser = BROWSER_RULES.find(({ libraries, matches }) => libraries.includes(library) && matches(features));
  if (!ofBrowser)
    return { library, browser: null, summary: `a program that uses ${LIBRARIES[library]}`, evidence: [evidence] };
  const { browser } = ofBrowser;
  return {
    library,
    browser,
    summary: `${BROWSERS[browser]} (${LIBRARIES[library]})`,
    evidence: [evidence, ofBrowser.evidence],
  };
}
