import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { gzipSync } from 'node:zlib';
import { parse } from 'csv-parse/sync';
import { expect, onTestFinished, test } from 'vitest';
import { pcap, tcp } from '../support/captures.js';
import { cli } from '../support/command.js';
import { build, bytes, captured, ext } from '../support/hellos.js';
import { BIN, scratch } from '../support/processes.js';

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

test('the table fits the terminal, and says which columns it left out', async () => {
  const input = captureOf(captured('chromium'), named(`${'long-'.repeat(12)}.example.test`));
  for (const width of [60, 80, 120]) {
    const { stdout, stderr } = await cli(['scan'], { input, env: { COLUMNS: String(width) } });
    expect(Math.max(...stdout.split('\n').map(({ length }) => length))).toBeLessThanOrEqual(width);
    expect(stdout).toMatch(/….*\.example\.test +t12d\w{6}_\w{12}_\w{12}/);
    expect(stderr).toMatch(/left out to fit the terminal: transport, destination/);
  }
});

test('CSV ends with the addresses and ports apart, the highest version and ALPN', async () => {
  const hello = build({ extensions: [ext.versions(0x0a0a, 0x0303, 0x0304), ext.alpn('h2', 'http/1.1')] });
  const { stdout } = await cli(['scan', '--format', 'csv'], { input: pcap([tcp(1, hello, { isV6: true })]) });
  expect(Object.entries(parse(stdout, { columns: true })[0]).slice(11)).toEqual([
    ['source_address', '2001:db8::1'],
    ['source_port', '40000'],
    ['destination_address', '2001:db8::2'],
    ['destination_port', '443'],
    ['highest_tls_version', 'TLSv1.3'],
    ['alpn', 'h2 http/1.1'],
  ]);
});

test('--unique counts sources and names, and ignores keys in extensions that are not decoded', async () => {
  const hello = (name: string, key: string) =>
    build({
      extensions: [
        ext.sni(name),
        [0xffa5, bytes(`01 01 1e  0f 04 ${key}`)],
        [0xffce, bytes(`1301 001d 0004 ${key}`)],
        [54, bytes(`04 ${key}`)],
      ],
    });
  const input = pcap([
    tcp(1, hello('a.test', '11111111')),
    tcp(1, hello('b.test', '22222222'), { port: 1 }),
    tcp(1, hello('c.test', '33333333'), { host: 2 }),
  ]);
  const [text, csv] = await Promise.all(
    [[], ['--format', 'csv']].map((flags) => cli(['scan', '--unique', ...flags], { input })),
  );
  expect(text.stdout).toMatch(/\n3 +\S+00:00:00.250Z +\S+00:00:02.250Z +2 sources +3 names +q12d.*\n$/);
  expect(parse(csv.stdout, { columns: true })).toMatchObject([
    { count: '3', sources: '2', server_names: '3', last_time: '2026-01-01T00:00:02.250Z' },
  ]);
});

test('a hello may span two rotated files, and a copy of a file is listed again', async () => {
  const hello = captured('chromium');
  const whole = pcap([tcp(1, hello.subarray(0, 900)), tcp(901, hello.subarray(900))]);
  const cut = 24 + 16 + 40 + 900;
  const cwd = scratch({
    whole,
    a: whole.subarray(0, cut),
    b: Buffer.concat([whole.subarray(0, 24), whole.subarray(cut)]),
  });
  expect((await cli(['scan', 'a', 'b'], { cwd })).stderr).toBe('a: 1 packet, 0 hellos\nb: 1 packet, 1 hello\n');
  expect((await cli(['scan', 'whole', 'whole'], { cwd })).stderr).toBe('whole: 2 packets, 1 hello\n'.repeat(2));
});

test('a file of many chunks is read whole, gzipped too', async () => {
  const plain = captureOf(...Array(1500).fill(captured('chromium')));
  const cwd = scratch({ plain, stored: gzipSync(plain, { level: 0 }) });
  for (const file of ['plain', 'stored'])
    expect((await cli(['scan', '--unique', file], { cwd })).stderr).toBe(`${file}: 1500 packets, 1500 hellos\n`);
});
