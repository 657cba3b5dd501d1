import { type Logger, pino } from 'pino';

/** Fastify's logger, writing to standard error: standard output is for the URL. */
export function createLog(): Logger {
  return pino(pino.destination({ dest: 2, sync: true }));
}

export function silentLog(): Logger {
  return pino({ enabled: false }, { write: () => {} });
}
