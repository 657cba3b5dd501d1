import { lstatSync } from 'node:fs';
import { delimiter, resolve } from 'node:path';

/** The paths at which the system looks for a command. Windows also tries the current folder, and each of PATHEXT. */
export function placesOfCommand(command: string): string[] {
  const isWindows = process.platform === 'win32';
  const onPath = process.env.PATH?.split(delimiter).map((folder) => folder.replace(/^"(.*)"$/, '$1')) ?? [];
  const folders = /[/\\]/.test(command) ? ['.'] : [...(isWindows ? ['.'] : []), ...onPath.filter(Boolean)];
  const endings = isWindows ? (process.env.PATHEXT ?? '.COM;.EXE;.BAT;.CMD').split(';') : [];
  return folders.flatMap((folder) => [...endings, ''].map((ending) => resolve(folder, command + ending)));
}

/** Unlike `existsSync`, this is true for the aliases of Microsoft Store apps, which cannot be followed. */
function exists(path: string): boolean {
  try {
    return !lstatSync(path).isDirectory();
  } catch {
    return false;
  }
}

export function isCommand(word: string): boolean {
  return placesOfCommand(word).some(exists);
}
