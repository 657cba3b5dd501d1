import { randomUUID } from 'node:crypto';
import { link, mkdir, open, realpath, rename, rm, stat } from 'node:fs/promises';
import { dirname } from 'node:path';

interface WriteOptions {
  /** Without it, a file that is replaced keeps its mode. */
  mode?: number;
  /** Fail with EEXIST, and do not replace, if the file is there. */
  exclusive?: boolean;
}

/** Writes a file atomically: readers see the old content or the new, even if this process dies halfway. */
export async function writeAtomically(
  path: string,
  text: string,
  { mode, exclusive }: WriteOptions = {},
): Promise<void> {
  const target = await realpath(path).catch(() => path);
  const temporary = `${target}.${randomUUID()}.tmp`;
  const replaced = mode === undefined ? await stat(target).catch(() => undefined) : undefined;
  await mkdir(dirname(target), { recursive: true });
  try {
    const file = await open(temporary, 'wx', mode);
    try {
      if (replaced) await file.chmod(replaced.mode & 0o777);
      await file.writeFile(text);
      await file.sync();
    } finally {
      await file.close();
    }
    await (exclusive ? link : rename)(temporary, target);
  } finally {
    await rm(temporary, { force: true });
  }
}
