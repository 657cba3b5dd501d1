import type { Address } from '../server/listen.js';
import { SetupError } from '../system/setup-error.js';

const DAY_SECONDS = 24 * 60 * 60;

export function flagOf(optionName: string): string {
  return `--${optionName.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
}

/** Returns a Commander parser for a flag that takes a positive number. */
export function positive(optionName: string, unit: string, max = 2 ** 28): (text: string) => number {
  const what = unit === 'seconds' ? 'a number of seconds' : 'a whole number';
  const most = unit === 'seconds' ? DAY_SECONDS : max;
  return (text) => {
    const value = Number(text);
    if (value > 0 && value <= most && (unit === 'seconds' || Number.isInteger(value))) return value;
    throw new SetupError(`${flagOf(optionName)} must be ${what} above 0, and at most ${most}`);
  };
}

export function nonEmpty(optionName: string): (text: string) => string {
  return (text) => {
    if (text.trim() === '') throw new SetupError(`${flagOf(optionName)} is empty`);
    return text.trim();
  };
}

/** Reads [HOST]:PORT. */
export function addressIn(value: string): Address | undefined {
  const [, ipv6, host = '', port] = /^(?:\[([^\]]+)\]|([^:[\]\s/]*)):(\d{1,5})$/.exec(value) ?? [];
  return port && Number(port) <= 0xffff ? { host: ipv6 ?? host, port: Number(port) } : undefined;
}

export function listenFlag(value: string): Address {
  const address = addressIn(value);
  if (!address) throw new SetupError(`--listen takes an address such as :8443 or 192.0.2.1:8443, not "${value}"`);
  return address;
}
