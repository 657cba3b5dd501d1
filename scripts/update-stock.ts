// Captures an installed browser, and adds it to data/stock. Usage: npm run update-stock -- BROWSER [FOLDER]
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { profileOf } from '../src/compare/profile.js';
import { BROWSER_NAMES, describeRow, type StockFile, type Variant } from '../src/compare/stock/table.js';
import { claimedBrowser } from '../src/fingerprint/naming/user-agent.js';
import { runClient } from '../src/harness/run-client.js';
import { headerValue } from '../src/observation/observation.js';
import { causeOf } from '../src/system/setup-error.js';
import { addSample } from './stock-entries.js';

const SYSTEMS: Record<string, string> = { linux: 'Linux', darwin: 'macOS', win32: 'Windows' };
const [name, folder = 'data/stock'] = process.argv.slice(2);

async function capture(variant: Variant): Promise<string> {
  const preferences = { 'browser.privatebrowsing.autostart': variant === 'private window' };
  const [{ observation }] = await runClient([], { browser: name, timeout: 60, preferences });
  const { hello, client, request } = observation;
  const { browser, version } = (request && claimedBrowser(headerValue(request, 'user-agent') ?? '')) ?? {};
  if (!browser || !version || browser !== client.browser) throw new Error(`${name} made no request as a browser does`);
  const path = join(folder, `${browser}.json`);
  const { entries }: StockFile = JSON.parse(readFileSync(path, 'utf8'));
  const source = `captured here: ${BROWSER_NAMES[browser]} ${version} on ${SYSTEMS[process.platform] ?? process.platform}`;
  const entry = addSample(entries, {
    version,
    variant,
    source,
    hello: profileOf(hello),
    akamai: request?.http2?.akamai.text,
  });
  writeFileSync(path, `${JSON.stringify({ updated: new Date().toISOString().slice(0, 10), entries }, null, 2)}\n`);
  console.log(`${path}: version ${version} is in the entry for ${describeRow(browser, entry)}`);
  return browser;
}

try {
  if (!name) throw new Error('give the browser to capture: chromium, chrome, edge, firefox or a path');
  // Chromium's incognito window sends the same hello as its normal one.
  if ((await capture('normal')) === 'firefox') await capture('private window');
} catch (error) {
  console.error(causeOf(error));
  process.exitCode = 2;
}
