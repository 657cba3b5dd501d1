// The parser and the input reader, against other people's tools.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { decode } from '../../src/index.js';
import { TEXT_FORMS } from '../support/forms.js';
import { build, CAPTURED, captured, chunks, ext, hex, records } from '../support/hellos.js';
import { sharedMirror } from '../support/mirror.js';
import { BIN, run, scratch, stdoutOf } from '../support/processes.js';

const mirror = sharedMirror();

async function pcapOf(hello: Buffer, segmentSize = 60_000) {
  const cwd = scratch({ 'dump.txt': chunks(hello, segmentSize).map(TEXT_FORMS.Wireshark).join('\n\n') });
  await stdoutOf(['text2pcap', '-q', '-T', '50000,443', 'dump.txt', 'hello.pcap'], { cwd });
  return join(cwd, 'hello.pcap');
}

const data = (report, code: number) =>
  report.client_hello.extensions.find((extension) => extension.code === code)?.data ?? {};

const TSHARK_FIELDS = {
  'handshake.ja3_full': (report) => report.client_hello.highlights.ja3,
  'handshake.ja3': (report) => report.client_hello.highlights.ja3_md5,
  'handshake.random': (report) => report.client_hello.random,
  'handshake.ciphersuite': (report) => report.client_hello.cipher_suites,
  'handshake.comp_method': (report) => report.client_hello.compression_methods,
  'handshake.extension.type': (report) => report.client_hello.extensions.map(({ code }) => code),
  'handshake.extensions_server_name': (report) => data(report, 0).server_name,
  'handshake.extensions_supported_group': (report) => data(report, 10).supported_groups,
  'handshake.extensions_ec_point_format': (report) => data(report, 11).supported_point_formats,
  'handshake.extensions_alpn_str': (report) => data(report, 16).alpn_protocols,
  'handshake.extensions.supported_version': (report) => data(report, 43).supported_tls_versions,
  'handshake.extensions_key_share_group': (report) => data(report, 51).key_shares?.map(({ group }) => group),
  'handshake.extensions_key_share_key_exchange': (report) => data(report, 51).key_shares?.map((share) => share.data),
  'handshake.extensions.psk.identity.identity': (report) =>
    data(report, 41).psk_identities?.map(({ identity }) => identity),
  'handshake.sig_hash_alg': (report) =>
    report.client_hello.extensions.flatMap((extension) => extension.data.supported_signature_algorithms ?? []),
  'extension.psk_ke_mode': (report) => data(report, 45).psk_modes,
  'compress_certificate.algorithm': (report) => data(report, 27).compression_algorithms,
};

test.each([
  ...CAPTURED.map((name) => [name, captured(name)]),
  ['curl in 100-byte records', records(captured('curl').subarray(5), 100)],
  [
    'a built hello',
    build({ suites: [0x1a2a, 0xfafa], extensions: [ext.groups(0x0a0a, 7), ext.empty(0xeeee), ext.psk('abcd')] }),
  ],
])('tshark reads %s as we do', async (_name, hello) => {
  const fields = Object.keys(TSHARK_FIELDS).flatMap((field) => ['-e', `tls.${field}`]);
  const line = await stdoutOf(['tshark', '-n', '-r', await pcapOf(hello), '-T', 'fields', ...fields]);
  const theirs = line
    .replace(/\n$/, '')
    .split('\t')
    .map((value) => value.replace(/0x\w+/g, Number));
  expect(Object.values(TSHARK_FIELDS).map((ours) => String(ours(decode(hello)) ?? ''))).toEqual(theirs);
});

test.each([
  'xxd',
  'xxd -u -g 1',
  'xxd -c 32 -g 4',
  'xxd -a',
  'xxd -e',
  'xxd -p',
  'xxd -i',
  'hexdump',
  'hexdump -C',
  'hexdump -x',
  'hexdump -b',
  'od',
  'od -x',
  'od -b',
  'od -t x1',
  'od -t x4',
  'od -A x -t x1z',
  'od -A d -t x1',
  'od -A n -v -t x1',
  'od -A n -v -t u1',
  'base64',
  'base64 -w 0',
])('reads what %s prints', async (command) => {
  for (const name of CAPTURED) {
    const printed = await stdoutOf([...command.split(' '), 'hello'], { cwd: scratch({ hello: captured(name) }) });
    expect(decode(printed).client_hello.raw, name).toBe(hex(captured(name)));
  }
});

test.each(['tcpdump -n -X', 'tcpdump -n -xx', 'tcpdump -n -v -XX', 'tshark -n -x'])(
  'reads what %s prints of two segments',
  async (command) => {
    const printed = await stdoutOf(['sh', '-c', `${command} -r - < "$0"`, await pcapOf(captured('chromium'), 1400)]);
    expect(decode(printed).client_hello.raw).toBe(hex(captured('chromium')));
  },
);

test("reads Python's repr", async () => {
  const printed = await stdoutOf(['python3', '-c', 'import sys; print(sys.stdin.buffer.read())'], {
    input: captured('firefox'),
  });
  expect(decode(printed).client_hello.raw).toBe(hex(captured('firefox')));
});

test.each([['-msg'], ['-debug'], ['-msg', '-max_send_frag', '512', '-alpn', Array(4).fill('x'.repeat(200)).join()]])(
  'reads what openssl s_client %s prints',
  async (...flags) => {
    const command = ['openssl', 's_client', '-ign_eof', '-connect', `127.0.0.1:${mirror.port}`, ...flags];
    const printed = await stdoutOf(command, { input: 'GET /json/v1 HTTP/1.0\r\n\r\n' });
    const [, reflected] = /"raw": "(\w+)"/.exec(printed) ?? [];
    expect(decode(printed.slice(0, printed.indexOf('HTTP/1.1 200'))).client_hello.raw).toBe(reflected);
  },
);

test("the findings fit a terminal's width", async () => {
  const script = `stty cols 50; '${process.execPath}' '${BIN}' decode hello`;
  const cwd = scratch({ hello: captured('openssl-tls10') });
  const text = await stdoutOf(['script', '-qec', script, '/dev/null'], { cwd, env: { NO_COLOR: '1' } });
  const lines = /^Findings.*?\n(.*?)^Hello/ms.exec(text)[1].split('\r\n');
  expect(lines.length).toBeGreaterThan(40);
  expect(lines.filter((line) => line.length > 50 && line.trim().includes(' '))).toEqual([]);
});

test('a terminal gets colour, unless NO_COLOR is set', async () => {
  const cwd = scratch();
  writeFileSync(join(cwd, 'hello'), captured('curl'));
  const inTerminal = async (NO_COLOR: string) =>
    (
      await run(['script', '-qec', `'${process.execPath}' '${BIN}' decode hello`, '/dev/null'], {
        cwd,
        env: { NO_COLOR, TERM: 'xterm' },
      })
    ).stdout;
  expect(await inTerminal('')).toContain('\x1b[1mFingerprints');
  expect(await inTerminal('1')).toMatch(/^Looks like a program that uses OpenSSL[\P{Cc}\r\n]*$/u);
});
