import type { Readable } from 'node:stream';
import type { ConnectionState } from '../limits/connection-state.js';

/**
 * Buffers a socket's bytes, and calls `inspect` with all of them after each chunk, until it returns a result. The
 * result says how many bytes were used. The rest is put back, the socket is paused, and `done` is called at once.
 * The buffer counts against the connection's memory budget.
 */
export function readUntil<Result extends { used: number }>(
  socket: Readable,
  state: ConnectionState | undefined,
  inspect: (bytes: Buffer) => Result | undefined,
  done: (result: Result) => void,
): void {
  let store: Buffer | undefined;
  let length = 0;

  const append = (chunk: Buffer): Buffer => {
    if (store) {
      // Doubling keeps the time linear when bytes come one by one.
      if (length + chunk.length > store.length) store = Buffer.concat([store], 2 * (length + chunk.length));
      chunk.copy(store, length);
    }
    store ??= chunk;
    length += chunk.length;
    return store.subarray(0, length);
  };

  const onEnd = (): void => {
    socket.destroy();
  };
  const onData = (chunk: Buffer): void => {
    const bytes = append(chunk);
    const result = inspect(bytes);
    state?.recount();
    if (!result) return;
    socket.pause().off('data', onData).off('end', onEnd);
    if (result.used < length) socket.unshift(bytes.subarray(result.used));
    done(result);
  };
  socket.on('data', onData).on('end', onEnd).resume();
}
