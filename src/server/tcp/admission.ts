import type { Socket } from 'node:net';

function isLoopback(address: string): boolean {
  return address === '::1' || address.startsWith('127.');
}

/** A listener on both families sees IPv4 clients as ::ffff:a.b.c.d. */
export function unmapped(address: string): string {
  return address.replace(/^::ffff:(?=\d+\.)/, '');
}

/** Counts each client address's open connections. */
export class AddressLimit {
  readonly #max: number;
  readonly #counts = new Map<string, number>();

  constructor(max: number) {
    this.#max = max;
  }

  /** False if the address has its share already. Otherwise the socket counts until it closes. */
  admit(socket: Socket, address: string): boolean {
    if (isLoopback(address)) return true;
    const count = this.#counts.get(address) ?? 0;
    if (count >= this.#max) return false;
    this.#counts.set(address, count + 1);
    socket.on('close', () => {
      const left = (this.#counts.get(address) ?? 1) - 1;
      if (left > 0) this.#counts.set(address, left);
      else this.#counts.delete(address);
    });
    return true;
  }
}
