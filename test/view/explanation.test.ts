import { expect, test } from 'vitest';
import { decode } from '../../src/index.js';
import { ask, exchange, proxiedFrom } from '../support/clients.js';
import { cli } from '../support/command.js';
import { captured, hex } from '../support/hellos.js';
import { mirrorWith } from '../support/mirror.js';

// The JA4 of Chrome in FoxIO's own README.
const CHROME = 't13d1516h2_8daaf6152771_02713d6af862';
const firefox = decode(captured('firefox')).client_hello.highlights;

test.each([
  [
    CHROME,
    /TLS over TCP.*TLS 1.3.*server name is sent.*cannot be read back.*have it: Chrome and Chromium 1\d\d.*Other programs can have it too/s,
  ],
  [
    `Dec 24 10:00:01 fw drop src=192.0.2.1 ja4=${CHROME} ja4s=t130200_1301_234ea6891581`,
    /^JA4 {2}t13d1516h2_\w+\n.*Chromium/s,
  ],
  [firefox.ja4_r, /^JA4_r.*TLS_AES_128_GCM_SHA256.*record_size_limit.*have it: Firefox [^\n]*15\d/s],
  [
    `{"event_type":"tls","tls":{"ja3":{"hash":"${firefox.ja3_md5}","string":"${firefox.ja3}"}}}`,
    /^JA3.*X25519MLKEM768.*have it: Firefox/s,
  ],
  [firefox.ja3.replace('-23-65281-', '-65281-23-'), /No unchanged browser in the stock table has it/],
  ['q13d0311h3_55b375c5d22e_653d80c3fe9d', /QUIC.*not compared with browsers/s],
  [
    '1:65536;2:0;4:6291456;6:262144|15663105|0|m,a,s,p',
    /HEADER_TABLE_SIZE = 65536.*15663105 bytes.*:method, :authority.*have it: Chrome and Chromium/s,
  ],
])('decode explains %s', async (input, said) => {
  expect(await cli(['decode', input])).toMatchObject({ status: 0, stdout: expect.stringMatching(said) });
});

test('a hash, a cut hello and the JSON formats are still refused', async () => {
  const cut = `${hex(captured('firefox')).slice(0, 400)}\nJA4: ${CHROME}`;
  const results = await Promise.all(
    [[firefox.ja3_md5], [cut], ['--format', 'v1', CHROME]].map((args) => cli(['decode', ...args])),
  );
  expect(results).toMatchObject(
    [/a hash, which cannot be/, /cut short/, /JA4/].map((said) => ({ status: 2, stderr: expect.stringMatching(said) })),
  );
  expect(() => decode(CHROME)).toThrow('JA4');
});

test('the page explains it too, also over Gemini, and the JSON routes refuse it', async () => {
  const { port } = await mirrorWith();
  expect(await ask(port, '/', { body: `<b>${CHROME}` })).toMatchObject({
    status: 200,
    text: expect.stringMatching(/have it: Chrome and Chromium.*&lt;b&gt;t13d/s),
  });
  expect(await exchange(port, `gemini://localhost/?${CHROME}\r\n`)).toMatch(
    /^20 .*## JA4.*have it: Chrome and Chromium/s,
  );
  expect(await ask(port, '/json/v1', { body: CHROME })).toMatchObject({
    status: 400,
    json: { error: expect.stringContaining('JA4') },
  });
});

test('an explanation counts as many requests for the rate limit, because it searches the stock table', async () => {
  const { port } = await mirrorWith({ proxyProtocol: true, maxRequestsPerMinute: 50 });
  const visit = async () =>
    (await ask(port, `/?${CHROME}`, { tls: { socket: await proxiedFrom(port, '192.0.2.1') } })).status;
  expect([await visit(), await visit()]).toEqual([200, 429]);
});
