import { once } from 'node:events';
import { pipeline } from 'node:stream';
import { connect, createServer } from 'node:tls';
import axe from 'axe-core';
import { type BrowserContextOptions, chromium, type Page } from 'playwright-core';
import { expect, onTestFinished, test } from 'vitest';
import { decode } from '../../src/index.js';
import { chromiumFlags, onPath, trustInChromium } from '../support/browsers.js';
import { pcap, tcp } from '../support/captures.js';
import { relayed } from '../support/clients.js';
import { TEXT_FORMS } from '../support/forms.js';
import { altered, build, captured, ext, hex, message, records } from '../support/hellos.js';
import { certificates } from '../support/mirror.js';
import { eventually, scratch, serve } from '../support/processes.js';

/** A real mirror, and a real Chromium that trusts it. Any script error, policy violation or foreign request fails the test. */
async function open(options: BrowserContextOptions = {}, flags: string[] = []) {
  const server = await serve([...flags, 'localhost:0']);
  const HOME = scratch();
  await trustInChromium(HOME, server.caPath);
  const browser = await chromium.launch({
    executablePath: onPath('chromium'),
    args: chromiumFlags(),
    env: { ...process.env, HOME },
  });
  const page = await browser.newPage(options);
  const faults: string[] = [];
  page.on('pageerror', (error) => faults.push(error.message));
  page.on('console', (entry) => /Content.Security.Policy/i.test(entry.text()) && faults.push(entry.text()));
  page.on('request', (request) => /^(data:|https:\/\/localhost:)/.test(request.url()) || faults.push(request.url()));
  onTestFinished(async () => {
    await browser.close();
    expect(faults).toEqual([]);
  });
  return { page, url: server.url, port: server.port };
}

const shownBytes = async (page: Page) => (await page.textContent('#byte-map')).replace(/\s/g, '');

const unfold = (page: Page) =>
  page.locator('details').evaluateAll((folds) => folds.map((fold) => fold.setAttribute('open', '')));

async function paste(page: Page, text: string) {
  await page.getByRole('textbox').fill(text);
  await Promise.all([page.waitForEvent('load'), page.getByRole('button', { name: 'Decode', exact: true }).click()]);
}

test('Chromium gets the bytes that it sent', async () => {
  const { page, port } = await open();
  const sent: string[] = [];
  const record = (hello: Buffer) => (sent.push(hex(hello)) ? [hello] : []);
  await relayed(port, record, (relay) => page.goto(`https://localhost:${relay}/`));
  expect(sent).toContain(await shownBytes(page));
});

test("shows Chromium's values, with the answer on the first screen", async () => {
  const { page, url } = await open({
    viewport: { width: 360, height: 640 },
    permissions: ['clipboard-read', 'clipboard-write'],
  });
  await page.goto(url);
  const { highlights, cipher_suites } = decode(await shownBytes(page), { format: 'v2' }).client_hello;
  expect(await page.locator('h1, .statement').allInnerTexts()).toEqual([
    'Your connection does not stand out',
    expect.stringMatching(/^The connection looks the same as Chrome \d+/),
    'There is no sign of a program between you and this site.',
    'No weakness was found.',
  ]);
  expect(await page.locator('.mark').allInnerTexts()).toEqual(['✓', '✓', '✓']);
  expect((await page.innerText('main')).split(highlights.ja4)).toHaveLength(2);
  const { y, height } = await page.locator('#scope').boundingBox();
  expect(y + height).toBeLessThan(640);
  expect(await page.evaluate('document.documentElement.scrollHeight')).toBeLessThan(5000);
  await unfold(page);
  expect(await page.innerText('.finding.fine summary')).toContain(
    `${await page.locator('.passes li').count()} checks passed`,
  );
  const brokenCodes = (codes) =>
    codes
      .filter((code) => code.textContent.length <= 45 && !/[\s,]/.test(code.textContent) && code.offsetHeight > 30)
      .map((code) => code.textContent);
  expect(await page.locator('.hash, .name').evaluateAll(brokenCodes)).toEqual([]);
  expect(await page.locator('.hash').allInnerTexts()).toEqual([
    highlights.ja4,
    highlights.nja3v1_sha256_128,
    '52d84b11737d980aef856699f885ca86',
    highlights.ja3_md5,
    highlights.ja3n_md5,
    highlights.ja4_o,
  ]);
  expect(highlights.ja4).toMatch(/^t13d15\d\dh2_8daaf6152771_/);
  expect(await page.locator('#suites .name').allInnerTexts()).toEqual(cipher_suites.map(({ name }) => name));
  expect(await page.innerText('#findings')).toContain('Real and GREASE ECH look alike');
  expect(await page.innerText('#http')).toMatch(/INITIAL_WINDOW_SIZE.*6291456.*user-agent\s+Mozilla/s);
  expect(await page.context().cookies()).toEqual([]);

  await page.getByRole('button', { name: 'Copy JA4', exact: true }).click();
  await eventually(() => page.evaluate(() => navigator.clipboard.readText())).toBe(highlights.ja4);
});

