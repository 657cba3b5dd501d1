import { hash } from 'node:crypto';
import { expect, test } from 'vitest';
import { compare } from '../../src/compare/compare.js';
import { embeddedProfileOf } from '../../src/compare/fingerprints.js';
import { partialProfileOf } from '../../src/compare/mirror-reply.js';
import { profileOf } from '../../src/compare/profile.js';
import { rulesFor } from '../../src/compare/rules.js';
import { parseClientHello } from '../../src/index.js';
import { build, ext } from '../support/hellos.js';

const PARTS = {
  suites: [0x1a1a, 0x1302, 0x1301],
  extensions: [
    ext.empty(0x2a2a),
    ext.alpn('h2'),
    ext.signatures(0x0403),
    ext.groups(0x3a3a, 29),
    ext.versions(0x0304),
    ext.keyShare(29, 'aa'),
  ],
};
const AKAMAI = '1:65536;9:1|100|0|m,a,s,p';

function differences(text: string, parts = {}, options = {}) {
  const profile = profileOf(parseClientHello(build({ ...PARTS, ...parts })), {
    akamai: AKAMAI,
    headers: [':path', 'a'],
  });
  return compare(
    partialProfileOf(text) ?? embeddedProfileOf(text),
    profile,
    rulesFor([], options ?? {}),
  ).differences.map(({ message }) => message);
}

// These follow the formats' definitions, for a connection of the same client with a server name, padding and another order.
const JA3 = '771,4866-4865,0-13-16-10-43-51-21,29,';
const JA4_R = 't13d0207h2_1301,1302_000a,000d,0015,002b,0033_0403';
const PEET = {
  tls: {
    ja3: JA3,
    ja4_r: 't12d26h2_wrong',
    peetprint: '772|2|GREASE-29|1027|0||GREASE-4866-4865|0-10-13-16-21-43-51-GREASE',
    extensions: [
      ...['TLS_GREASE (0x4a4a)', 'server_name (0)', 'a (13)', 'b (10)', 'c (43)', 'Unknown extension 21'].map(
        (name) => ({ name }),
      ),
      { name: 'alpn (16)', protocols: ['h2'] },
      { name: 'key_share (51)', shared_keys: [{ 'X25519 (29)': 'bb' }] },
    ],
  },
  http2: { akamai_fingerprint: '1:65536;:1|100|0|m,a,s,p', sent_frames: [{}, { headers: [':path: /', 'a: b'] }] },
};
const BROWSERLEAKS = { ja3_text: JA3, ja4_r: JA4_R, akamai_text: AKAMAI };
const TEXTS = { JA3, JA4_R, AKAMAI, PEET: JSON.stringify(PEET), BROWSERLEAKS: JSON.stringify(BROWSERLEAKS) };
const using = (extension) => ({
  extensions: PARTS.extensions.map((one) => (one[0] === extension[0] ? extension : one)),
});

test.each([
  ['nothing', {}, []],
  ['a suite', { suites: [0x1a1a, 0x1302] }, ['JA3', 'JA4_R', 'PEET', 'BROWSERLEAKS']],
  ['the order of suites', { suites: [0x1a1a, 0x1301, 0x1302] }, ['JA3', 'PEET', 'BROWSERLEAKS']],
  ['GREASE', { suites: [0x1302, 0x1301] }, ['PEET']],
  ['a group', using(ext.groups(0x3a3a, 23)), ['JA3', 'PEET', 'BROWSERLEAKS']],
  ['a signature', using(ext.signatures(0x0503)), ['JA4_R', 'PEET', 'BROWSERLEAKS']],
  ['the protocol', using(ext.alpn('http/1.1')), ['JA4_R', 'PEET', 'BROWSERLEAKS']],
  ['the version', using(ext.versions(0x0303)), ['JA4_R', 'PEET', 'BROWSERLEAKS']],
  ['a key share', using(ext.keyShare(23, 'aa')), ['PEET']],
])('a change of %s shows against just those that have it', (_name, parts, names) => {
  expect(Object.keys(TEXTS).filter((name) => differences(TEXTS[name], parts, { headers: true }).length > 0)).toEqual(
    names,
  );
});

