/** A client's address and port. */
export interface Peer {
  address: string;
  port: number;
}

export function isLoopback(address: string): boolean {
  return address === '::1' || address.startsWith('127.');
}

/** A listener on both families sees IPv4 clients as ::ffff:a.b.c.d. */
export function unmapped(address: string): string {
  return address.startsWith('::ffff:') && address.includes('.') ? address.slice(7) : address;
}

/** Whom the limits count: an IPv4 address, or an IPv6 one's /64, of which a client has all. Loopback is exempt. */
export function clientOf(address: string): string | undefined {
  if (isLoopback(address)) return undefined;
  if (!address.includes(':')) return address;
  const [head = [], tail = []] = address.split('::').map((part) => part.split(':').filter(Boolean));
  return [...head, ...Array(Math.max(8 - head.length - tail.length, 0)).fill('0'), ...tail].slice(0, 4).join(':');
}