test("Chromium's WebSocket gets its report, and an echo", async () => {
  const { page, url } = await open();
  await page.goto(`${url}/healthz`);
  const [report, echo] = await page.evaluate(() => {
    const [socket, messages] = [new WebSocket(`wss://${location.host}/ws`), []];
    return new Promise((resolve, reject) => {
      socket.onerror = reject;
      socket.onmessage = ({ data }) => (messages.push(data) === 1 ? socket.send('Zoë') : resolve(messages));
    });
  });
  expect([JSON.parse(report).client.browser, echo]).toEqual(['chromium', 'Zoë']);
});

test('negotiates X25519MLKEM768 where Node has it', async () => {
  const { page, url } = await open();
  const devtools = await page.context().newCDPSession(page);
  await devtools.send('Network.enable');
  const group = new Promise((resolve) =>
    devtools.once('Network.responseReceived', ({ response }) => resolve(response.securityDetails?.keyExchangeGroup)),
  );
  await page.goto(url);
  const [major, minor] = process.versions.openssl.split('.').map(Number);
  const hasIt = Number.parseInt(process.versions.node, 10) >= 24 || major > 3 || minor >= 5;
  expect(await group).toBe(hasIt ? 'X25519MLKEM768' : 'X25519');
});

test('each reload shows a new hello and the same NJA3, and the link shows the same hello', async () => {
  const { page, url } = await open();
  await page.goto(url);
  const [hellos, prints] = [new Set(), new Set()];
  for (let count = 0; count < 6; count++) {
    await page.reload();
    hellos.add(await shownBytes(page));
    prints.add(await page.innerText('#nja3'));
  }
  expect([hellos.size, prints.size]).toEqual([6, 1]);
  await page.click('#permalink');
  await page.getByText('This is a pasted hello').waitFor();
  expect(await shownBytes(page)).toBe([...hellos].at(-1));
});

test('without JavaScript the paste box works, keeps bad input, and no dead button shows', async () => {
  const { page, url } = await open({ javaScriptEnabled: false });
  await page.goto(url);
  expect(await page.locator('button:visible').allInnerTexts()).toEqual(['Decode']);
  await paste(page, '16 03 01 02 00');
  expect([await page.innerText('#error'), await page.inputValue('textarea')]).toEqual([
    expect.stringContaining('5 of 517'),
    '16 03 01 02 00',
  ]);
  await paste(page, TEXT_FORMS['hexdump -C'](captured('openssl-tls10')));
  expect(await shownBytes(page)).toBe(hex(captured('openssl-tls10')));
  expect(await page.locator('.finding .badge').first().innerText()).toBe('Problem');
  expect(new Set(await page.locator('#suites .rating').allInnerTexts())).toEqual(
    new Set(['not recommended', 'insecure', 'signal']),
  );
});

