import { hash, X509Certificate } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { homedir } from 'node:os';
import { isAbsolute, join } from 'node:path';
import { writeAtomically } from '../../system/atomic-file.js';
import { causeOf, errorCode } from '../../system/setup-error.js';
import type { KeyPair } from '../settings.js';
import { DAY, issueLocalCertificates, LOCAL_NAMES, type LocalCertificates } from './issue.js';
import { checkKeyPair } from './key-files.js';

const RENEW_BEFORE = 30 * DAY;
/** The CA, then each certificate and its key. One file, so that they change together or not at all. */
const BUNDLE = 'localhost-key.pem';

export interface StoredCertificates extends LocalCertificates {
  namedKeyPairs?: KeyPair[];
  namedCa?: string;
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

async function loadOrIssue(path: string, now: number, names: string[]): Promise<LocalCertificates> {
  const text = await readIfThere(path);
  const stored = text === undefined ? undefined : parseBundle(text);
  if (stored && !needsRenewal(stored.keyPairs, now)) return stored;
  const fresh = issueLocalCertificates(now, names);
  const bundle = fresh.ca + fresh.keyPairs.map(({ cert, key }) => cert + key).join('');
  try {
    await writeAtomically(path, bundle, { mode: 0o600, exclusive: text === undefined });
    return fresh;
  } catch (error) {
    // Another mirror wrote the file first. Use its certificates, so that ca.pem is valid for both mirrors.
    const theirs = errorCode(error) === 'EEXIST' && parseBundle((await readIfThere(path)) ?? '');
    if (theirs) return theirs;
    throw error;
  }
}

async function keepFile(path: string, text: string): Promise<string> {
  if ((await readIfThere(path)) !== text) await writeAtomically(path, text);
  return path;
}

/**
 * Loads the certificates in `folder`. Makes new ones if they are missing, damaged or about to expire. Each set of extra
 * names has its own files, and its CA file also contains the localhost CA.
 */
export async function ownCertificates(folder: string, now: number, names: string[] = []): Promise<StoredCertificates> {
  const allNames = [...new Set([...names.toSorted(), ...LOCAL_NAMES])];
  try {
    const local = await loadOrIssue(join(folder, BUNDLE), now, LOCAL_NAMES);
    const caPath = await keepFile(join(folder, 'ca.pem'), local.ca);
    if (allNames.length === LOCAL_NAMES.length) return { ...local, caPath };
    const stem = join(folder, `named-${hash('sha256', allNames.join()).slice(0, 8)}`);
    const named = await loadOrIssue(`${stem}-key.pem`, now, allNames);
    return {
      ...local,
      namedKeyPairs: named.keyPairs,
      namedCa: named.ca,
      caPath: await keepFile(`${stem}-ca.pem`, named.ca + local.ca),
    };
  } catch (error) {
    const problem = `cannot keep a certificate in ${folder}: ${causeOf(error)}; using a temporary one until the mirror stops`;
    return { ...issueLocalCertificates(now, allNames), problem };
  }
}
