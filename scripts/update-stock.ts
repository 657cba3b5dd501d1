// Captures an installed browser. It extends data/stock to that version, or prints the step to add.
// Usage: npm run update-stock -- BROWSER [FOLDER]
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { profileOf } from '../src/compare/profile.js';
import type { StockFile } from '../src/compare/stock/steps.js';
import { claimedBrowser } from '../src/fingerprint/naming/user-agent.js';
import { runClient } from '../src/harness/run-client.js';
import { headerValue } from '../src/observation/observation.js';
import { causeOf } from '../src/system/setup-error.js';
import { updateFor } from './stock-change.js';

const SYSTEMS: Record<string, string> = { linux: 'Linux', darwin: 'macOS', win32: 'Windows' };

async function update(name: string, folder: string): Promise<void> {
  const [{ observation }] = await runClient([], { browser: name, timeout: 60 });
  const { hello, client, request } = observation;
  const claim = request && claimedBrowser(headerValue(request, 'user-agent') ?? '', headerValue(request, 'sec-ch-ua'));
  if (!claim?.version || claim.browser !== client.browser) throw new Error(`${name} made no request as a browser does`);
  const path = join(folder, `${claim.browser}.json`);
  const text = readFileSync(path, 'utf8');
  const file: StockFile = JSON.parse(text);
  const result = updateFor(file, {
    version: claim.version,
    source: `${claim.name} on ${SYSTEMS[process.platform] ?? process.platform}, captured`,
    profile: profileOf(hello, { akamai: request?.http2?.akamai.text }),
  });
  if (result.kind === 'known') {
    console.log(`${path} already has ${claim.name}.`);
  } else if (result.kind === 'extends') {
    // The text is edited, so that the file keeps its layout.
    const dated = text.replace(file.updated, new Date().toISOString().slice(0, 10));
    writeFileSync(path, dated.replace(`"desktop": "${file.versions.desktop}"`, `"desktop": "${result.versions}"`));
    console.log(`${claim.name} sends nothing new. ${path} now has the desktop versions ${result.versions}.`);
  } else {
    console.log(`${claim.name} differs. In ${path}, the desktop versions must be "${result.versions}". Add this step:`);
    console.log(JSON.stringify(result.step, null, 2));
    process.exitCode = 1;
  }
}

try {
  const [name, folder = 'data/stock'] = process.argv.slice(2);
  if (!name) throw new Error('give the browser to capture: chromium, chrome, edge, firefox or a path');
  await update(name, folder);
} catch (error) {
  console.error(causeOf(error));
  process.exitCode = 2;
}
