import { LOCAL_NAMES } from '../server/certificates/issue.js';
import { type Address, EVERY_INTERFACE, formatAddress } from '../server/listen.js';
import { shellWord } from './terminal.js';

export interface BannerOptions {
  address: Address;
  isSelfIssued: boolean;
  caPath: string | undefined;
  proxyProtocol: boolean;
  name?: string[];
  metricsUrl?: string | undefined;
}

function curlLine({ address, caPath, proxyProtocol }: BannerOptions, isWindows: boolean): string {
  const isCertified = LOCAL_NAMES.includes(address.host);
  const words = [
    ...(caPath ? ['--cacert', caPath] : ['--insecure']),
    // Schannel fails where it cannot ask whether a certificate was revoked.
    ...(caPath && isWindows ? ['--ssl-no-revoke'] : []),
    ...(proxyProtocol ? ['--haproxy-protocol'] : []),
    ...(isCertified ? [] : ['--connect-to', `::${formatAddress(address)}`]),
    `https://${formatAddress(isCertified ? address : { ...address, host: 'localhost' })}/json/v1`,
  ];
  // In Windows PowerShell, plain `curl` is another command.
  return `${isWindows ? 'curl.exe' : 'curl'} ${words.map((word) => shellWord(word, isWindows)).join(' ')}`;
}

/** What `serve` prints when it is ready. */
export function banner(options: BannerOptions, platform = process.platform): string {
  const { address: bound, caPath, isSelfIssued } = options;
  const isEverywhere = EVERY_INTERFACE.includes(bound.host);
  const address = isEverywhere ? { ...bound, host: 'localhost' } : bound;
  const lines = [
    `hello-mirror is at https://${formatAddress(address)}${isEverywhere ? ' and on every interface' : ''}`,
  ];
  for (const host of options.name ?? []) lines.push(`and at https://${formatAddress({ ...bound, host })}`);
  if (options.name?.length && LOCAL_NAMES.includes(bound.host))
    lines.push(`It listens on loopback only; to reach it from other machines, start it with :${bound.port}`);
  if (options.metricsUrl) lines.push(`Its metrics are at ${options.metricsUrl}`);
  if (caPath) lines.push(`It made its own certificate. Accept the browser's warning, or trust ${caPath}`);
  if (caPath) lines.push(`The steps for each system are at https://${formatAddress(address)}/#trust`);
  if (caPath && options.name?.some((name) => !LOCAL_NAMES.includes(name)))
    lines.push('That file has two CAs. With a tool that imports only the first, such as certutil, also import ca.pem');
  if (isSelfIssued) lines.push('', `  ${curlLine({ ...options, address }, platform === 'win32')}`);
  return `${lines.join('\n')}\n`;
}
