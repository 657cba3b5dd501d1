// The first screen, for real hellos of Firefox 153 and Chromium 156 with parts taken out.
import { expect, test } from 'vitest';
import { summaryOf } from '../../src/view/summary.js';
import { altered, captured, ext } from '../support/hellos.js';
import { ANDROID_FIREFOX_HTTP2, chromeAgent, firefoxAgent, visit } from '../support/visits.js';

function firstScreen(...args: Parameters<typeof visit>) {
  const { headline, level, answers, stock } = summaryOf(visit(...args));
  const remedies = stock?.remedies.flatMap(({ advice, differences }) => [advice.text, ...differences]);
  const statements = Object.fromEntries(
    answers.map(({ id, mark, statement }) => [id, `${mark.sign} ${statement.text}`]),
  );
  return { headline, level, ...statements, caution: stock?.caution, remedies, scope: stock?.scope };
}

const matching = (pattern: RegExp) => expect.stringMatching(pattern);
const edge = (version: number) => `${chromeAgent(version)} Edg/${version}.0.0.0`;

test('an unchanged browser is told its crowd, and what was not compared', () => {
  expect(firstScreen(altered('chromium', { without: [0xca34] }), edge(156))).toMatchObject({
    level: 'fine',
    stock: matching(/^✓ The hello looks the same as Edge and Brave 152 to/),
    remedies: [],
  });
  expect(firstScreen(altered('firefox', { without: [35, 45, 0xc00a] }), firefoxAgent(153))).toMatchObject({
    stock: matching(/same as Tor Browser/),
    remedies: [],
  });
  expect(firstScreen(altered('firefox', { without: [35, 45] }), firefoxAgent(153)).stock).toContain(
    'A site can tell that this is a private window',
  );
  expect(firstScreen(captured('chromium'), chromeAgent(156)).scope).toMatch(
    /Not compared: HTTP\/2, the order of extensions, the content of trust_anchors, headers/,
  );
});

test('four suites that one flag removes are one setting', () => {
  expect(firstScreen(altered('chromium', { without: [0x2f, 0x35, 0x9c, 0x9d] }), edge(156))).toMatchObject({
    headline: 'Your browser stands out, because of one setting',
    stock: '! It differs from an unchanged Edge 156 because of one setting: --cipher-suite-blacklist.',
    remedies: [
      matching(/^Start the browser without --cipher-suite-blacklist/),
      matching(
        /^It does not offer the cipher suites TLS_RSA_WITH_AES_128_GCM_SHA256, .* and TLS_RSA_WITH_AES_256_CBC_SHA\.$/,
      ),
    ],
  });
});

test('without a known setting, a browser does not stand out, and gets no advice', () => {
  expect(firstScreen(altered('firefox', { adding: [ext.empty(0xeeee)] }), firefoxAgent(153))).toMatchObject({
    headline: 'Your browser differs from what the mirror knows',
    stock: matching(/^\? .*a vendor's experiment can/),
    remedies: ['No known setting explains this:', 'It also offers the extension 0xEEEE.'],
  });
});

test('a setting that makes it look like another version is named first, and no proxy is suspected', () => {
  expect(firstScreen(altered('firefox', { without: [0xc00a] }), firefoxAgent(153))).toMatchObject({
    headline: 'A changed setting may make your browser stand out',
    stock: matching(/^! The setting security.ssl3.ecdhe_ecdsa_aes_256_sha may .* Firefox 154 to 155/),
    between: matching(/^✓/),
    caution: matching(/Tor Browser/),
  });
});

test('a false version that no settings explain gets no advice to reset them', () => {
  const akamai = '1:65536;2:0;4:131072;5:16384|12517377|0|m,p,a,s';
  expect(firstScreen(captured('firefox'), firefoxAgent(115), { akamai })).toMatchObject({
    headline: 'Your User-Agent does not fit your browser',
    remedies: [matching(/User-Agent/)],
  });
});

test('a phone that asks for the desktop site is not told to change anything', () => {
  const hello = altered('firefox', { without: [18] });
  expect(firstScreen(hello, firefoxAgent(153), { akamai: ANDROID_FIREFOX_HTTP2 })).toMatchObject({
    level: 'info',
    stock: matching(/Firefox for Android .* desktop site/),
    remedies: [],
  });
});

test("past the table's end, it names the newest version, and gives advice as a possibility", () => {
  expect(firstScreen(altered('chromium', { without: [0x2f] }), chromeAgent(999))).toMatchObject({
    level: 'info',
    stock: matching(
      /^\? The setting --cipher-suite-blacklist may .* The newest Chromium that the mirror knows is 1\d\d\./,
    ),
    remedies: [matching(/^If that is the cause, start/), matching(/^It does not offer/)],
  });
});

test("an HTTP/2 setting's old and new value are one sentence", () => {
  const akamai = '1:4096;2:0;4:131072;5:16384|1000|0|m,p,a,s';
  const { remedies } = firstScreen(captured('firefox'), firefoxAgent(153), { akamai });
  expect([remedies[1], remedies[3]]).toEqual([
    matching(/^Its HTTP\/2 setting \w*HEADER_TABLE_SIZE is 4096, not 65536\.$/),
    'Its HTTP/2 window update is 1000, not 12517377.',
  ]);
});

test('a browser with no table is told that the mirror cannot tell', () => {
  const epiphany =
    'Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/605.1.15 (KHTML, like Gecko) Version/17.0 Safari/605.1.15';
  expect(firstScreen(captured('curl'), epiphany)).toMatchObject({
    headline: 'The mirror cannot tell whether your browser stands out',
    stock: matching(/^\? .*not compared/),
  });
});
