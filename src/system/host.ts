import { isIP, SocketAddress } from 'node:net';
import { domainToASCII } from 'node:url';

/** One spelling for each IP address. For IPv6 it is the short form of RFC 5952. */
export function canonicalAddress(address: string): string {
  return address.includes(':') ? new SocketAddress({ address, family: 'ipv6' }).address : address;
}

/** Takes the 4 or 16 bytes of an IP address. */
export function addressText(address: Uint8Array): string {
  if (address.length <= 4) return `${address[0]}.${address[1]}.${address[2]}.${address[3]}`;
  const digits = Buffer.from(address).toString('hex');
  return canonicalAddress(digits.replace(/.{4}(?!$)/g, '$&:'));
}

/** One spelling for each host: lower-case ASCII without a trailing dot, or an address in short form without brackets. */
export function canonicalHost(host: string): string {
  const bare = host.replace(/^\[(.*)\]$/, '$1').replace(/\.$/, '');
  if (isIP(bare) === 6 && !bare.includes('%')) return canonicalAddress(bare);
  return domainToASCII(bare) || bare;
}
