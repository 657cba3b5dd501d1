import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { causeOf } from '../system/setup-error.js';

/** Calls `use` with a new folder, and then removes that. */
export async function withTemporaryFolder<Result>(
  use: (folder: string) => Promise<Result>,
  parent = tmpdir(),
): Promise<Result> {
  const folder = await mkdtemp(join(parent, 'hello-mirror-'));
  try {
    return await use(folder);
  } finally {
    // On Windows, a virus scanner or a process that is still ending can keep a file open. That must not lose the result.
    await rm(folder, { recursive: true, force: true, maxRetries: 5 }).catch((error: unknown) =>
      console.error(`hello-mirror: could not remove ${folder}: ${causeOf(error)}`),
    );
  }
}
