import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { decode } from '../../src/index.js';
import { captured } from '../support/hellos.js';
import { cli, ROOT, replay, scratch } from '../support/processes.js';

const node = (script: string) => [process.execPath, '-e', script];
const getting = (headers: object) =>
  node(
    `https.get('{url}/json', { ca: fs.readFileSync('{ca}'), headers: ${JSON.stringify(headers)} }, (reply) => reply.resume())`,
  );
const inTurn = (...commands: string[][]) =>
  node(
    commands
      .map(([file, ...args]) => `child_process.execFileSync(${JSON.stringify(file)}, ${JSON.stringify(args)});`)
      .join(''),
  );

test('--headers stores format 2, and compares names, case and order but not values', async () => {
  const cwd = scratch();
  const check = (headers: object, ...flags: string[]) =>
    cli(['check', '--baseline', 'a.json', ...flags, '--', ...getting(headers)], { cwd });
  await check({ a: 1, B: 2 }, '--headers', '--update');
  expect(JSON.parse(readFileSync(join(cwd, 'a.json'), 'utf8'))).toMatchObject({
    format: 2,
    headers: ['a', 'B', 'Host', 'Connection'],
  });
  expect(
    await Promise.all([
      check({ a: 3, B: 4 }, '--headers', '--strict'),
      check({ B: 1, A: 2 }, '--headers'),
      check({ c: 1 }),
    ]),
  ).toMatchObject([
    { status: 0 },
    { status: 1, stdout: expect.stringMatching(/headers: - a\n.*headers: \+ A/) },
    { status: 0 },
  ]);
});

test('what could not be compared and a later hello are mentioned, and fail under --strict', async () => {
  const baseline = JSON.parse(readFileSync(join(ROOT, 'test/fixtures/format-1/chromium.json'), 'utf8'));
  const http2 = { settings: [], window_update: [], priority_frames: [], pseudo_headers: [] };
  const cwd = scratch({ 'a.json': JSON.stringify({ ...baseline, http2 }) });
  const client = inTurn(...['chromium', 'chromium-again', 'java'].map((name) => replay(captured(name))));
  const outcomes = await Promise.all(
    [[], ['--strict']].map((flags) => cli(['check', '--baseline', 'a.json', ...flags, '--', ...client], { cwd })),
  );
  expect(outcomes).toMatchObject([
    { status: 0, stdout: expect.stringMatching(/^ok .*Not compared: HTTP\/2.*\nnote the hello of connection 3/s) },
    { status: 1, stdout: expect.stringMatching(/^FAIL.*Not compared: HTTP\/2.*\nFAIL the hello of connection 3/s) },
  ]);
});

test('--baseline takes a JA3 string, and says what it compared', async () => {
  const { ja3 } = decode(captured('chromium-again')).client_hello.highlights;
  expect(await cli(['check', '--baseline', ja3, '--', ...replay(captured('chromium'))])).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/what both sides show: client_tls_version, cipher_suites, extensions, /),
  });
});

test('--stop ends a client that stays, once it has its answer', async () => {
  const stays = node("https.get('{url}', { ca: fs.readFileSync('{ca}') }); setInterval(() => {}, 99)");
  const { stdout } = await cli(['capture', '--stop', '--timeout', '600', '--format', 'v1', '--', ...stays]);
  expect(JSON.parse(stdout).http.method).toBe('GET');
});

test("format 2's baseline holds for another start of Chromium, and against h3 strings and a public mirror's reply", async () => {
  const cwd = join(ROOT, 'test/fixtures');
  const h3 = '1:65536;6:262144;7:100;51:1;GREASE|GREASE|984832|m,a,s,p';
  const swapped = h3.replace('7:100;51:1', '51:1;7:100');
  const { ja3 } = decode(readFileSync(join(cwd, 'chromium-http3.json'))).client_hello.highlights;
  const peet = { tls: { ja3 }, http3: { akamai_fingerprint: '1:65536;6:262144;7:100;51:1;64:7|m,s,a,p' } };
  const against = async (other: string, ...flags: string[]) =>
    (await cli(['diff', ...flags, 'format-2/chromium-http3.json', '-'], { cwd, input: other })).stdout.split('\n')[0];
  expect(
    await Promise.all([
      against(readFileSync(join(cwd, 'chromium-http3.json'), 'utf8'), '--headers'),
      against(swapped),
      against(swapped, '--ordered'),
      against(h3.replace('|984832', '')),
      against(JSON.stringify(peet)),
    ]),
  ).toEqual([
    'No differences.',
    'No differences.',
    expect.stringMatching(/^http3.settings: .* now comes after/),
    'http3.control_frames: - PRIORITY_UPDATE (0xF0700)',
    'http3.pseudo_headers: a now comes after s; the order is now m, s, a, p',
  ]);
});
