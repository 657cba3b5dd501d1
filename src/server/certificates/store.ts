import { X509Certificate } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { homedir } from 'node:os';
import { isAbsolute, join } from 'node:path';
import { writeAtomically } from '../../system/atomic-file.js';
import { causeOf, errorCode } from '../../system/setup-error.js';
import type { KeyPair } from '../settings.js';
import { DAY, issueLocalCertificates, type LocalCertificates } from './issue.js';
import { checkKeyPair } from './key-files.js';

const RENEW_BEFORE = 30 * DAY;
/** The CA, then each certificate and its key. One file, so that they change together or not at all. */
const BUNDLE = 'localhost-key.pem';

export interface StoredCertificates extends LocalCertificates {
  /** Undefined if the state folder cannot be used; `problem` then says why. */
  caPath?: string;
  problem?: string;
}

export function stateFolder(): string {
  const { XDG_STATE_HOME = '', LOCALAPPDATA } = process.env;
  if (isAbsolute(XDG_STATE_HOME)) return join(XDG_STATE_HOME, 'hello-mirror');
  if (process.platform === 'win32' && LOCALAPPDATA) return join(LOCALAPPDATA, 'hello-mirror');
  const base = process.platform === 'darwin' ? 'Library/Application Support' : '.local/state';
  return join(homedir(), base, 'hello-mirror');
}

export function needsRenewal(keyPairs: KeyPair[], now: number): boolean {
  return keyPairs.some(({ cert }) => {
    const { validFrom, validTo } = new X509Certificate(cert);
    return now < Date.parse(validFrom) || now > Date.parse(validTo) - RENEW_BEFORE;
  });
}

function parseBundle(text: string): LocalCertificates | undefined {
  const [ca, ...rest] = text.match(/-----BEGIN [^-]+-----[^-]+-----END [^-]+-----/g)?.map((pem) => `${pem}\n`) ?? [];
  if (!ca || rest.length !== 4) return undefined;
  try {
    const keyPairs = [0, 2].map((at) =>
      checkKeyPair({ cert: rest[at] ?? '', key: rest[at + 1] ?? '' }, BUNDLE, BUNDLE),
    );
    return { ca, keyPairs };
  } catch {
    return undefined;
  }
}

function readIfThere(path: string): Promise<string | undefined> {
  return readFile(path, 'utf8').catch((error: unknown) => {
    if (errorCode(error) === 'ENOENT') return undefined;
    throw error;
  });
}

async function loadOrIssue(path: string, now: number): Promise<LocalCertificates> {
  const text = await readIfThere(path);
  const stored = text === undefined ? undefined : parseBundle(text);
  if (stored && !needsRenewal(stored.keyPairs, now)) return stored;
  const fresh = await issueLocalCertificates(now);
  const bundle = fresh.ca + fresh.keyPairs.map(({ cert, key }) => cert + key).join('');
  try {
    await writeAtomically(path, bundle, { mode: 0o600, exclusive: text === undefined });
    return fresh;
  } catch (error) {
    // Another mirror started at the same moment, and both must serve what ca.pem vouches for.
    const theirs = errorCode(error) === 'EEXIST' && parseBundle((await readIfThere(path)) ?? '');
    if (theirs) return theirs;
    throw error;
  }
}

/** The certificates in `folder`, made anew if they are missing, damaged or about to expire. */
export async function ownCertificates(folder: string, now: number): Promise<StoredCertificates> {
  try {
    const certificates = await loadOrIssue(join(folder, BUNDLE), now);
    const caPath = join(folder, 'ca.pem');
    if ((await readIfThere(caPath)) !== certificates.ca) await writeAtomically(caPath, certificates.ca);
    return { ...certificates, caPath };
  } catch (error) {
    const problem = `cannot keep a certificate in ${folder}: ${causeOf(error)}; this one lasts until the mirror stops`;
    return { ...(await issueLocalCertificates(now)), problem };
  }
}
