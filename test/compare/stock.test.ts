// The expected verdicts follow from the rules in docs/dev/methods.md, for real hellos of Firefox 153 and Chromium 156.
import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { updateFor } from '../../scripts/stock-change.js';
import { parseClientHello } from '../../src/clienthello/parse.js';
import { helloLike, profileOf } from '../../src/compare/profile.js';
import { judge } from '../../src/compare/stock/judge.js';
import { edited } from '../../src/compare/stock/notation.js';
import { allStockProfiles, stockProfiles, stockVersionsOf } from '../../src/compare/stock/table.js';
import { ja4Pair } from '../../src/fingerprint/ja4.js';
import { claimedBrowser } from '../../src/fingerprint/naming/user-agent.js';
import { decode } from '../../src/index.js';
import { reportV1 } from '../../src/report/report.js';
import { summaryOf } from '../../src/view/summary.js';
import { cli } from '../support/command.js';
import { altered, bytes, captured, type Ext, ext, hex } from '../support/hellos.js';
import { replay } from '../support/processes.js';
import { ANDROID_FIREFOX_HTTP2, androidFirefoxAgent, chromeAgent, firefoxAgent, visit } from '../support/visits.js';

const profileIn = (hello: Buffer, akamai?: string) => profileOf(parseClientHello(hello), { akamai });

const firefox = captured('firefox');
const noStapling = altered('firefox', { without: [5] });
const noSct = altered('firefox', { without: [18] });
const tor = altered('firefox', { without: [35, 45, 0xc00a] });
const TRUST_ANCHORS = 0xca34;
const otherAnchors = altered('chromium', { without: [TRUST_ANCHORS], adding: [[TRUST_ANCHORS, bytes('0002 0101')]] });

test.each([
  ['unchanged', firefox, firefoxAgent(153), 'same'],
  ['the first version of its range', firefox, firefoxAgent(150), 'same'],
  ['one release before its range', firefox, firefoxAgent(149), 'other_version'],
  ['one release after its range', firefox, firefoxAgent(154), 'other_version'],
  ['on Android', noSct, androidFirefoxAgent(153), 'same'],
  ["with Android's hello on a desktop", noSct, firefoxAgent(153), 'other_version'],
  ['on Android, before the table has that', noStapling, androidFirefoxAgent(140), 'unknown'],
  ['Tor Browser', tor, firefoxAgent(153), 'same'],
  ["with Tor Browser's hello in a version that is no ESR", tor, firefoxAgent(152), 'other_version'],
  ['Edge', altered('chromium', { without: [TRUST_ANCHORS] }), chromeAgent(156), 'same'],
  ['with other trust anchors', otherAnchors, chromeAgent(156), 'same'],
  ['in a field trial', altered('chromium', { adding: [[0x12e0, bytes('2328')]] }), chromeAgent(156), 'same'],
  ['claiming a version older than the table', firefox, firefoxAgent(52), 'other_version'],
  ['claiming an old Chrome', firefox, chromeAgent(40), 'other_version'],
  ['altered', noStapling, firefoxAgent(153), 'different'],
  ['altered, with no version', noStapling, 'a program', 'different'],
  ['newer than the table', noStapling, firefoxAgent(999), 'unknown'],
  ['equal to the newest, and newer', captured('chromium'), chromeAgent(999), 'same'],
  ['behind a proxy', captured('curl'), firefoxAgent(153), 'other_client'],
  ["with another browser's name", firefox, chromeAgent(156), 'other_client'],
  ['no browser', captured('curl'), 'curl/8', undefined],
])('%s', (_name, hello, agent, verdict) => {
  const { stock, findings } = reportV1(visit(hello, agent));
  expect(stock?.verdict).toBe(verdict);
  const ids = findings.map(({ id }) => id);
  expect(ids.includes('differs_from_stock')).toBe(verdict === 'different' || verdict === 'other_version');
  expect(ids.includes('user_agent_mismatch')).toBe(verdict === 'other_client');
});

test('a private window is told from a normal one, and a hello without a request has no finding', () => {
  expect(decode(firefox).stock.matches).toEqual([{ from: '150', to: '153', variant: 'normal' }]);
  expect(reportV1(visit(altered('firefox', { without: [35, 45] }), firefoxAgent(153))).stock.matches).toEqual([
    { from: '150', to: '153', variant: 'private window' },
  ]);
  expect(decode(noStapling).findings.map(({ id }) => id)).not.toContain('differs_from_stock');
});

test('HTTP/2 is compared, and each difference names its setting or has no advice', () => {
  const akamai = '1:4096;2:0;4:131072;5:16384|12517377|0|m,p,a,s';
  const hello = altered('firefox', { without: [0x2f], adding: [ext.empty(0xeeee)] });
  const { stock } = reportV1(visit(hello, firefoxAgent(153), { akamai }));
  expect(stock).toMatchObject({
    compared: ['hello', 'http2'],
    summary: expect.stringMatching(/Firefox 153 because of 2 settings: .* no known setting explains/),
  });
  expect(stock.differences.map(({ advice }) => advice?.split(' ')[1])).toEqual([
    'security.ssl3.rsa_aes_128_sha',
    undefined,
    ...Array(2).fill('network.http.http2.default-hpack-buffer'),
  ]);
});

