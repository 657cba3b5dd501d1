import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { scratch, stdoutOf } from './processes.js';
import { recipes } from './recipes.js';

export function onPath(name: string) {
  const path = process.env.PATH?.split(delimiter)
    .map((folder) => join(folder, name))
    .find(existsSync);
  if (!path) throw new Error(`${name} is not installed; .ci/run lists the packages that these tests need`);
  return path;
}

/** Keeps Chromium from reaching for anything but this host. */
export const chromiumFlags = (host = 'localhost') => [
  `--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE ${host}`,
  '--disable-background-networking',
  '--disable-component-update',
  ...(process.getuid?.() === 0 ? ['--no-sandbox'] : []),
];

/**
 * Runs the manual's commands. Chromium resumes unreliably with a certificate that it was told to ignore, so the CA is
 * really trusted.
 */
export async function trustInChromium(HOME: string, caPath: string) {
  await stdoutOf(['sh', '-ec', recipes('bash', 'docs/trust.md')[0]], { cwd: dirname(caPath), env: { HOME } });
}

/** For a Firefox profile. */
export async function trust(database: string, caPath: string) {
  mkdirSync(database, { recursive: true });
  await stdoutOf(['certutil', '-d', `sql:${database}`, '-N', '--empty-password']);
  await stdoutOf(['certutil', '-d', `sql:${database}`, '-A', '-t', 'C,,', '-n', 'mirror', '-i', caPath]);
}

/** A COMMAND for `check`: Chromium, with a fresh profile. */
export const freshChromium = () => [
  'chromium',
  '--headless',
  ...chromiumFlags(),
  `--user-data-dir=${scratch()}`,
  '--ignore-certificate-errors',
  '--dump-dom',
  '{url}',
];

/** A Firefox profile with DNS turned off, so that it can only reach localhost. */
export function firefoxProfile() {
  const profile = scratch();
  writeFileSync(
    join(profile, 'user.js'),
    'user_pref("network.dns.disabled", true);\nuser_pref("network.trr.mode", 5);\n',
  );
  return profile;
}
