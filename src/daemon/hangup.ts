// SIGHUP ends a process that does not listen for it. This has no imports, so that it listens before the rest loads.

let hasCome = false;

function note(): void {
  hasCome = true;
}

process.on('SIGHUP', note);

/** Hands SIGHUP over, with any that came during start-up. Without a listener, it ends the process again. */
export function onHangup(listener?: () => void): void {
  if (listener) process.on('SIGHUP', listener);
  process.off('SIGHUP', note);
  if (hasCome) process.kill(process.pid, 'SIGHUP');
}