test('a Chromium on a phone gets no advice about flags', () => {
  const { stock } = reportV1(visit(altered('chromium', { without: [0x2f] }), chromeAgent(156, 'Linux; Android 10; K')));
  expect(stock.differences.map(({ field, advice }) => [field, advice])).toEqual([['cipher_suites', undefined]]);
});

test('a WebSocket and QUIC have other hellos, so they raise no alarm', () => {
  const headers = [['Upgrade', 'websocket']];
  const overQuic = altered('chromium', { adding: [[57, bytes('')]] });
  const visits = [visit(noStapling, firefoxAgent(153), { headers }), visit(overQuic, chromeAgent(156))];
  expect(visits.map((one) => reportV1(one).stock)).toMatchObject(Array(2).fill({ verdict: 'unknown', compared: [] }));
});

test("what every copy has keeps its severity, and does not colour the headline; the visitor's own weakness does", () => {
  const unchanged = visit(firefox, firefoxAgent(153));
  expect(reportV1(unchanged).findings).toMatchObject([
    { id: 'weak_signature_algorithm', severity: 'warn', stock: true },
    { id: 'large_hello', severity: 'info', stock: true },
  ]);
  expect(summaryOf(unchanged)).toMatchObject({ level: 'fine', findings: [] });
  const { findings } = reportV1(visit(altered('firefox', { without: [65037] }), firefoxAgent(153)));
  expect(findings.map(({ id, stock }) => [id, stock])).toEqual([
    ['differs_from_stock', undefined],
    ['weak_signature_algorithm', true],
    ['no_ech', undefined],
    ['large_hello', true],
  ]);
});

test('a cached verdict is not given to a hello that differs in any part, nor changed through a report', () => {
  decode(firefox).stock.matches.pop();
  const changes: Ext[] = [
    ext.alpn('h2'),
    ext.keyShare(29, 'aa'),
    [28, bytes('4000')],
    [34, bytes('00020403')],
    [5, bytes('02')],
    [0x7777, Buffer.alloc(60_000)],
  ];
  const hellos = changes.map((change) => altered('firefox', { without: [change[0]], adding: [change] }));
  expect(hellos.map((hello) => decode(hello).stock.verdict)).toEqual(changes.map(() => 'different'));
  expect(decode(firefox).stock.matches).toHaveLength(1);
});

test.each([
  ['(iPhone; CPU iPhone OS 18_6 like Mac OS X) Version/26.0 Mobile/15E148 Safari/604.1', '26.0'],
  ['(iPhone; CPU iPhone OS 17_5_1 like Mac OS X) CriOS/126.0 Mobile/15E148 Safari/604.1', '17.5'],
  ['(iPhone; CPU iPhone OS 18_7 like Mac OS X) FxiOS/145.0 Mobile/15E148 Safari/604.1', undefined],
  ['(Macintosh; Intel Mac OS X 10_15_7) AppleWebKit/605.1.15 Version/18.1.1 Safari/605.1.15', '18.1'],
])("%s has Apple's TLS of version %s", (agent, version) => {
  expect(claimedBrowser(`Mozilla/5.0 ${agent}`)).toMatchObject({ browser: 'safari', version });
});

test.each([
  [`${chromeAgent(156)} Edg/156.0.0.0`, undefined, 'Edge 156', 'desktop'],
  [chromeAgent(156), '"Brave";v="156", "Chromium";v="156"', 'Brave 156', 'desktop'],
  [chromeAgent(156), '"Google Chrome";v="156", "Chromium";v="156"', 'Chrome 156', 'desktop'],
  [`${chromeAgent(152, 'Linux; Android 10; K')} OPR/102.0.0.0`, undefined, 'Opera with Chromium 152', 'android'],
  [androidFirefoxAgent(153), undefined, 'Firefox for Android 153', 'android'],
  ['Mozilla/5.0 (iPhone; CPU iPhone OS 17_5 like Mac OS X) CriOS/126.0 Safari/604.1', '', 'Chrome on iOS 17.5', 'ios'],
])('%s with the brands %s is called %s', (agent, brands, name, platform) => {
  expect(claimedBrowser(agent, brands)).toMatchObject({ name, platform });
});

test.each([
  ['17.6', '26.0', 'desktop', 'same'],
  ['16.6', '26.0', 'desktop', 'other_version'],
  ['26.4', '18.6', 'desktop', 'other_version'],
  ['18.6', '26.0', 'ios', 'other_version'],
  ['18.6', '18.7', 'ios', 'same'],
] as const)('the TLS of Safari %s, in a Safari %s on %s, is %s', (system, version, platform, verdict) => {
  const { profile } = stockProfiles(`stock:safari-${system}`).find(({ platforms }) => platforms.includes(platform));
  expect(judge('safari', profile, { browser: 'safari', version, platform, name: '' }).verdict).toBe(verdict);
});

