// Runs an installed browser headless, in a temporary profile that trusts the mirror and can reach no other host.
// No setting that affects the browser's fingerprint is changed, unless the caller asks for that.

import { hash, X509Certificate } from 'node:crypto';
import { mkdir, writeFile } from 'node:fs/promises';
import { homedir, tmpdir } from 'node:os';
import { join } from 'node:path';
import { headerValue, type Observation } from '../observation/observation.js';
import type { Launch } from './child.js';
import { type InstalledBrowser, snapNameOf } from './find-browser.js';
import type { WatchedServer } from './watched-server.js';

/** The path of Chromium's socket is 65 bytes longer than TMPDIR, and may have at most 103 bytes on macOS. */
const MAX_TMPDIR_BYTES = 32;

export interface BrowserOptions {
  http3?: boolean | undefined;
  /** For the stock table and its tests: further preferences for Firefox, and further flags for Chromium. */
  preferences?: Record<string, string | number | boolean>;
  flags?: string[];
}

function chromiumArguments(
  { port, certificate }: WatchedServer,
  profile: string,
  { http3, flags = [] }: BrowserOptions,
): string[] {
  const publicKey = new X509Certificate(certificate()).publicKey.export({ type: 'spki', format: 'der' });
  return [
    '--headless',
    `--user-data-dir=${profile}`,
    `--ignore-certificate-errors-spki-list=${hash('sha256', publicKey, 'base64')}`,
    '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost',
    '--no-proxy-server',
    '--no-first-run',
    // From an administrator's terminal on Windows, Chrome and Edge would start again as another process, and exit.
    '--do-not-de-elevate',
    '--edge-skip-compat-layer-relaunch',
    '--disable-background-networking',
    '--disable-component-update',
    // The system's keyring may ask for a password.
    '--password-store=basic',
    '--use-mock-keychain',
    // Chromium ignores Alt-Svc from a server without a public certificate.
    ...(http3 ? [`--origin-to-force-quic-on=localhost:${port}`] : []),
    // Chromium does not start as root with its sandbox on.
    ...(process.getuid?.() === 0 ? ['--no-sandbox'] : []),
    ...flags,
  ];
}

async function firefoxArguments(
  { port, certificate }: WatchedServer,
  profile: string,
  { http3, preferences: further }: BrowserOptions,
): Promise<string[]> {
  const preferences = {
    // Firefox resolves localhost without DNS.
    'network.dns.disabled': true,
    'network.trr.mode': 5,
    'network.proxy.type': 0,
    ...(http3 && {
      'network.http.http3.alt-svc-mapping-for-testing': `localhost;h3=:${port}`,
      'network.http.http3.disable_when_third_party_roots_found': false,
      // Otherwise a TCP connection starts after 100 ms, and may win on a busy machine.
      'network.http.http3.backup_timer_delay': 0,
    }),
    ...further,
  };
  const lines = Object.entries(preferences).map(([name, value]) => `user_pref("${name}", ${JSON.stringify(value)});\n`);
  await writeFile(join(profile, 'user.js'), lines.join(''));
  // This is where Firefox stores "Accept the risk" for one certificate, so no certutil is needed. The OID is SHA-256's.
  const { fingerprint256 } = new X509Certificate(certificate());
  await writeFile(
    join(profile, 'cert_override.txt'),
    `localhost:${port}:\tOID.2.16.840.1.101.3.4.2.1\t${fingerprint256}\t\n`,
  );
  return ['--headless', '--no-remote', '--profile', profile];
}

/** Where to make the folder for the profile of the browser at this path. */
export async function folderForBrowser(path: string): Promise<string> {
  const snap = snapNameOf(path);
  // A snap has its own /tmp, and sees no hidden folder. This one is made for it.
  if (snap) {
    const common = join(homedir(), 'snap', snap, 'common');
    await mkdir(common, { recursive: true });
    return common;
  }
  return process.platform !== 'win32' && Buffer.byteLength(tmpdir()) > MAX_TMPDIR_BYTES ? '/tmp' : tmpdir();
}

/** The browser writes only inside `folder`, which the caller removes. */
export async function browserCommand(
  { path, engine }: InstalledBrowser,
  server: WatchedServer,
  folder: string,
  options: BrowserOptions,
): Promise<Launch> {
  const profile = join(folder, 'profile');
  await mkdir(profile);
  const flags = await (engine === 'firefox' ? firefoxArguments : chromiumArguments)(server, profile, options);
  const inherited = Object.entries(process.env).filter(([key]) => !/^XDG_\w+_HOME$/.test(key));
  const env = { ...Object.fromEntries(inherited), HOME: folder, TMPDIR: folder, MOZ_CRASHREPORTER_DISABLE: '1' };
  return { words: [path, ...flags, server.url], env };
}

/**
 * Chromium drops a page load when its certificate verifier or the network changes, which can happen while it starts. It
 * then makes no request, or reloads the page a second later. A reload has one more header than a first load.
 */
export function hasLostPageLoad({ connection, request }: Observation): boolean {
  return request ? headerValue(request, 'cache-control') !== undefined : connection !== undefined;
}
