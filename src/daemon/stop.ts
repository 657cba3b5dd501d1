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