describe('the table', () => {
  test.each([
    ['a b c', '-b', 'a c'],
    ['a b c', '-x', 'a b c'],
    ['a b c', '+x +y', 'x y a b c'],
    ['a b c', 'b +x', 'a b x c'],
    ['a b c', '-b +x', 'a x c'],
    ['a b c', 'c a', 'c a'],
  ])('"%s" with the change "%s" is "%s"', (list, change, result) => expect(edited(list, change)).toBe(result));

  test('a change that names a missing word is refused', () => expect(() => edited('a', 'b +x')).toThrow('not fit'));

  // These JA4s are widely published for the real browsers.
  test.each([
    ['stock:chromium-120', '8daaf6152771_02713d6af862'],
    ['stock:chromium-140', '8daaf6152771_d8a2da3f94cd'],
    ['stock:firefox-140', '5b57614c22b0_3cbfd9057e0d'],
  ])('%s starts with the profile whose JA4 ends in %s', (name, ending) => {
    expect(ja4Pair(helloLike(stockProfiles(name)[0].profile))[0].hash.slice(11)).toBe(ending);
  });

  test("it has Firefox's order of extensions, and knows since when Chromium shuffles", () => {
    const [{ profile, shuffles, platforms }] = stockProfiles('stock:firefox-153');
    expect(profile.extensions).toEqual(profileIn(firefox).extensions);
    expect([shuffles, platforms]).toEqual([false, ['desktop']]);
    expect([109, 110].map((version) => stockProfiles(`stock:chromium-${version}`)[0].shuffles)).toEqual([false, true]);
  });

  test('it names the versions that a profile equals', () => {
    expect(stockVersionsOf(profileIn(noSct, ANDROID_FIREFOX_HTTP2))).toEqual([
      { name: 'stock:firefox-153', description: 'Firefox for Android 150 to 153' },
    ]);
    expect(stockVersionsOf(profileIn(captured('curl')))).toEqual([]);
    expect(allStockProfiles().map(({ description }) => description)).toContain('Firefox 150 to 153, private window');
  });
});

describe('stock: as a side', () => {
  test('diff and check take any profile of that version', async () => {
    const hidden = altered('firefox', { without: [35, 45] });
    expect(
      await Promise.all([
        cli(['diff', 'stock:firefox-153', hex(hidden)]),
        cli(['diff', hex(firefox), 'stock:firefox-140']),
        cli(['check', '--baseline', 'stock:chromium-156', '--', ...replay(otherAnchors)]),
        cli(['check', '--baseline', 'stock:chromium-150', '--', ...replay(captured('chromium'))]),
      ]),
    ).toMatchObject([
      { status: 0, stdout: expect.stringContaining('Firefox 150 to 153, private window') },
      { status: 1, stdout: expect.stringContaining('(0xC009)') },
      {
        status: 0,
        stdout: expect.stringMatching(/Not compared: HTTP\/2.*Not compared: the content of trust_anchors/s),
      },
      {
        status: 1,
        stdout: expect.stringMatching(/^FAIL baseline stock:chromium-150 \(.*extensions: \+ trust_anchors/s),
      },
    ]);
  });

  test('a version that the table lacks is an error that lists the ranges', () => {
    expect(() => stockProfiles('stock:chromium-50')).toThrow(/has no Chromium 50; it has 98 to 1\d\d/);
    expect(() => stockProfiles('stock:safari-20')).toThrow('has no Safari 20.0');
    expect(() => stockProfiles('stock:lynx')).toThrow('give stock:chromium');
  });
});

describe('update-stock', () => {
  const file = { ...JSON.parse(readFileSync('data/stock/firefox.json', 'utf8')), versions: { desktop: '115-152' } };
  const update = (version: string, hello: Buffer) =>
    updateFor(file, { version, source: '', profile: profileIn(hello) });

  test('it extends the versions if the hello is the same', () => {
    expect([update('152', firefox), update('153', firefox)]).toEqual([
      { kind: 'known' },
      { kind: 'extends', versions: '115-153' },
    ]);
  });

  test('it gives a step that makes the new hello known', () => {
    const hello = altered('firefox', { without: [5, 0x2f], adding: [[15, bytes('01')]] });
    const { step, versions } = update('153', hello);
    expect(step).toMatchObject({ always: '153+' });
    expect(step.change).toEqual({
      cipher_suites: '-002F',
      extensions: '-0005 FE0D +000F',
      'heartbeat.heartbeat_mode': '1',
    });
    const extended = { ...file, versions: { desktop: versions }, steps: [...file.steps, step] };
    expect(updateFor(extended, { version: '153', source: '', profile: profileIn(hello) })).toEqual({ kind: 'known' });
  });
});
