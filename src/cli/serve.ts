import { startService } from '../daemon/service.js';
import { greeting } from './greeting.js';
import { parseOptions, serveOptions } from './options.js';

export async function serve(given: object): Promise<void> {
  const options = parseOptions(serveOptions, given);
  const { port, keyring } = await startService(options);
  const { isSelfIssued, caPath } = keyring;
  process.stdout.write(greeting({ ...options, address: { ...options.address, port }, isSelfIssued, caPath }));
}
