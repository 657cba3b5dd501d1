import { AssertionError } from 'node:assert';
import { existsSync, readFileSync } from 'node:fs';
import { Agent, get } from 'node:https';
import { join } from 'node:path';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { assertBaseline, compare, decode } from '../../src/index.js';
import { cli } from '../support/command.js';
import { captured } from '../support/hellos.js';
import { ROOT, replay, scratch } from '../support/processes.js';

const [curl, java, chromium, again] = ['curl', 'java', 'chromium', 'chromium-again'].map((name) =>
  decode(captured(name)),
);
const newFile = () => join(scratch(), 'a.json');

beforeEach(() => void vi.stubEnv('CI', ''));
afterEach(() => void vi.unstubAllEnvs());

test('it writes the file that check reads, and throws the text that check prints', async () => {
  const file = newFile();
  await assertBaseline(file, [curl, curl]);
  await assertBaseline(file, curl);
  const { stdout } = await cli(['check', file, '--', ...replay(captured('java'))]);
  const error = await assertBaseline(file, java).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(AssertionError);
  expect([error.message.includes('cipher_suites: '), stdout.startsWith(error.message)]).toEqual([true, true]);
});

const fetching =
  (options = {}, path = '') =>
  ({ url, ca }) =>
    new Promise((resolve, reject) =>
      get(url + path, { ca, ...options }, (reply) => reply.resume().on('end', resolve)).on('error', reject),
    );

test('a function is called as often as record or check runs a COMMAND, although it resumes its session', async () => {
  const file = newFile();
  const client = vi.fn(fetching());
  await assertBaseline(file, client);
  expect(JSON.parse(readFileSync(file, 'utf8'))).toMatchObject({ runs: 2, wire: { 'runs.extension_order': 'fixed' } });
  await assertBaseline(file, client);
  expect(client).toHaveBeenCalledTimes(12 + 1);
  await expect(assertBaseline(file, fetching({ headers: { a: 1 } }))).rejects.toThrow('headers: + a');
  await expect(assertBaseline('stock:firefox', client)).rejects.toThrow('FAIL baseline stock:firefox');
  await expect(assertBaseline(file, fetching({ ca: [] }))).rejects.toThrow('certificate');
});

test('a call that opens no new connection is an error that says so', async () => {
  const agent = new Agent({ keepAlive: true });
  await expect(assertBaseline(newFile(), fetching({ agent }, '/json'))).rejects.toThrow(
    /call 2 .* no new connection.*inside the function/,
  );
});

test('compare takes a stock browser, and says when it could not compare the order', () => {
  expect(compare('stock:firefox-153', decode(captured('firefox')))).toMatchObject({
    differences: [],
    notCompared: expect.not.arrayContaining(['runs.extension_order']),
  });
  expect(compare('stock:chromium-156', chromium)).toMatchObject({
    differences: [],
    notCompared: expect.arrayContaining(['runs.extension_order']),
  });
});

test('in CI it writes only when it is told to', async () => {
  const file = newFile();
  vi.stubEnv('CI', 'true');
  await expect(assertBaseline(file, curl)).rejects.toThrow('none is written in CI');
  expect(existsSync(file)).toBe(false);
  vi.stubEnv('HELLO_MIRROR_UPDATE', '1');
  await assertBaseline(file, curl, { ignore: ['headers'] });
  expect(JSON.parse(readFileSync(file, 'utf8'))).toMatchObject({ format: 4, runs: 1, ignore: ['headers'] });
});

test('one report cannot show that a client still shuffles', async () => {
  const file = newFile();
  await assertBaseline(file, [chromium, again]);
  await assertBaseline(file, [again, chromium]);
  await expect(assertBaseline(file, chromium)).rejects.toThrow('That takes 2 runs, not 1');
  await assertBaseline(file, chromium, { ignore: ['runs.extension_order'] });
});

test('an older file fails on a part that the report lacks', async () => {
  const file = join(ROOT, 'test/fixtures/format-3/chromium.json');
  await expect(assertBaseline(file, chromium)).rejects.toThrow('HTTP/2, which the client does not show');
});
