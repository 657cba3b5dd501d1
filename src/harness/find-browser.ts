import { execFileSync } from 'node:child_process';
import { readFileSync, statSync } from 'node:fs';
import { basename, join } from 'node:path';
import { SetupError } from '../system/setup-error.js';
import { placesOfCommand } from './find-command.js';

export interface InstalledBrowser {
  path: string;
  engine: 'chromium' | 'firefox';
}

/** For each browser: its commands on PATH, its application on macOS, and its path under Program Files on Windows. */
const INSTALLS: Record<string, { commands: string[]; macOs: string; windows: string }> = {
  chromium: {
    commands: ['chromium', 'chromium-browser'],
    macOs: 'Chromium',
    windows: 'Chromium/Application/chrome.exe',
  },
  chrome: {
    commands: ['google-chrome', 'google-chrome-stable', 'chrome'],
    macOs: 'Google Chrome',
    windows: 'Google/Chrome/Application/chrome.exe',
  },
  edge: {
    commands: ['microsoft-edge', 'microsoft-edge-stable', 'msedge'],
    macOs: 'Microsoft Edge',
    windows: 'Microsoft/Edge/Application/msedge.exe',
  },
  firefox: { commands: ['firefox', 'firefox-esr'], macOs: 'Firefox', windows: 'Mozilla Firefox/firefox.exe' },
};
const VERSION_TIMEOUT_MS = 10_000;

function placesOf(name: string): string[] {
  const install = Object.hasOwn(INSTALLS, name) ? INSTALLS[name] : undefined;
  const onPath = (install?.commands ?? [name]).flatMap(placesOfCommand);
  if (!install) return onPath;
  const windowsFolders = ['ProgramFiles', 'ProgramFiles(x86)', 'LOCALAPPDATA'].flatMap((key) => process.env[key] ?? []);
  return [
    ...onPath,
    `/Applications/${install.macOs}.app/Contents/MacOS/${name === 'firefox' ? name : install.macOs}`,
    ...windowsFolders.map((folder) => join(folder, install.windows)),
  ];
}

function engineIn(text: string): InstalledBrowser['engine'] | undefined {
  if (/firefox|librewolf|mozilla/i.test(text)) return 'firefox';
  return /chrom|edge|brave|vivaldi/i.test(text) ? 'chromium' : undefined;
}

function versionOf(path: string): string {
  try {
    return execFileSync(path, ['--version'], { encoding: 'utf8', stdio: 'pipe', timeout: VERSION_TIMEOUT_MS });
  } catch {
    return '';
  }
}

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/** `name` is a browser's name, a command, or a path. */
export function findBrowser(name: string): InstalledBrowser {
  const path = placesOf(name).find(isFile);
  const choices = `--browser takes ${Object.keys(INSTALLS).join(', ')}, or the path of an installed browser`;
  if (!path) {
    const installed = Object.keys(INSTALLS).filter((other) => placesOf(other).some(isFile));
    const others =
      installed.length > 0 ? `, or one that is installed: --browser ${installed.join(' or --browser ')}` : '';
    const advice = Object.hasOwn(INSTALLS, name)
      ? `install it, or give its path with --browser PATH${others}`
      : choices;
    throw new SetupError(`cannot find the browser ${name}; ${advice}`);
  }
  const engine = engineIn(basename(path)) ?? engineIn(versionOf(path));
  if (!engine) throw new SetupError(`${path} is not based on Chromium or Firefox; ${choices}`);
  return { path, engine };
}

/** A script that starts a snap is about this small. */
const MAX_SCRIPT_BYTES = 16 * 1024;

/** The snap that a program starts, if any. On Ubuntu, /usr/bin/firefox is a script that runs /snap/bin/firefox. */
export function snapNameOf(path: string): string | undefined {
  const script = statSync(path).size <= MAX_SCRIPT_BYTES ? readFileSync(path, 'latin1') : '';
  return (/\/snap\/bin\/([\w-]+)$/.exec(path) ?? /^\s*exec \/snap\/bin\/([\w-]+)/m.exec(script))?.[1];
}
