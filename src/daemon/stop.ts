/** Leaves time to exit within 2 s of a signal. */
export const SHUTDOWN_GRACE_MS = 1400;

/** Runs `close` once, at SIGINT or SIGTERM or when the function that this gives is called, and then exits. */
export function onStop(close: () => Promise<void>): () => Promise<void> {
  let stopped: Promise<void> | undefined;
  const stop = (): Promise<void> => (stopped ??= close().then(() => process.exit(0)));
  process.on('SIGINT', stop).on('SIGTERM', stop);
  return stop;
}