test('HTTP/2, headers and the order of extensions are compared where they show', () => {
  expect(differences('1:65536;9:1|0|0|m,a,s,p')).toEqual(['http2.window_update: none -> 100']);
  expect(differences(TEXTS.PEET.replace('a: b', 'A: b'), {}, { headers: true })).toEqual(['headers: A -> a']);
  expect([JA3, JA4_R].map((text) => differences(text, {}, { ordered: true }).length)).toEqual([1, 0]);
});

const JA3N = '771,4866-4865,0-10-13-16-21-43-51,29,';
// FoxIO's definition: the first 12 hex digits of the SHA-256 of each list.
const JA4 = JA4_R.replace(
  /_(.*?)_(.*)/,
  (_, ...lists) =>
    `_${lists
      .slice(0, 2)
      .map((list) => hash('sha256', list).slice(0, 12))
      .join('_')}`,
);

test.each([
  `ja3 = "${JA3}"`,
  `\`\`\`\n${JA3}\n\`\`\``,
  `[JA3 Fullstring: ${JA3}]\n[JA3: ${'a'.repeat(32)}]\n[JA4: ${JA4}]\n[JA4_r: ${JA4_R}]\n[JA3S Fullstring: 771,4865,43-51]`,
  `{'ja3n_text': '${JA3N}', 'ja3_text': '${JA3}', 'ja4': '${JA4}', 'ja4_o': 't13d0207h2_${'0'.repeat(12)}_${'0'.repeat(12)}', 'akamai_text': '${AKAMAI}'}`,
  JSON.stringify({ format: 'eve', tls: { ja3: { string: JA3 } } }),
  `JA4 is ${JA4}.`,
  JA3.replace('771', '772'),
])('%j equals the client, and differs from one with another suite', (text) => {
  expect(differences(text)).toEqual([]);
  expect(differences(text, { suites: [0x1302] })).toContainEqual(expect.stringMatching(/^cipher_suites/));
});

test('a JA4 hash shows other extensions, signatures and protocols', () => {
  const changes = [
    { extensions: [...PARTS.extensions, ext.empty(23)] },
    using(ext.signatures(0x0503)),
    using(ext.alpn('http/1.1')),
  ];
  expect(changes.map((parts) => differences(JA4, parts).map((message) => message.split(':')[0]))).toEqual([
    ['extensions_hash'],
    ['extensions_hash'],
    ['first_alpn'],
  ]);
});

test('a sorted JA3N shows no order, an HTTP/2 string beside a JA3 counts, and two strings must agree', () => {
  expect([JA3N, `${JA3N} ${JA3}`].map((text) => differences(text, {}, { ordered: true }).length)).toEqual([0, 1]);
  expect(differences(`${JA3} and ${AKAMAI.replace('100', '7')}`)).toEqual(['http2.window_update: 7 -> 100']);
  expect(() => differences(`${JA3} ${JA3.replace('4865', '4867')}`)).toThrow(
    /two fingerprints that disagree \(cipher_suites/,
  );
  expect(embeddedProfileOf('769,771,4865,10,29,,772,1027,1,')).toBeUndefined();
});

test.each([
  `${JA3} ${JA4.slice(0, -1)}`,
  `${JA3} ${JA4_R.replace('1302', '13g2')}`,
  `${JA3} ${AKAMAI.replace('|0|', '||')}`,
  `${JA3} ${AKAMAI.slice(0, -8)}`,
  `${AKAMAI} ${JA3.replace(',29,', '')}`,
  `${JA4} ${JA3.replace('-13-', '--')}`,
  JSON.stringify({ ...BROWSERLEAKS, akamai_text: '1:65536|100' }),
])('%s has a malformed fingerprint beside a valid one', (text) => {
  expect(() => differences(text)).toThrow('malformed fingerprint');
});

test('a log line with times and bars is no malformed fingerprint', () => {
  expect(differences(`12:00:01|4711|INFO 12:30|ja3=${JA3}`)).toEqual([]);
});

test('the order of suites counts also where that of extensions is unknown, as in a JA3N', () => {
  const [one, other] = ['4865-4866', '4866-4865'].map((suites) => partialProfileOf(`771,${suites},10-11-13,29,0`));
  expect(one.lacks).toContain('extension order');
  expect(compare(one, other).differences).toMatchObject([{ field: 'cipher_suites', kind: 'reordered' }]);
});
