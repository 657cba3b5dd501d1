// The log goes to standard error, because standard output is for the URL.
import { type Logger, pino } from 'pino';
import { printable } from '../observation/text.js';

/** If whoever reads the log is this far behind, further lines are dropped. */
const MAX_QUEUED_BYTES = 1024 * 1024;
const LEVEL_NAMES: Record<number, string> = { 40: 'warning: ', 50: 'error: ' };

function forPeople(line: string): string {
  const { level, msg, err, time: _time, pid: _pid, hostname: _hostname, ...fields } = JSON.parse(line);
  const details = Object.entries(fields).map(([key, value]) => `${key}=${value}`);
  const text = printable([`${LEVEL_NAMES[level] ?? ''}${msg}`, ...details].join(' '));
  return `${text}\n${err ? `${String(err.stack).split('\n').map(printable).join('\n')}\n` : ''}`;
}

/** JSON lines, or plain ones on a terminal. A log that cannot be written, as on a full disk, only loses lines. */
export function createLog(): Logger {
  const { stderr } = process;
  stderr.on('error', () => {});
  const write = (line: string): void => {
    if (stderr.writableLength < MAX_QUEUED_BYTES) stderr.write(stderr.isTTY ? forPeople(line) : line);
  };
  return pino({}, { write });
}
