// `--browser`, with a script in place of the browser. test/system/browsers.test.ts runs real ones.
import { chmodSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { cli } from '../support/command.js';
import { needsUnix, scratch } from '../support/processes.js';

/** Each start does the next of these steps. A browser stays until it is ended. */
const browserThat = (steps: string[]) => `#!${process.execPath}
  const [fs, url] = [require('node:fs'), new URL(process.argv.at(-1))];
  fs.appendFileSync(__dirname + '/starts', '.');
  const step = ${JSON.stringify(steps)}[fs.statSync(__dirname + '/starts').size - 1];
  const options = { port: url.port, host: 'localhost', rejectUnauthorized: false };
  if (step === 'drop') require('node:tls').connect(options).resume().once('session', function () { this.end(); });
  else require('node:https').get({ ...options, headers: step === 'reload' ? { 'cache-control': 'max-age=0' } : {} });
  setInterval(() => {}, 1000);`;

test.for([
  [['load'], false],
  [['reload', 'load'], false],
  [['drop', 'load'], false],
  [['reload', 'reload', 'reload'], true],
])('a browser is started once for each of %j', async ([steps, isReload], context) => {
  needsUnix(context);
  const folder = scratch({ chromium: browserThat(steps) });
  chmodSync(join(folder, 'chromium'), 0o755);
  const { stdout } = await cli(['capture', '--format', 'v1', '--browser', join(folder, 'chromium')]);
  expect('cache-control' in Object.fromEntries(JSON.parse(stdout).http.headers)).toBe(isReload);
  expect(readFileSync(join(folder, 'starts'), 'utf8')).toHaveLength(steps.length);
});
