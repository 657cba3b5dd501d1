// The expected verdicts follow from the rules in docs/page.md, for real hellos of Firefox 153 and Chromium 156.
import { describe, expect, test } from 'vitest';
import { addSample } from '../../scripts/stock-entries.js';
import { profileOf } from '../../src/compare/profile.js';
import { stockProfiles } from '../../src/compare/stock/table.js';
import { fitting } from '../../src/compare/stock/versions.js';
import { claimedBrowser } from '../../src/fingerprint/naming/user-agent.js';
import { decode, parseClientHello } from '../../src/index.js';
import { observeHello } from '../../src/observation/observation.js';
import { reportV1 } from '../../src/report/report.js';
import { summaryOf } from '../../src/view/summary.js';
import { build, bytes, captured, type Ext, ext, hex } from '../support/hellos.js';
import { cli, replay } from '../support/processes.js';

const firefoxAgent = (version: number) =>
  `Mozilla/5.0 (X11; Linux x86_64; rv:${version}.0) Gecko/20100101 Firefox/${version}.0`;
const chromeAgent = (version: number) => `Mozilla/5.0 (X11) AppleWebKit/537.36 Chrome/${version}.0.0.0 Safari/537.36`;

/** A captured hello without some suites and extensions, and with others. */
function altered(name: string, { without = [] as number[], adding = [] as Ext[] }) {
  const { cipherSuites, extensions, sessionId } = parseClientHello(captured(name));
  const kept = extensions.filter(({ code }) => !without.includes(code)).map(({ code, body }): Ext => [code, body]);
  return build({
    sessionId,
    suites: cipherSuites.filter((code) => !without.includes(code)),
    extensions: [...kept, ...adding],
  });
}

function visit(hello: Buffer, agent: string, { akamai = '', headers = [] } = {}) {
  const http2 = akamai ? { akamai: { text: akamai }, frames: [], fields: [] } : undefined;
  const request = { version: '2', method: 'GET', headers: [['user-agent', agent], ...headers], http2 };
  return { ...observeHello(parseClientHello(hello), 0), request };
}

const firefox = captured('firefox');
const noStapling = altered('firefox', { without: [5] });

test.each([
  ['unchanged', firefox, firefoxAgent(153), 'same'],
  ['two releases before its range', firefox, firefoxAgent(148), 'same'],
  ['three releases before its range', firefox, firefoxAgent(147), 'other_version'],
  ['in a gap of the table', firefox, firefoxAgent(156), 'same'],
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
  const hidden = visit(altered('firefox', { without: [35, 45] }), firefoxAgent(153));
  expect(summaryOf(hidden).answers[1].answer).toMatch(/^Yes.*A site can tell that this is a private window/);
  expect(decode(noStapling).findings.map(({ id }) => id)).not.toContain('differs_from_stock');
});

test('HTTP/2 is compared, and each difference names its setting or has no advice', () => {
  const akamai = '1:4096;2:0;4:131072;5:16384|12517377|0|m,p,a,s';
  const hello = altered('firefox', { without: [0x2f], adding: [ext.empty(0xeeee)] });
  const { stock } = reportV1(visit(hello, firefoxAgent(153), { akamai }));
  expect(stock).toMatchObject({
    compared: ['hello', 'http2'],
    summary: 'It differs from an unchanged Firefox 153 in 4 ways.',
  });
  expect(stock.differences.map(({ advice }) => advice?.split(' ')[1])).toEqual([
    'security.ssl3.rsa_aes_128_sha',
    undefined,
    ...Array(2).fill('network.http.http2.default-hpack-buffer'),
  ]);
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
  ]);
  expect(summaryOf(unchanged)).toMatchObject({ level: 'fine', findings: [] });
  const { findings } = reportV1(visit(altered('firefox', { without: [65037] }), firefoxAgent(153)));
  expect(findings.map(({ id, stock }) => [id, stock])).toEqual([
    ['differs_from_stock', undefined],
    ['weak_signature_algorithm', true],
    ['no_ech', undefined],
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
  expect(claimedBrowser(`Mozilla/5.0 ${agent}`)).toEqual({ browser: 'safari', version });
});

test("Safari's releases are its minor versions", () => {
  const ranges = [
    { from: '15.3', to: '15.3' },
    { from: '15.5', to: '18.1' },
    { from: '26.0', to: '26.4' },
  ];
  expect(['15.5', '17.0', '18.6'].map((version) => fitting(ranges, version).map(({ from }) => from))).toEqual([
    ['15.3', '15.5'],
    ['15.5'],
    ['15.5', '26.0'],
  ]);
});

describe('stock: as a side', () => {
  test('diff and check take any profile of that version', async () => {
    const hidden = altered('firefox', { without: [35, 45] });
    expect(
      await Promise.all([
        cli(['diff', 'stock:firefox-153', hex(hidden)]),
        cli(['diff', hex(firefox), 'stock:firefox-140']),
        cli(['check', '--baseline', 'stock:chromium-156', '--', ...replay(captured('chromium'))]),
        cli(['check', '--baseline', 'stock:chromium-150', '--', ...replay(captured('chromium'))]),
      ]),
    ).toMatchObject([
      { status: 0, stdout: expect.stringContaining('a private window of an unchanged Firefox 150 to 153') },
      { status: 1, stdout: expect.stringContaining('(0xC009)') },
      { status: 0, stdout: expect.stringContaining('Not compared: HTTP/2') },
      {
        status: 1,
        stdout: expect.stringMatching(/^FAIL baseline stock:chromium-150 \(.*extensions: \+ trust_anchors/s),
      },
    ]);
  });

  test('a version that the table lacks is an error that lists the ranges', () => {
    expect(() => stockProfiles('stock:chromium-50')).toThrow(/has no Chromium 50; it has 98 to 151/);
    expect(() => stockProfiles('stock:lynx')).toThrow('give stock:chromium');
  });
});

test('a new sample extends the range of an equal hello, and else starts an entry', () => {
  const entries = [];
  for (const [version, hello] of [
    ['151', firefox],
    ['153', firefox],
    ['154', noStapling],
  ] as const)
    addSample(entries, {
      version,
      variant: 'normal',
      source: version,
      hello: profileOf(parseClientHello(hello)),
      akamai: 'a',
    });
  expect(entries).toMatchObject([
    { from: '151', to: '153', sources: ['151', '153'], http2: ['a'] },
    { from: '154', to: '154', changes: ['extensions: - status_request (0x0005)'] },
  ]);
});
