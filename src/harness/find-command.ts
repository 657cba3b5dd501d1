import { delimiter, resolve } from 'node:path';

/** The paths at which the system looks for a command. Windows also tries the current folder, and each of PATHEXT. */
export function placesOfCommand(command: string): string[] {
  const isWindows = process.platform === 'win32';
  const onPath = process.env.PATH?.split(delimiter).map((folder) => folder.replace(/^"(.*)"$/, '$1')) ?? [];
  const folders = /[/\\]/.test(command) ? ['.'] : [...(isWindows ? ['.'] : []), ...onPath.filter(Boolean)];
  const endings = isWindows ? (process.env.PATHEXT ?? '.COM;.EXE;.BAT;.CMD').split(';') : [];
  return folders.flatMap((folder) => [...endings, ''].map((ending) => resolve(folder, command + ending)));
}
