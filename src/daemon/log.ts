import { type Logger, pino } from 'pino';

/** Writes to standard error: standard output is for the URL. */
export function createLog(): Logger {
  return pino(pino.destination({ dest: 2, sync: true }));
}
