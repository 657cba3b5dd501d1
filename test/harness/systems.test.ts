// What differs between systems, as far as it can be tested on any one of them.
import { chmodSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { folderForBrowser } from '../../src/harness/browser.js';
import { proxyOverrides } from '../../src/harness/proxy-environment.js';
import { captured } from '../support/hellos.js';
import { BIN, needsUnix, replay, run, scratch } from '../support/processes.js';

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

test('a temporary folder that cannot be removed does not lose the result', async () => {
  const busy = `import fs from 'node:fs/promises'; import { syncBuiltinESMExports } from 'node:module';
    fs.rm = async () => { throw new Error('EBUSY'); }; syncBuiltinESMExports();`;
  const node = [process.execPath, '--import', `data:text/javascript,${encodeURIComponent(busy)}`];
  const env = { TMPDIR: scratch(), TEMP: scratch() };
  expect(await run([...node, BIN, 'capture', '--', ...replay(captured('curl'))], { env })).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('JA4'),
    stderr: expect.stringMatching(/could not remove .*EBUSY/),
  });
});
