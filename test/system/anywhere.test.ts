// Real programs that are not pointed at the mirror. Their hosts are under .test, and only ever named to the proxy.
import Fastify from 'fastify';
import { expect, onTestFinished, test } from 'vitest';
import { helloOf, ja4, trackHellos } from '../../src/index.js';
import { firefoxProfile, freshChromium } from '../support/browsers.js';
import { certificates } from '../support/mirror.js';
import { cli, scratch, stdoutOf } from '../support/processes.js';

const URL = 'https://api.example.test';
const nameIn = (report) => report.client_hello.extensions.find(({ code }) => code === 0).data.server_name;

async function captured(args: string[], env = {}) {
  const { stdout, stderr, status } = await cli(['capture', '--format', 'v1', ...args], {
    cwd: scratch(),
    env: { HOME: scratch(), ...env },
  });
  expect(status, stderr).toBe(0);
  return JSON.parse(stdout);
}

test.each([
  [/^curl/, ['curl', URL]],
  [/^Python/, ['python3', '-c', `import urllib.request; urllib.request.urlopen('${URL}/json')`]],
  [/^npm/, ['npm', 'ping', '--no-update-notifier', '--registry', URL]],
  [/^git/, ['git', 'ls-remote', `${URL}/a.git`]],
])('%s goes through the proxy, and trusts it', async (agent, command) => {
  const report = await captured(['--proxy', '--', ...command], { NO_PROXY: '.test', no_proxy: '.test' });
  expect(nameIn(report)).toBe('api.example.test');
  expect(report.http.headers.find(([name]) => /^user-agent$/i.test(name))[1]).toMatch(agent);
});

test('--host picks a connection, or says which there were', async () => {
  const command = ['--', 'curl', 'https://a.test', 'https://b.test'];
  expect(nameIn(await captured(['--proxy', '--host', 'B.test', ...command]))).toBe('b.test');
  expect((await cli(['capture', '--proxy', '--host', 'c.test', ...command])).stderr).toMatch(
    /it went to a.test, b.test/,
  );
});

test.each([
  ['chromium', () => freshChromium().filter((word) => word !== '--dump-dom')],
  ['firefox', () => ['firefox-esr', '--headless', '--profile', firefoxProfile(), '{url}']],
])('--stop ends %s', async (browser, command) => {
  expect((await captured(['--stop', '--timeout', '600', '--', ...command()])).client.browser).toBe(browser);
});

test.each([false, true])('a Fastify server with http2: %s gets fingerprints', async (http2) => {
  const app = Fastify({ http2, https: certificates.keyPairs[0] });
  onTestFinished(() => app.close());
  trackHellos(app.server);
  app.get('/', (request) => ja4(helloOf(request.socket)).hash);
  await app.listen({ host: '127.0.0.1', port: 0 });
  const seen = await captured(['--', 'curl', '-k', '{url}']);
  expect(await stdoutOf(['curl', '-k', `https://localhost:${app.server.address().port}`])).toBe(
    seen.client_hello.highlights.ja4,
  );
});
