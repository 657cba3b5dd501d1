import { X509Certificate } from 'node:crypto';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pino } from 'pino';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Keyring } from '../../src/daemon/keyring.js';
import { ownCertificates } from '../../src/server/certificates/store.js';
import { certificates } from '../support/mirror.js';
import { scratch } from '../support/processes.js';

const DAY = 86_400_000;
const now = Date.now();

test('a stored bundle of format 1 is used as it is, and gives ca.pem back', async () => {
  const {
    ca,
    keyPairs: [ecdsa, rsa],
  } = certificates;
  const folder = scratch({ 'localhost-key.pem': ca + ecdsa.cert + ecdsa.key + rsa.cert + rsa.key });
  expect(await ownCertificates(folder, now)).toEqual({ ...certificates, caPath: join(folder, 'ca.pem') });
  rmSync(join(folder, 'ca.pem'));
  await ownCertificates(folder, now);
  expect(readFileSync(join(folder, 'ca.pem'), 'utf8')).toBe(ca);
});

test('it is renewed in its last month, or when damaged', async () => {
  const folder = scratch();
  const first = await ownCertificates(folder, now);
  const expiry = Date.parse(new X509Certificate(first.keyPairs[0].cert).validTo);
  expect((await ownCertificates(folder, expiry - 31 * DAY)).ca).toBe(first.ca);
  const second = await ownCertificates(folder, expiry - 29 * DAY);
  expect(Date.parse(new X509Certificate(second.keyPairs[0].cert).validTo)).toBeGreaterThan(expiry + 300 * DAY);
  expect(readFileSync(join(folder, 'ca.pem'), 'utf8')).toBe(second.ca);
  writeFileSync(join(folder, 'localhost-key.pem'), second.ca);
  expect((await ownCertificates(folder, now)).keyPairs).toHaveLength(2);
});

test('mirrors that start together agree on one', async () => {
  const folder = scratch();
  const all = await Promise.all([1, 2, 3].map(() => ownCertificates(folder, now)));
  expect(all.map(({ ca }) => ca)).toEqual(Array(3).fill(readFileSync(join(folder, 'ca.pem'), 'utf8')));
});

test('without a state folder it is kept in memory', async () => {
  const result = await ownCertificates(join(scratch({ file: '' }), 'file/below'), now);
  expect(result).toMatchObject({
    keyPairs: { length: 2 },
    problem: expect.stringMatching(/cannot keep a certificate/),
  });
});

test('a running mirror rotates a random ticket key, keeps a given one, and renews its own certificate', async () => {
  const folder = scratch({ secret: 'x'.repeat(48), ...certificates.keyPairs[0] });
  vi.stubEnv('XDG_STATE_HOME', folder).useFakeTimers({ toFake: ['setInterval', 'Date'] });
  onTestFinished(() => void vi.unstubAllEnvs().useRealTimers());
  const own = await Keyring.open({ cert: [], key: [] }, pino({ enabled: false }));
  const given = await Keyring.open(
    { cert: [join(folder, 'cert')], key: [join(folder, 'key')], ticketKey: join(folder, 'secret') },
    pino({ enabled: false }),
  );
  const [before, onOwn, onGiven] = [own.secrets, vi.fn(), vi.fn()];
  own.keepFresh(onOwn);
  given.keepFresh(onGiven);

  vi.advanceTimersByTime(DAY / 2);
  expect(onOwn.mock.calls).toEqual([[{ ...before, ticketKey: expect.not.stringMatching(before.ticketKey) }]]);
  vi.setSystemTime(now + 380 * DAY).advanceTimersByTime(DAY / 2);
  await expect.poll(() => onOwn.mock.lastCall[0].keyPairs, { timeout: 10_000 }).not.toEqual(before.keyPairs);
  expect(onGiven).not.toHaveBeenCalled();
});
