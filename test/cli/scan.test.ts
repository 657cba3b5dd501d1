import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { parse } from 'csv-parse/sync';
import { expect, onTestFinished, test } from 'vitest';
import { pcap, tcp } from '../support/captures.js';
import { build, captured, ext } from '../support/hellos.js';
import { BIN, cli, scratch } from '../support/processes.js';

const captureOf = (...hellos: Buffer[]) => pcap(hellos.map((hello, port) => tcp(1, hello, { port })));
const named = (name: string) => build({ extensions: [ext.sni(name)] });

test('a server name stays text in the table and in CSV', async () => {
  const input = captureOf(named('=cmd|"a",b'), named('\x1b[2J\n;@a'));
  const [text, csv] = await Promise.all([cli(['scan'], { input }), cli(['scan', '--format', 'csv', '-'], { input })]);
  expect(text).toMatchObject({ status: 0, stderr: 'standard input: 2 packets, 2 hellos\n' });
  expect(text.stdout.split('\n')).toEqual([
    expect.stringMatching(/^TIME +SOURCE +DESTINATION +TRANSPORT +SERVER NAME +JA4/),
    expect.stringMatching(/^2026-01-01T00:00:00.250Z +192.0.2.1:0 +198.51.100.2:443 +tcp +=cmd\|"a",b +t12d/),
    expect.stringContaining('\\u001b[2J\\u000a'),
    '',
  ]);
  expect(parse(csv.stdout, { columns: true }).map((row) => row.server_name)).toEqual([
    `'=cmd|"a",b`,
    "\\u001b[2J\\u000a;'@a",
  ]);
});

test('--unique counts each client, through its shuffling and across files', async () => {
  const cwd = scratch({
    a: captureOf(captured('curl'), captured('chromium')),
    b: captureOf(captured('chromium-again')),
  });
  const { stdout } = await cli(['scan', '--unique', '--format', 'v1', 'a', 'b'], { cwd });
  expect(stdout.trim().split('\n').map(JSON.parse)).toMatchObject([
    { count: 2, file: 'a', packet: { frame: 2 } },
    { count: 1 },
  ]);
});

test('no hello, no capture and no file are each named, with status 2', async () => {
  const cwd = scratch({ empty: pcap([]), text: 'this is not a capture' });
  expect(await cli(['scan', 'empty', 'text', 'missing'], { cwd })).toMatchObject({
    status: 2,
    stdout: '',
    stderr: expect.stringMatching(/^empty: 0 packets, 0 hellos\ntext: .*no pcap.*\nmissing: .*no such file\n$/),
  });
});

test('each hello of a pipe is printed as it comes, and a reader that leaves ends the scan', async () => {
  const child = spawn(process.execPath, [BIN, 'scan']);
  onTestFinished(() => void child.kill());
  child.stdin.on('error', () => {}).write(captureOf(named('a.test')));
  expect(String(await once(child.stdout, 'data'))).toContain('a.test');
  await once(child.stdout.destroy(), 'close');
  child.stdin.write(pcap([tcp(1, named('b.test'))]));
  expect(await once(child, 'exit')).toEqual([0, null]);
});

test('diff takes a capture, and says if it has more', async () => {
  const cwd = scratch({ a: captureOf(captured('curl'), captured('java')), b: captured('curl') });
  expect(await cli(['diff', 'a', 'b'], { cwd })).toMatchObject({
    status: 0,
    stderr: expect.stringMatching(/^a: .*2 hellos/),
  });
});
