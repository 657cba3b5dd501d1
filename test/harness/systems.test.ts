// What differs between systems, as far as it can be tested on any one of them.
import { chmodSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { folderForBrowser } from '../../src/harness/browser.js';
import { proxyOverrides } from '../../src/harness/proxy-environment.js';
import { needsUnix, scratch } from '../support/processes.js';

function stubEnv(name: string, value: string) {
  vi.stubEnv(name, value);
  onTestFinished(() => void vi.unstubAllEnvs());
}

test("on Windows, curl keeps the user's _curlrc, and does not check for revocation", async () => {
  const [APPDATA, folder] = [scratch({ _curlrc: 'http1.1' }), scratch()];
  await proxyOverrides({ HOME: scratch(), APPDATA }, 'http://127.0.0.1:2', 'ca.pem', folder, 'win32');
  for (const name of ['.curlrc', '_curlrc'])
    expect(readFileSync(join(folder, name), 'utf8')).toMatch(/^http1\.1\n.*^ssl-no-revoke$/ms);
});

test("a snap's profile is where the snap can see it", async (context) => {
  needsUnix(context);
  const home = scratch({ firefox: '#!/bin/sh\nexec /snap/bin/firefox "$@"\n' });
  chmodSync(join(home, 'firefox'), 0o755);
  stubEnv('HOME', home);
  expect(await folderForBrowser(join(home, 'firefox'))).toBe(join(home, 'snap/firefox/common'));
});
