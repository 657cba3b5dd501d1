import { startService } from '../daemon/service.js';
import { ROUTES } from '../server/routes/table.js';
import { SetupError } from '../system/setup-error.js';
import { banner } from './banner.js';
import { parseOptions, serveOptions } from './options.js';

export async function serve(given: object): Promise<void> {
  const options = parseOptions(serveOptions, given);
  if (!ROUTES.has(options.root)) throw new SetupError(`--root must be one of ${[...ROUTES.keys()].join(', ')}`);
  const { port, keyring, metricsUrl } = await startService(options);
  const { isSelfIssued, caPath } = keyring;
  // The mirror keeps serving if its banner cannot be written, as on a full disk.
  process.stdout.removeAllListeners('error').on('error', () => {});
  process.stdout.write(banner({ ...options, address: { ...options.address, port }, isSelfIssued, caPath, metricsUrl }));
}
