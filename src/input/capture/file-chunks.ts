import { open } from 'node:fs/promises';

const CHUNK_BYTES = 512 * 1024;

/**
 * A regular file's bytes. Each chunk is valid only until the next one is asked for. Two buffers take turns, since a new
 * one for each chunk would keep the garbage collector busy for a quarter of a scan.
 */
export async function* fileChunks(path: string): AsyncIterable<Uint8Array> {
  const file = await open(path);
  let current = Buffer.allocUnsafe(CHUNK_BYTES);
  let spare = Buffer.allocUnsafe(CHUNK_BYTES);
  const readInto = (buffer: Buffer): Promise<{ bytesRead: number }> => {
    const reading = file.read(buffer, 0, CHUNK_BYTES);
    // An error is thrown where the read is awaited. Until then it must not count as unhandled.
    reading.catch(() => {});
    return reading;
  };
  try {
    let { bytesRead } = await readInto(current);
    while (bytesRead > 0) {
      const next = readInto(spare);
      yield current.subarray(0, bytesRead);
      bytesRead = (await next).bytesRead;
      const used = current;
      current = spare;
      spare = used;
    }
  } finally {
    await file.close();
  }
}
