import { isatty } from 'node:tty';

/** Leaves time to exit within 2 s of a signal. */
export const SHUTDOWN_GRACE_MS = 1400;

/** Runs `close` once and then exits. That happens at SIGINT, at SIGTERM, or when the returned function is called. */
export function onStop(close: () => Promise<void>): () => Promise<void> {
  let stopped: Promise<void> | undefined;
  const stop = (): Promise<void> => {
    stopped ??= close().then(() => process.exit(0));
    return stopped;
  };
  process.on('SIGINT', stop).on('SIGTERM', stop);
  return stop;
}

/** A shell may send its SIGHUP a moment before its terminal closes. */
const RECHECK_MS = 1000;

/** `nohup` and systemd give the process no terminal, so there this is empty. */
const terminals = [0, 1, 2].filter(isatty);

/** Call this at a SIGHUP. It calls `stop` if the terminal that the process was started in is gone. */
export function ifTerminalIsGone(stop: () => void): void {
  // Windows has no other reason for the signal. Elsewhere, a terminal that was hung up is no terminal any more.
  const check = (): void => {
    if (process.platform === 'win32' || !terminals.every(isatty)) stop();
  };
  check();
  setTimeout(check, RECHECK_MS).unref();
}
