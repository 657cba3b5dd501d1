// The rules of `check` and `record`, as tables of baseline, flags, client and verdict.
import { chmodSync, copyFileSync, existsSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { parseClientHello } from '../../src/clienthello/parse.js';
import { readBaselines } from '../../src/compare/read-baseline.js';
import { rulesFor } from '../../src/compare/rules.js';
import { checkClient } from '../../src/harness/check-client.js';
import { checkText } from '../../src/view/check-text.js';
import { build, captured, type Ext, ext } from '../support/hellos.js';
import { ROOT, scratch } from '../support/processes.js';
import { clientOf } from '../support/runs.js';

const nextSteps = { update: () => ['UPDATE'], compareAll: () => ['COMPARE ALL'], hasFlags: true, isRealBrowser: false };
const WHOLE = { whole: true };

async function judged(client, options) {
  const { checks, notes } = await checkClient(client, { nextSteps, ...options });
  return { passed: checks.every(({ passed }) => passed), text: checkText(checks, notes), checks };
}

async function check(names: string | string[], client, flags = {}) {
  const baselines = (await Promise.all([names].flat().map(readBaselines))).flat();
  return judged(client, { ...flags, baselines: new Map(baselines.map((one) => [one, rulesFor([one], flags)])) });
}

const save = (path: string, client, flags = {}) => judged(client, { ...flags, saveAs: path });
const newFile = () => join(scratch(), 'a.json');
const stored = (path: string) => JSON.parse(readFileSync(path, 'utf8'));
const fixture = (name: string) => join(ROOT, `test/fixtures/${name}.json`);

const EXTENSIONS: Ext[] = [ext.sni('localhost'), ext.empty(23), ext.empty(22), ext.ech(1, '00')];
const withExtensions = (extensions: Ext[], suites?: number[]) => build({ extensions, ...(suites && { suites }) });
const bare = { hello: withExtensions(EXTENSIONS, [0x1301, 0x1302]) };
const usual = {
  ...bare,
  headers: [
    ['a', '1'],
    ['b', '1'],
  ],
  settings: '',
};
const changed = (extensions: Ext[], suites = [0x1301, 0x1302]) => ({
  ...usual,
  hello: withExtensions(extensions, suites),
});
const shuffled = changed(EXTENSIONS.toReversed());
const otherSuite = changed(EXTENSIONS, [0x1301, 0x1303]);
const swappedSuites = changed(EXTENSIONS, [0x1302, 0x1301]);
const noServerName = changed(EXTENSIONS.slice(1));
const longerEch = changed([...EXTENSIONS.slice(0, 3), ext.ech(1, '0000')]);
const swappedHeaders = { ...usual, headers: usual.headers.toReversed() };
const otherValues = {
  ...usual,
  headers: [
    ['a', '2'],
    ['b', '2'],
  ],
};
const otherSettings = { ...usual, settings: '0001 00000063' };
const overHttp1 = { ...usual, settings: undefined };

/** For each baseline: the runs that it is made from, and the flags. */
const BASELINES = {
  recording: [[usual], WHOLE],
  'shuffled recording': [[usual, shuffled], WHOLE],
  'recording of one run': [[usual], { whole: true, runs: 1 }],
  'recording of a hello': [[bare], WHOLE],
  'recording that ignores suites': [[usual, otherSuite], { whole: true, ignore: ['cipher_suites'] }],
  'format 1': [[usual], {}],
  'format 1 of a hello': [[bare], {}],
  'format 2': [[usual], { headers: true }],
  'format 3': [[usual], { wire: true }],
  'shuffled format 3': [[usual, shuffled], { wire: true, runs: 8 }],
};

// biome-ignore format: a table
test.each([
  ['recording', {}, [usual], true, 'Compared: the hello, with the order of its extensions, HTTP/2, header names, '],
  ['recording', {}, [otherValues], true, 'header names'],
  ['recording', {}, [[usual, { ...usual, headers: [['c', '1']] }]], true, 'ok '],
  ['recording', {}, [shuffled], false, 'extensions: extended_main_secret (0x0017) now comes after'],
  ['recording', {}, [otherSuite], false, 'UPDATE'],
  ['recording', {}, [noServerName], false, 'server_name: sent -> not sent'],
  ['recording', {}, [longerEch], false, 'tls.ech_payload_length: 1 modulo 32 -> 2'],
  ['recording', {}, [swappedHeaders], false, 'headers: a now comes after b'],
  ['recording', {}, [[usual, usual, otherSuite]], false, '(0x1303) (on connection 3)'],
  ['recording', {}, [[usual, otherSettings]], false, '= 99 (on connection 2)'],
  ['recording', {}, [bare], false, 'Not compared: HTTP/2, which the client does not show'],
  ['recording', {}, [[bare, usual]], true, 'HTTP/2, header names'],
  ['recording', { runs: 2 }, [usual, otherSuite], false, '1 of 2 runs failed. This is run 2.'],
  ['recording of a hello', {}, [usual], false, 'Not compared: header names, which the baseline does not show'],
  ['recording of a hello', {}, [[bare, otherSuite]], false, 'on a later connection, with a different hello'],
  ['shuffled recording', {}, [shuffled, usual], true, 'whether the order of its extensions varies'],
  ['shuffled recording', {}, [...Array(15).fill(usual), shuffled], true, 'All 16 runs passed'],
  ['shuffled recording', {}, [...Array(16).fill(usual), shuffled], false, 'runs.extension_order: varies -> fixed'],
  ['shuffled recording', {}, [swappedSuites, shuffled], false, 'cipher_suites: TLS_AES_128_GCM_SHA256 (0x1301) now comes after'],
  ['recording of one run', {}, [shuffled], true, 'Not compared: the order of extensions, because'],
  ['recording of one run', {}, [swappedSuites], false, 'cipher_suites: '],
  ['recording that ignores suites', {}, [swappedSuites], true, 'Ignored: cipher_suites.'],
  ['format 1', {}, [shuffled], true, 'Not compared: the order of extensions. Add --ordered'],
  ['format 1', {}, [swappedHeaders], true, 'Not compared: header names, which the baseline does not have'],
  ['format 1', {}, [longerEch], true, 'Not compared: wire traits, which the baseline does not have'],
  ['format 1', {}, [noServerName], true, 'COMPARE ALL'],
  ['format 1', {}, [swappedSuites], false, 'cipher_suites: '],
  ['format 1', { ordered: true }, [shuffled], false, 'now comes after'],
  ['format 1', {}, [bare], true, 'Not compared: HTTP/2, which the client does not show'],
  ['format 1', { strict: true }, [bare], false, '--strict fails if a part is not compared'],
  ['format 1', { strict: true }, [usual], true, 'Compared: the hello, HTTP/2.'],
  ['format 1', { strict: true, wire: true }, [usual], false, 'wire traits, which the baseline does not show'],
  ['format 1', {}, [[usual, usual, otherSuite]], true, 'note the hello of connection 3 differs'],
  ['format 1', { strict: true }, [[usual, usual, otherSuite]], false, 'FAIL the hello of connection 3 differs'],
  ['format 1 of a hello', {}, [usual], true, 'Not compared: HTTP/2, which the baseline does not show'],
  ['format 1 of a hello', { strict: true }, [usual], false, 'HTTP/2, which the baseline does not show'],
  ['format 1 of a hello', { headers: true }, [bare], true, 'header names, which the baseline and the client do not show'],
  ['format 1 of a hello', { headers: true, strict: true }, [bare], false, 'the baseline and the client do not show'],
  ['format 1 of a hello', { http3: true }, [bare], true, 'no QUIC hello came'],
  ['format 1 of a hello', { http3: true, strict: true }, [bare], false, 'no QUIC hello came'],
  ['format 1 of a hello', { forbid: ['user_agent_mismatch'] }, [bare], true, 'user_agent_mismatch could not be checked'],
  ['format 1 of a hello', { forbid: ['user_agent_mismatch'], strict: true }, [bare], false, 'could not be checked'],
  ['format 2', {}, [swappedHeaders], true, 'Not compared: header names. Add --headers'],
  ['format 2', { headers: true, strict: true }, [otherValues], true, 'Compared: the hello, HTTP/2, header names.'],
  ['format 2', { headers: true }, [{ ...overHttp1, headers: [['A', '1'], ['b', '1']] }], false, 'headers: + A'],
  ['format 3', {}, [longerEch], true, 'by 1 wire trait. Add --wire'],
  ['format 3', { wire: true }, [longerEch], false, 'tls.ech_payload_length: 1 modulo 32 -> 2 modulo 32'],
  ['format 3', { wire: true, strict: true, runs: 8 }, [usual], true, 'Not compared: what varies between runs'],
  ['shuffled format 3', { wire: true, runs: 8 }, [usual], false, 'runs.extension_order: varies -> fixed'],
  ['shuffled format 3', { wire: true, strict: true }, [usual], true, 'only one side shows them: runs.extension_order'],
])('row %#: a %s with %j', async (name, flags, runs, passed, text) => {
  const path = newFile();
  const [recordedRuns, recordedFlags] = BASELINES[name];
  await save(path, clientOf(...recordedRuns), recordedFlags);
  expect(await check(path, clientOf(...runs), flags)).toMatchObject({ passed, text: expect.stringContaining(text) });
});

describe('a stock browser', () => {
  const AKAMAI_SETTINGS = '0001 00010000 0002 00000000 0004 00600000 0006 00040000';
  const [chromium, again, firefox] = ['chromium', 'chromium-again', 'firefox'].map((name) => ({
    hello: captured(name),
  }));
  const requesting = (visit) => ({ ...visit, headers: [], settings: AKAMAI_SETTINGS });
  const IGNORE_HTTP2 = { whole: true, ignore: ['http2'] };
  /** The same hello with its first two extensions after the server name swapped. */
  const swapped = ({ hello }) => {
    const [, first, second] = parseClientHello(hello).extensions;
    const end = second.offset + second.length;
    const parts = [[0, first.offset], [second.offset, end], [first.offset, second.offset], [end]];
    return { hello: Buffer.concat(parts.map((range) => hello.subarray(...range))) };
  };

  // biome-ignore format: a table
  test.each([
    ['stock:chromium-156', IGNORE_HTTP2, [chromium, again].map(requesting), true, 'header names, which the stock table does not have'],
    ['stock:chromium-156', IGNORE_HTTP2, [requesting(chromium)], false, 'runs.extension_order: varies -> fixed'],
    ['stock:chromium-156', WHOLE, [chromium, again], false, 'A browser makes a request, but none came'],
    ['stock:chromium-156', WHOLE, [chromium, again].map((visit) => ({ ...visit, headers: [] })), false, 'HTTP/2, which the client does not show'],
    ['stock:chromium-156', WHOLE, [chromium, again].map(requesting), false, 'http2.window_update'],
    ['stock:chromium-156', {}, [chromium], true, 'Not compared: the order of extensions.'],
    ['stock:chromium-156', { wire: true, runs: 8 }, [chromium], true, 'COMPARE ALL'],
    ['stock:firefox-153', IGNORE_HTTP2, [requesting(firefox)], true, 'with the order of its extensions'],
    ['stock:firefox-153', IGNORE_HTTP2, [requesting(swapped(firefox))], false, 'now comes after'],
    ['stock:firefox-153', {}, [swapped(firefox)], true, 'Not compared: the order of extensions.'],
    ['stock:firefox', {}, [firefox], false, 'stock:firefox means the newest version'],
    ['stock:firefox', {}, [{ ...firefox, headers: [['user-agent', 'Gecko/20100101 Firefox/153.0']] }], false, 'type stock:firefox-153'],
  ])('row %#: %s with %j', async (name, flags, runs, passed, text) => {
    expect(await check(name, clientOf(...runs), flags)).toMatchObject({ passed, text: expect.stringContaining(text) });
  });
});

// biome-ignore format: a table
test.each([
  ['a fixed order', [usual], {}, { recorded: 12, checked: 1, runs: 2, order: 'fixed' }],
  ['a shuffled order', [usual, shuffled], {}, { recorded: 2, checked: 2, runs: 2, order: 'varies' }],
  ['an order that changes in the tenth run', [...Array(9).fill(usual), shuffled], {}, { recorded: 10, checked: 10, runs: 2, order: 'varies' }],
  ['an order that changes on a later connection', [[usual, shuffled]], {}, { recorded: 2, checked: 2, runs: 2, order: 'varies' }],
  ['a browser', [usual], { browser: 'firefox' }, { recorded: 2, checked: 1, runs: 2, order: 'fixed' }],
  ['--runs 1', [usual], { runs: 1 }, { recorded: 1, checked: 1, runs: 1, order: undefined }],
  ['--runs 3', [usual], { runs: 3 }, { recorded: 3, checked: 1, runs: 3, order: 'fixed' }],
  ['--runs 8', [usual], { runs: 8 }, { recorded: 8, checked: 8, runs: 8, order: 'fixed', ech: 'fixed' }],
])('the number of runs for %s', async (_name, visits, flags, expected) => {
  const path = newFile();
  const recorded = clientOf(...visits);
  const checked = clientOf(...visits);
  await save(path, recorded, { whole: true, ...flags });
  expect((await check(path, checked)).passed).toBe(true);
  const { runs, wire } = stored(path);
  const traits = { order: wire['runs.extension_order'], ech: wire['runs.ech_payload_length'] };
  expect({ recorded: recorded.count, checked: checked.count, runs, ...traits }).toEqual(expected);
});

describe('saving', () => {
  // biome-ignore format: a table
  test.each([
    ['recording', {}, [usual], { format: 4 }, 'is up to date'],
    ['recording', {}, [otherSuite], { format: 4, runs: 2 }, 'cipher_suites: + TLS_CHACHA20'],
    ['recording', WHOLE, [overHttp1], { http2: null }, 'Removed: HTTP/2'],
    ['recording', { whole: true, runs: 1 }, [usual], { runs: 1 }, 'Not recorded: the order'],
    ['recording that ignores suites', { whole: true, ignore: ['headers'] }, [usual], { ignore: ['cipher_suites', 'headers'] }, 'Ignored: '],
    ['format 1', WHOLE, [otherSuite], { format: 4 }, 'cipher_suites: '],
    ['format 1', {}, [overHttp1], { format: 1, http2: null }, 'Removed: HTTP/2'],
    ['format 1', { headers: true }, [usual], { format: 2, headers: ['a', 'b'] }, 'Recorded: the hello, HTTP/2, header names.'],
    ['format 2', {}, [swappedHeaders], { format: 2, headers: ['b', 'a'] }, 'COMPARE ALL'],
    ['format 3', {}, [longerEch], { format: 3, wire: { 'tls.ech_payload_length': '2 modulo 32' } }, 'written'],
    ['shuffled format 3', {}, [usual, shuffled], { wire: { 'runs.extension_order': 'varies' } }, 'is up to date'],
    ['shuffled format 3', { runs: 1 }, [usual], { format: 3 }, 'Removed: runs.extension_order'],
  ])('row %#: over a %s with %j', async (name, flags, runs, file, text) => {
    const path = newFile();
    await save(path, clientOf(...BASELINES[name][0]), BASELINES[name][1]);
    expect(await save(path, clientOf(...runs), flags)).toMatchObject({ passed: true, text: expect.stringContaining(text) });
    expect(stored(path)).toMatchObject(file);
  });

  // biome-ignore format: a table
  test.each([
    ['format 2', {}, [bare], /not written: it has HTTP\/2 and header names, but no request came: .*certificate/],
    ['format 1 of a hello', { headers: true }, [bare], /--headers needs a request/],
    ['recording', WHOLE, [usual, otherSuite], /add --ignore cipher_suites/],
    ['recording', WHOLE, [[usual, otherSuite]], /on connection 2.*add --ignore cipher_suites/s],
    ['recording', WHOLE, [usual, overHttp1], /--ignore http2/],
    ['recording', { whole: true, ignore: ['haeders'] }, [usual], /no such field/],
    ['recording', { whole: true, ignore: ['http2.setings'] }, [usual], /no such field/],
    ['recording', { whole: true, ignore: ['key_share.typo'] }, [usual], /no such field/],
    ['recording', { whole: true, ignore: ['tls'] }, [usual], /no such field/],
    ['recording', { whole: true, ignore: [''] }, [usual], /no such field/],
    ['format 3', { runs: 2 }, [usual, longerEch], /FAIL.*not written\n.*run 2 differs from run 1: tls.ech_payload_length/],
    ['format 1', { forbid: ['no_tls13'] }, [otherSuite], /not written\n.*Another check failed/],
  ])('row %#: a %s is left alone, with %j', async (name, flags, runs, reason) => {
    const path = newFile();
    await save(path, clientOf(...BASELINES[name][0]), BASELINES[name][1]);
    const before = stored(path);
    const said = await save(path, clientOf(...runs), flags).then(({ text }) => text, (error) => `${error.message} ${error.details}`);
    expect([said, stored(path)]).toEqual([expect.stringMatching(reason), before]);
  });

  test('a client that differs from itself leaves no file', async () => {
    const path = newFile();
    await expect(save(path, clientOf(usual, otherSuite), WHOLE)).rejects.toThrow('differs from its own');
    expect(existsSync(path)).toBe(false);
    await save(path, clientOf(usual), { whole: true, ignore: ['encrypted_client_hello.kdf_id'] });
    expect(stored(path).ignore).toEqual(['encrypted_client_hello.kdf_id']);
  });

  test('an update keeps the stored order of shuffled extensions, the number of runs, and the mode of the file', async () => {
    const path = newFile();
    await save(path, clientOf(usual, shuffled), { whole: true, runs: 8 });
    chmodSync(path, 0o640);
    const before = { ...stored(path), mode: statSync(path).mode };
    const fresh = [EXTENSIONS.toReversed(), EXTENSIONS].map((list) => changed(list, [0x1301]));
    await save(path, clientOf(...fresh));
    expect(stored(path).tls).not.toEqual(before.tls);
    expect({ ...stored(path), mode: statSync(path).mode }).toEqual({ ...before, tls: expect.anything() });
  });

  test('a file that is no baseline, or that has HTTP/3, is not replaced', async () => {
    const path = newFile();
    writeFileSync(path, '{"name": "a package"}');
    await expect(save(path, clientOf(usual), WHOLE)).rejects.toThrow('not a baseline');
    copyFileSync(fixture('format-2/chromium-http3'), path);
    await expect(save(path, clientOf(usual))).rejects.toThrow('no QUIC hello came');
    expect(stored(path)).toEqual(stored(fixture('format-2/chromium-http3')));
  });
});

test('an edited baseline fails on a part that it lost, and under --strict on a mistyped trait', async () => {
  const path = newFile();
  await save(path, clientOf(usual), { wire: true });
  writeFileSync(path, readFileSync(path, 'utf8').replace('tls.records', 'tls.recrods'));
  expect(await check(path, clientOf(usual), { wire: true, strict: true })).toMatchObject({
    passed: false,
    text: expect.stringContaining('"tls.recrods", which is no wire trait'),
  });
  await save(path, clientOf(usual), WHOLE);
  writeFileSync(path, JSON.stringify({ ...stored(path), headers: undefined }));
  expect((await check(path, clientOf(usual))).checks).toMatchObject([
    { passed: false, differences: [], not_compared: ['headers'] },
  ]);
});

test('an update is advised for a changed program, however much it changed, but not for the baseline of another one', async () => {
  const edited = (name: string) => Buffer.from(captured(name).toString('hex').replace('c02b', 'c0ac'), 'hex');
  const manySuites = Array.from({ length: 12 }, (_, index) => 0xc0a0 + index);
  const path = newFile();
  await save(path, clientOf(usual), WHOLE);
  const results = await Promise.all([
    check(fixture('format-1/java'), clientOf({ hello: edited('java') })),
    check(path, clientOf(changed(EXTENSIONS, [0x1301, 0x1302, ...manySuites]))),
    check(fixture('format-1/java'), clientOf({ hello: captured('curl') })),
    check(fixture('format-1/chromium'), clientOf({ hello: edited('chromium') })),
  ]);
  expect(results.map(({ passed, text }) => `${passed} ${text.includes('UPDATE')}`)).toEqual([
    'false true',
    'false true',
    'false false',
    'false false',
  ]);
});

test('a client may match any of several baselines, but not one that has nothing in common with it', async () => {
  const both = [fixture('format-1/java'), fixture('format-1/firefox')];
  const results = await Promise.all(
    ['java', 'firefox', 'curl'].map((name) => check(both, clientOf({ hello: captured(name) }))),
  );
  expect(results.map(({ passed }) => passed)).toEqual([true, true, false]);
  expect(results[2].text).toMatch(/FAIL baseline: none of the 2 matches.*java.json.*firefox.json/s);
  expect(await check('1:65536|100|0|m,a,s,p', clientOf(bare))).toMatchObject({
    passed: false,
    text: expect.stringContaining('what both sides show: nothing'),
  });
});

test('a request is not credited to a connection with another hello', async () => {
  const [run] = await clientOf([bare, otherSuite])({}, () => true);
  expect([run.observation.request, run.profile.http2]).toEqual([undefined, undefined]);
});