test('without JavaScript, folds open for a link and for print, the key unfolds, and a capture file is decoded', async () => {
  const { page, url } = await open({ javaScriptEnabled: false });
  await page.goto(url);
  const visible = () => Promise.all(['#suites', '#headers', '#byte-map'].map((id) => page.isVisible(id)));
  expect(await visible()).toEqual([false, false, false]);
  await page.getByRole('link', { name: 'Bytes' }).click();
  expect(await visible()).toEqual([false, false, true]);
  const shownDigits = async () => (await page.innerText('#byte-map')).replace(/\s/g, '').length;
  expect(await shownDigits()).toBeLessThan((await shownBytes(page)).length - 2300);
  await page.getByRole('checkbox').check();
  expect(await shownDigits()).toBe((await shownBytes(page)).length);
  await page.emulateMedia({ media: 'print' });
  expect(await page.innerText('main')).toMatch(/TLS_AES_128_GCM_SHA256.*user-agent/s);
  await page.emulateMedia({ media: 'screen' });

  await page.setInputFiles('[type=file]', { name: 'a.pcap', mimeType: '', buffer: pcap([tcp(1, captured('java'))]) });
  await paste(page, 'text that the file wins over');
  expect([await page.innerText('h1'), await shownBytes(page)]).toEqual([
    "A program that uses Java's JSSE",
    hex(captured('java')),
  ]);
});

test('the byte map lights and names a field, by pointer and by keyboard', async () => {
  const { page, url } = await open();
  await page.goto(`${url}/?${hex(records(message({ extensions: [ext.groups(29)] }), 20))}#bytes`);
  const state = async () => [
    await page.innerText('#byte-caption'),
    (await page.locator('.lit').allInnerTexts()).join(' '),
  ];
  await page.locator('[title^="random"]').first().hover();
  expect(await state()).toEqual([expect.stringMatching(/^random: .* at offset 11$/), Array(32).fill('11').join(' ')]);

  await page.mouse.move(0, 0);
  await page.focus('textarea');
  await page.keyboard.press('Shift+Tab');
  expect(await state()).toEqual(['record_type: 1 byte at offset 0', '16']);
  await page.keyboard.press('End');
  expect(await state()).toEqual(['supported_groups (10) » supported_groups: 2 bytes at offset 68', '00 1d']);
  await page.keyboard.press('ArrowLeft');
  expect(await state()).toEqual(['supported_groups (10) » supported_groups length: 2 bytes at offset 66', '00 02']);
});

test('the byte map holds all of a 64 KiB hello', async () => {
  const { page, url } = await open({}, ['--max-list-items', '16300']);
  const hello = build({ extensions: Array.from({ length: 16_300 }, (_, index) => ext.empty(100 + index)) });
  await page.goto(url);
  await paste(page, hello.toString('base64'));
  expect(await shownBytes(page)).toBe(hex(hello));
  expect(await page.locator('#byte-map span').count()).toBeLessThan(2000);
});

test.each([
  [[], /link your visits until you close the browser.*normally behave.*private window.*marked ticket offered/s],
  [['--workers', '2'], /until you close the browser/],
  [
    ['--no-resumption'],
    /Inconclusive No session was resumed, because this mirror has resumption turned off.*full, full/s,
  ],
])('the tracking test with %j', async (flags, verdict) => {
  const { page, url } = await open({}, flags);
  await page.goto(url);
  await page.getByRole('button', { name: 'Test session tracking' }).click();
  await eventually(() => page.innerText('#tracking-result')).toMatch(verdict);
});

