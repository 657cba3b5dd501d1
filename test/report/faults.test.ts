// Why a server may refuse a hello. test/system/refusals.test.ts sends the same hellos to real servers.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { decode, parseClientHello } from '../../src/index.js';
import { FAULT_RULES } from '../../src/report/fault-rules.js';
import { faultsOf } from '../../src/report/faults.js';
import { ask, tcp, textUntilClosed } from '../support/clients.js';
import { cli } from '../support/command.js';
import { FAULTY_HELLOS, SOUND_HELLOS, tls12, tls13 } from '../support/faulty-hellos.js';
import { anyMessage, bytes, captured, ext, hex, SEEDED } from '../support/hellos.js';
import { mirrorWith } from '../support/mirror.js';
import { eventually, ROOT, replay } from '../support/processes.js';

const RULES = Object.entries(FAULT_RULES).flatMap(([id, rules]) => rules.map((rule) => [rule.name, id, rule.spec]));
const IDS = ['invalid_hello', 'invalid_server_name', 'may_be_refused', 'no_server_name', 'large_hello'];
const refusalsOf = (hello: Buffer) => decode(hello).findings.filter(({ id }) => IDS.includes(id));
const [shortKey] = FAULTY_HELLOS['size of a key share'];

test.each(RULES)('%s gives %s, and no other fault', (name, id, spec) => {
  const [hello, sentence] = FAULTY_HELLOS[name];
  expect(faultsOf(parseClientHello(hello)).map(({ rule }) => rule.name)).toEqual([name]);
  expect(refusalsOf(hello)).toMatchObject([{ id, message: expect.stringMatching(sentence) }]);
  expect(refusalsOf(hello)[0].message).toContain(`(${spec})`);
});

test('a finding names every case, and names servers only where they look at the field', () => {
  expect(refusalsOf(tls13([13, ext.alpn()]))[0].message).toMatch(
    /negotiation is empty.*signature_algorithms is missing/,
  );
  const stray = ext.keyShare(0x0a0a, '00');
  expect(refusalsOf(tls13([stray]))[0].message).toMatch(/GREASE, which supported_groups .*OpenSSL servers refuse/);
  expect(refusalsOf(tls12([stray]))[0].message).toMatch(
    /GREASE, which supported_groups must list too \(RFC 8446 §4.2.8\).$/,
  );
});

describe('no false alarm for', () => {
  const folder = join(ROOT, 'test/fixtures');
  const fixtures = readdirSync(folder).filter((name) => name.endsWith('.hex'));

  test.each([
    ...fixtures.map((name) => [name, readFileSync(join(folder, name))]),
    ...Object.entries(SOUND_HELLOS),
    ['a key without a key exchange', tls13([13, 51, ext.pskModes(0), ext.psk('aa')])],
    ['an encoded inner hello of ECH', tls13([13, 10, 51, [0xfd00, bytes('06 000d 000a 0033')]])],
    ["a draft's extension in another format", tls13([[51764, bytes('00')]])],
    ['an IPv6 address, which has its own finding', tls13([ext.sni('2001:db8::1')])],
  ])('%s', (_name, hello) => {
    expect(refusalsOf(hello).filter(({ severity }) => severity !== 'info')).toEqual([]);
  });
});

test('any hello gets sentences that are safe to print', () => {
  const property = (hello: Buffer) => {
    for (const { sentence } of faultsOf(parseClientHello(hello))) expect(sentence).toMatch(/^\P{Cc}{10,1500}$/u);
  };
  fc.assert(fc.property(anyMessage, property), SEEDED);
});

test('a hello is large from 1,461 bytes, and only over TCP', () => {
  const sized = (size: number) => tls13([ext.padding(size - tls13([ext.padding(0)]).length)]);
  const overQuic = tls13([ext.padding(2000), ext.empty(57)]).subarray(5);
  expect(
    [sized(1460), sized(1461), sized(1461).subarray(5), overQuic].map((hello) => refusalsOf(hello).length),
  ).toEqual([0, 1, 1, 0]);
  expect(refusalsOf(captured('chromium'))).toMatchObject([
    { id: 'large_hello', stock: true, advice: expect.stringContaining('Keep ML-KEM') },
  ]);
});

describe('the answer comes first', () => {
  test('in the text, which says what was checked if it found no fault', async () => {
    expect((await cli(['decode', hex(shortKey)])).stdout).toMatch(
      /^Why a server may refuse this hello\n +bad +invalid_hello: key_share has 31/,
    );
    expect((await cli(['decode', hex(tls13([0]))])).stdout).toMatch(
      /^This hello breaks none of the \d+ rules.*\n +info +no_server_name/,
    );
  });

  test('on the page, whose byte map marks the place, but not for a stock browser', async () => {
    const { port } = await mirrorWith();
    const { text } = await ask(port, `/?${hex(shortKey)}`);
    expect(text).toMatch(/<h1 id="headline">This hello breaks the rules of TLS<.*?key_share has 31 bytes/s);
    const marked = [...text.matchAll(/class="[^"]*fault[^"]*"[^>]*title="(\w+)/g)].map(([, name]) => name);
    expect(new Set(marked)).toEqual(new Set(['key_share']));
    const [top, rest] = (await ask(port, `/?${hex(captured('chromium'))}`)).text.split('id="shared"');
    expect([top.includes('two packets'), rest.includes('two packets')]).toEqual([false, true]);
  });

  test('as the reason for a failed handshake, in capture, check and the log', async () => {
    const reason = /TLS failed during the handshake: key_share has 31 bytes for x25519/;
    expect((await cli(['capture', '--', ...replay(shortKey)])).stderr).toMatch(reason);
    expect(await cli(['check', '--forbid', 'invalid_hello', '--', ...replay(shortKey)])).toMatchObject({
      status: 1,
      stdout: expect.stringMatching(/^FAIL forbid invalid_hello\n +key_share has 31/),
    });
    const { port, logged } = await mirrorWith({ logClients: true });
    await textUntilClosed(tcp(port).end(shortKey));
    // The mirror's OpenSSL accepts this name, so it is not why the handshake ended.
    await textUntilClosed(tcp(port).end(FAULTY_HELLOS.underscore[0]));
    await eventually(() => logged).toEqual([expect.stringMatching(reason), expect.not.stringContaining('underscore')]);
  });
});

test.each([
  [
    'a missing server name',
    tls13([0]),
    /JA3 differs.*server_name.*JA4 differs.*Only B has the finding no_server_name/s,
  ],
  ['a short key', shortKey, /Only B has the finding invalid_hello: key_share has 31/],
  ['padding', tls13([ext.padding(9)]), /JA4 differs, because of what is not compared: padding/],
  ['another order', tls13([16, ext.alpn('h2', 'http/1.1')]), /JA3 differs, because of what is not compared: .*order/],
  ['another name', tls13([ext.sni('a.test')]), /^No differences.\nCompared: the hello.\n$/],
])('diff finds no difference for %s, and says what it left out', async (_name, other, said) => {
  expect(await cli(['diff', hex(tls13()), hex(other)])).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(said),
  });
});

test('diff also says so for a fingerprint', async () => {
  const { ja4 } = decode(tls13([0])).client_hello.highlights;
  expect((await cli(['diff', ja4, hex(tls13())])).stdout).toMatch(/^No differences.*JA4 differs.*server_name/s);
});
