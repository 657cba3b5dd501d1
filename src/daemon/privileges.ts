import { userInfo } from 'node:os';
import { SetupError } from '../system/setup-error.js';

export interface Account {
  username: string;
  uid: number;
  gid: number;
}

export function isRoot(): boolean {
  return process.getuid?.() === 0;
}

/**
 * Looks up a user by name or number. Node can only look up the effective user, so this switches to that user for a
 * moment.
 */
export function lookUpAccount(user: string): Account {
  if (!isRoot()) {
    const { username, uid, gid } = userInfo();
    if (user === username || user === String(uid)) return { username, uid, gid };
    throw new SetupError(`only root can become the user ${user}`);
  }
  try {
    process.seteuid?.(/^\d+$/.test(user) ? Number(user) : user);
    const { username, uid, gid } = userInfo();
    return { username, uid, gid };
  } catch {
    throw new SetupError(`there is no user ${user}`);
  } finally {
    process.seteuid?.(0);
  }
}

/** Groups go first, as changing them needs root. */
export function dropRoot({ username, uid, gid }: Account): void {
  if (!isRoot()) return;
  // Documented since Node 0.9, yet missing from its types.
  (process as NodeJS.Process & { initgroups(user: string, group: number): void }).initgroups(username, gid);
  process.setgid?.(gid);
  process.setuid?.(uid);
}

/**
 * Loads the modules that are otherwise loaded on first use. After dropping root, the process may not be able to read
 * them.
 */
export async function loadAll(): Promise<void> {
  await Promise.all([import('../server/routes/openapi.js'), import('../server/http/websocket.js')]);
}
