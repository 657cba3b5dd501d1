// The commands of docs/trust.md, each in a new home.
import { mkdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { chromiumFlags } from '../support/browsers.js';
import { run, scratch, serve, stdoutOf } from '../support/processes.js';
import { recipes } from '../support/recipes.js';

const [addToChromium, removeFromChromium, forJava] = recipes('bash', 'docs/trust.md');

test.each([
  ['a new home', '.config'],
  ['a home with the old database folder', '.pki/nssdb'],
])('in %s, Chromium trusts the mirror until the CA is removed', async (_name, folder) => {
  const { url, caPath } = await serve();
  const options = { cwd: dirname(caPath), env: { HOME: scratch(), XDG_DATA_HOME: '', XDG_CONFIG_HOME: '' } };
  mkdirSync(join(options.env.HOME, folder), { recursive: true });
  const load = async () =>
    (await run(['chromium', '--headless', ...chromiumFlags(), '--dump-dom', `${url}/healthz`], options)).stdout;
  await stdoutOf(['sh', '-ec', addToChromium], options);
  expect(await load()).toContain('"status": "ok"');
  await stdoutOf(['sh', '-ec', addToChromium + removeFromChromium], options);
  expect(await load()).not.toContain('"status": "ok"');
});

test('Java, curl, Node and Python trust the downloaded CA', async () => {
  const { url } = await serve();
  const cwd = scratch({
    'Get.java': `class Get { public static void main(String[] args) throws Exception {
      java.net.URI.create("${url}").toURL().openStream().close(); } }`,
  });
  await stdoutOf(['curl', '--insecure', '--remote-name', `${url}/ca.pem`], { cwd });
  await stdoutOf(['sh', '-ec', forJava.replace('-jar client.jar', 'Get.java')], { cwd });
  await stdoutOf(['curl', '--cacert', 'ca.pem', url], { cwd });
  await stdoutOf([process.execPath, '-e', `fetch('${url}')`], { cwd, env: { NODE_EXTRA_CA_CERTS: 'ca.pem' } });
  const python = `import urllib.request; urllib.request.urlopen("${url}")`;
  await stdoutOf(['python3', '-c', python], { cwd, env: { SSL_CERT_FILE: 'ca.pem' } });
});
