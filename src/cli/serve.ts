import { keepHeapSmall } from '../daemon/heap.js';
import { Keyring } from '../daemon/keyring.js';
import { createLog } from '../daemon/log.js';
import { dropRoot, isRoot, lookUpAccount } from '../daemon/privileges.js';
import { WorkerPool } from '../daemon/worker-pool.js';
import { createMirror, SHUTDOWN_GRACE_MS } from '../server/server.js';
import { type Address, formatAddress, listen } from '../server/tcp/listen.js';
import { EXIT } from './exit.js';
import { parseOptions, serveOptions } from './options.js';

const EVERY_INTERFACE = ['', '0.0.0.0', '::'];
const CERTIFIED_HOSTS = ['localhost', '127.0.0.1', '::1'];

function shellWord(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

function curlLine(address: Address, caPath: string | undefined, proxyProtocol: boolean): string {
  const isCertified = CERTIFIED_HOSTS.includes(address.host);
  const words = [
    ...(caPath ? ['--cacert', caPath] : ['--insecure']),
    ...(proxyProtocol ? ['--haproxy-protocol'] : []),
    ...(isCertified ? [] : ['--connect-to', `::${formatAddress(address)}`]),
    `https://${formatAddress(isCertified ? address : { ...address, host: 'localhost' })}/json/v1`,
  ];
  return `curl ${words.map(shellWord).join(' ')}`;
}

function greeting({ host, port }: Address, keyring: Keyring, proxyProtocol: boolean): string {
  const isEverywhere = EVERY_INTERFACE.includes(host);
  const address = { host: isEverywhere ? 'localhost' : host, port };
  const lines = [
    `hello-mirror is at https://${formatAddress(address)}${isEverywhere ? ' and on every interface' : ''}`,
  ];
  if (keyring.caPath)
    lines.push(`Its certificate is its own. Accept the browser's warning, or trust ${keyring.caPath}`);
  if (keyring.isSelfIssued) lines.push('', `  ${curlLine(address, keyring.caPath, proxyProtocol)}`);
  return `${lines.join('\n')}\n`;
}

export async function serve(given: object): Promise<void> {
  const { address, cert, key, ticketKey, user, workers, ...settings } = parseOptions(serveOptions, given);
  const account = user === undefined ? undefined : lookUpAccount(user);
  keepHeapSmall();
  const log = createLog();
  const keyring = await Keyring.open({ cert, key, ticketKey }, log);
  const { secrets } = keyring;
  const backend = workers
    ? await WorkerPool.start(workers, { settings, secrets, account, log })
    : await createMirror({ settings, secrets, log });
  const listener = await listen(address, (socket) => backend.accept(socket), log).catch(async (error: unknown) => {
    await backend.close(0);
    throw error;
  });
  if (account) dropRoot(account);
  if (isRoot()) log.warn('running as root; give -u USER to drop it');

  keyring.keepFresh((fresh) => backend.update(fresh));
  process.on('SIGHUP', () => keyring.reload());
  let isStopping = false;
  const stop = async (): Promise<void> => {
    if (isStopping) return;
    isStopping = true;
    listener.close();
    await backend.close(SHUTDOWN_GRACE_MS);
    process.exit(EXIT.fine);
  };
  process.on('SIGINT', stop).on('SIGTERM', stop);
  process.stdout.write(greeting({ ...address, port: listener.port }, keyring, settings.proxyProtocol));
}
