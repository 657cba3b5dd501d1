import { pino } from 'pino';
import { afterAll, beforeAll, onTestFinished } from 'vitest';
import { issueLocalCertificates } from '../../src/server/certificates/issue.js';
import { randomTicketKey } from '../../src/server/certificates/key-files.js';
import { listen } from '../../src/server/listen.js';
import type { Metrics } from '../../src/server/metrics.js';
import { createServer } from '../../src/server/server.js';
import { DEFAULT_SETTINGS, type Settings } from '../../src/server/settings.js';

export const certificates = issueLocalCertificates();

async function open(settings: Partial<Settings>, metrics?: Metrics) {
  const logged: string[] = [];
  const log = pino({}, { write: (line) => logged.push(line) });
  const secrets = { keyPairs: certificates.keyPairs, ticketKey: randomTicketKey() };
  const backend = await createServer({ settings: { ...DEFAULT_SETTINGS, ...settings }, secrets, log, metrics });
  const listener = await listen({ host: 'localhost', port: 0 }, backend, log);
  const close = (graceMs = 0) => listener.close(() => backend.close(graceMs));
  return { port: listener.port, url: `https://localhost:${listener.port}`, logged, backend, close };
}

/** A mirror in this process, for the current test. */
export async function mirrorWith(settings: Partial<Settings> = {}, metrics?: Metrics) {
  const mirror = await open(settings, metrics);
  onTestFinished(() => mirror.close());
  return mirror;
}

/** A mirror in this process, for all of a file's tests. */
export function sharedMirror(settings: Partial<Settings> = {}) {
  const mirror = {} as Awaited<ReturnType<typeof open>>;
  beforeAll(async () => void Object.assign(mirror, await open(settings)));
  afterAll(() => mirror.close());
  return mirror;
}
