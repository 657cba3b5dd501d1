import { expect, test } from 'vitest';
import { fetch, getProfiles } from 'wreq-js';
import { firefoxProfile, freshChromium } from '../support/browsers.js';
import { sharedMirror } from '../support/mirror.js';
import { cli, scratch, stdoutOf } from '../support/processes.js';

const mirror = sharedMirror();
const isFlagged = ({ findings }) => findings.some(({ id }) => id === 'user_agent_mismatch');

test.each([
  ['chromium', 'boringssl', freshChromium],
  [
    'firefox',
    'nss',
    () => [
      'sh',
      '-c',
      'certutil -d "sql:$0" -N --empty-password && certutil -d "sql:$0" -A -t C,, -n a -i {ca} && exec firefox-esr --headless --profile "$0" {url}',
      firefoxProfile(),
    ],
  ],
])('real %s is named, and not flagged', async (browser, library, command) => {
  const { stdout } = await cli(['capture', '--format', 'v1', '--stop', '--', ...command()], {
    env: { HOME: scratch() },
  });
  const report = JSON.parse(stdout);
  expect([report.client, String(report.http.headers), isFlagged(report)]).toMatchObject([
    { browser, library },
    expect.stringContaining('user-agent,Mozilla'),
    false,
  ]);
});

test("each of wreq-js's browser profiles gets the name of what it imitates, and is not flagged", async () => {
  const FAMILIES = {
    chrome: 'chromium',
    edge: 'chromium',
    opera: 'chromium',
    firefox: 'firefox',
    safari: 'safari',
    okhttp: null,
  };
  const profiles = getProfiles();
  const outcomes = [];
  for (const browser of profiles) {
    const report = await (await fetch(`${mirror.url}/json/v1`, { browser, insecure: true })).json();
    outcomes.push([browser, report.client.browser, isFlagged(report)]);
  }
  expect(profiles.length).toBeGreaterThan(50);
  expect(outcomes).toEqual(profiles.map((name) => [name, FAMILIES[name.split('_')[0]], false]));
});

test("curl with Chrome's User-Agent is flagged", async () => {
  const agent = 'Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/141.0.0.0 Safari/537.36';
  const flagged = async (...flags: string[]) =>
    isFlagged(JSON.parse(await stdoutOf(['curl', '-k', ...flags, `${mirror.url}/json/v1`])));
  expect([await flagged('-A', agent), await flagged()]).toEqual([true, false]);
});