test('after a certificate warning, the tracking test states no milder result, and links to the steps', async () => {
  const { url } = await serve();
  const browser = await chromium.launch({ executablePath: onPath('chromium'), args: chromiumFlags() });
  onTestFinished(() => browser.close());
  const page = await browser.newPage({ ignoreHTTPSErrors: true });
  await page.goto(url);
  await page.getByRole('button', { name: 'Test session tracking' }).click();
  await eventually(() => page.innerText('#tracking-result')).toMatch(
    /until you close the browser|trust the mirror, and test again/,
  );
  await page.getByRole('link', { name: 'trust the mirror' }).first().click();
  expect(await page.innerText('#trust')).toMatch(/^Download this mirror's CA.*certutil -d .*nothing to remove\.$/s);
  expect(await page.getAttribute('#ca', 'href')).toBe('/ca.pem');
});

test('behind a proxy that intercepts TLS, that is the headline', async () => {
  const { page, port } = await open({ ignoreHTTPSErrors: true });
  const proxy = createServer({ ...certificates.keyPairs[0] }, (browser) => {
    const mirror = connect({ host: '127.0.0.1', port, rejectUnauthorized: false });
    pipeline(browser, mirror, browser, () => {});
  }).listen(0, '127.0.0.1');
  onTestFinished(() => void proxy.close());
  await once(proxy, 'listening');
  await page.goto(`https://localhost:${proxy.address().port}/`);
  expect(await page.locator('h1, #between .statement, #tracking-proxy').allInnerTexts()).toEqual([
    expect.stringContaining('Something is between you and this site'),
    expect.stringMatching(/uses OpenSSL.*The rest of this page describes that program/),
    expect.stringContaining('not your browser'),
  ]);
});

test('the fix is directly under the verdict, after the warning for Tor Browser, with its name on one line', async () => {
  const { page, url } = await open({ viewport: { width: 360, height: 640 } });
  await page.goto(`${url}/?${hex(altered('firefox', { without: [5] }))}`);
  expect(await page.locator('#stock p').allInnerTexts()).toEqual([
    expect.stringContaining('because of one setting'),
    expect.stringContaining('Tor Browser'),
    'Reset security.ssl.enable_ocsp_stapling in about:config.',
    'It does not offer the extension OCSP stapling.',
    'Restart the browser after a change.',
  ]);
  await page.goto(`${url}/?${hex(altered('chromium', { without: [0x2f] }))}`);
  const lineCounts = (codes) => codes.map((code) => Math.floor(code.offsetHeight / 16));
  expect(await page.locator('.setting').evaluateAll(lineCounts)).toEqual([1, 1]);
});

test.each([
  [-61, false],
  [-60, true],
  [2, true],
  [3, false],
])("a hello %i s from the browser's clock: exposed is %s", async (lead, isExposed) => {
  const { page, url } = await open();
  // Chromium's own random is not the time, so the clock is set to it.
  await page.addInitScript((seconds) => {
    Date.now = () => (Number(document.getElementById('clock')?.dataset.time) - seconds) * 1000;
  }, lead);
  await page.goto(`${url}/#passes`);
  expect([await page.isVisible('#clock-alert'), await page.isVisible('#clock')]).toEqual([isExposed, !isExposed]);
});

test('markup in SNI, ALPN and headers stays text', async () => {
  const markup = `"'></code><img id=injected src=x>`;
  const { page, url } = await open({ extraHTTPHeaders: { 'x-test': markup } });
  await page.goto(`${url}/#http`);
  expect([await page.innerText('#headers'), await page.locator('#injected').count()]).toEqual([
    expect.stringContaining(markup),
    0,
  ]);
  await page.goto(`${url}/?${hex(build({ extensions: [ext.sni(markup), ext.alpn(markup)] }))}#details`);
  expect([
    (await page.innerText('#details')).split(markup).length - 1,
    await page.locator('#injected').count(),
  ]).toEqual([3, 0]);
});

test.each([
  ['light', 1280],
  ['dark', 1280],
  ['light', 360],
  ['dark', 360],
] as const)('%s at %i px: axe finds nothing, and nothing scrolls sideways', async (colorScheme, width) => {
  const { page, url } = await open({ colorScheme, viewport: { width, height: 800 } });
  const changed = hex(captured('firefox')).replace('c02b', 'c0ac').replace('c013', 'c02b');
  for (const query of ['', `?${changed}`, `?${hex(captured('openssl-tls10'))}`, '?zz']) {
    await page.goto(`${url}/${query}`);
    await unfold(page);
    await page.evaluate(axe.source);
    const { violations } = await page.evaluate('axe.run()');
    expect(violations.map(({ id, nodes }) => `${id}: ${nodes[0].html}`)).toEqual([]);
    expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(width);
  }
});

test('without JavaScript, two pasted hellos are compared, and either can be shown', async () => {
  const { page, url } = await open({ javaScriptEnabled: false, viewport: { width: 1100, height: 900 } });
  await page.goto(url);
  const text = `works:\n${hex(captured('curl'))}\n\nfails:\n${hex(captured('java'))}`;
  await paste(page, text);
  expect(await page.innerText('#differences')).toMatch(/From hello 1 to hello 2.*cipher_suites/s);
  await Promise.all([page.waitForEvent('load'), page.getByRole('button', { name: 'Show hello 2' }).click()]);
  expect([await shownBytes(page), await page.inputValue('#pasted')]).toEqual([hex(captured('java')), text]);
  expect(await page.isVisible('#hello')).toBe(true);
});
