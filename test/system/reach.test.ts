// Debian's mail and database clients through --starttls, and the TCP SYN against p0f.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { ip, pcap, tcp } from '../support/captures.js';
import { bytes, captured, SEEDED, u16 } from '../support/hellos.js';
import { BIN, cli, refusingImport, run, scratch, serve, stdoutOf } from '../support/processes.js';

const python = (code: string) => ['python3', '-c', code];
const sClient = (protocol: string) => ['openssl', 's_client', '-starttls', protocol, '-connect', '{host}:{port}'];
const CLIENTS: [string, string[]][] = [
  ['postgres', ['psql', 'host={host} port={port} password=sesame']],
  ['mysql', ['mariadb', '--ssl', '-h', '127.0.0.1', '-P', '{port}', '-psesame']],
  [
    'ldap',
    ['env', 'LDAPTLS_CACERT={ca}', 'LDAPTLS_REQCERT=never', 'ldapsearch', '-x', '-ZZ', '-H', 'ldap://{host}:{port}'],
  ],
  ['mssql', ['tsql', '-H', '{host}', '-p', '{port}', '-U', 'user', '-P', 'sesame']],
  ['smtp', python('import smtplib; s = smtplib.SMTP("{host}", {port}); s.starttls(); s.login("user", "sesame")')],
  ['imap', python('import imaplib; imaplib.IMAP4("{host}", {port}).starttls()')],
  ...['smtp', 'imap', 'pop3', 'ftp'].map((name) => [
    name,
    ['curl', '--ssl-reqd', '--cacert', '{ca}', '-u', 'user:sesame', `${name}://{host}:{port}/`],
  ]),
  ...['smtp', 'imap', 'pop3', 'ftp', 'ldap', 'xmpp', 'postgres', 'mysql'].map((name) => [name, sClient(name)]),
];

describe('--starttls', () => {
  test.each(CLIENTS)('%s with %j', async (protocol, command) => {
    // The test's own timeout fails a client that is left waiting.
    const flags = ['--timeout', '600', '--format', 'v1', '--starttls', protocol];
    const { status, stdout, stderr } = await cli(['capture', ...flags, '--', ...command]);
    expect([status, stderr]).toEqual([0, '']);
    expect(JSON.parse(stdout).connection_info?.tls_version).toBe(protocol === 'mssql' ? undefined : 772);
  });

  test.each(CLIENTS.slice(0, 5))('is suggested to a client of %s', async (_protocol, command) => {
    const { status, stderr } = await cli(['capture', '--timeout', '3', '--', ...command]);
    expect([status, stderr]).toEqual([2, expect.stringContaining('--starttls')]);
  });

  test('check repeats the flag of record', async () => {
    const [cwd, [, psql]] = [scratch(), CLIENTS[0]];
    expect((await cli(['record', 'psql.json', '--starttls', 'postgres', '--', ...psql], { cwd })).status).toBe(0);
    expect((await cli(['check', '--baseline', 'psql.json', '--', ...psql], { cwd })).status).toBe(0);
  });
});

describe('the TCP SYN', () => {
  const option = fc.oneof(
    fc.constantFrom(
      '01',
      '0402',
      '00',
      '080a0000000000000000',
      '080a0000000100000000',
      '080a0000000100000002',
      '2202',
      '0207ffff',
      '0502',
    ),
    fc.constantFrom(0, 99, 536, 1380, 1440, 1460, 65495).map((mss) => `0204${u16(mss).toString('hex')}`),
    fc.constantFrom('00', '07', '0f').map((shift) => `0303${shift}`),
    fc.uint8Array({ minLength: 1, maxLength: 3 }).map((junk) => Buffer.from(junk).toString('hex')),
  );
  const anySyn = fc.record({
    isV6: fc.boolean(),
    ttl: fc.integer({ min: 1, max: 255 }),
    tos: fc.constantFrom(0, 0, 2, 0x10),
    id: fc.constantFrom(0, 7),
    fragment: fc.constantFrom(0, 0x4000, 0xc000),
    sequence: fc.constantFrom(0, 9),
    acknowledgment: fc.constantFrom(0, 0, 0x0101),
    flags: fc.constantFrom(2, 2, 0xc2, 0x0a, 0x22, 0x102),
    urgent: fc.constantFrom(0, 0, 1),
    window: fc.oneof(fc.nat(65535), fc.constantFrom(0, 64240, 65535, 14480, 28800, 5680, 6000, 65495, 2736)),
    options: fc.array(option, { maxLength: 6 }),
  });

  function packetOf(syn, port: number) {
    const options = bytes(syn.options.join('')).subarray(0, 40);
    const words = Math.ceil(options.length / 4);
    const fields = u16(
      port,
      443,
      0,
      syn.sequence,
      syn.acknowledgment,
      syn.acknowledgment,
      ((5 + words) << 12) + syn.flags,
      syn.window,
      0,
      syn.urgent,
    );
    const packet = ip(6, Buffer.concat([fields, options], 20 + 4 * words), syn, syn.fragment);
    packet[syn.isV6 ? 7 : 8] = syn.ttl;
    packet.writeUInt16BE(syn.isV6 ? 0x6000 + (syn.tos << 4) : 0x4500 + syn.tos, 0);
    packet.writeUInt16BE(syn.id, syn.isV6 ? 2 : 4);
    return packet;
  }

  test('in a capture has the signature that p0f gives', async () => {
    const syns = fc.sample(anySyn, { ...SEEDED, numRuns: 900 });
    const packets = syns.flatMap((syn, index) => [
      packetOf(syn, 1024 + index),
      tcp(syn.sequence + 1, captured('java'), { isV6: syn.isV6, port: 1024 + index }),
    ]);
    const frames = packets.map((packet) =>
      Buffer.concat([Buffer.alloc(12), u16(packet[0] >> 4 === 6 ? 0x86dd : 0x0800), packet]),
    );
    const cwd = scratch({ 'syns.pcap': pcap(frames, { link: 1 }) });
    await stdoutOf(['/usr/sbin/p0f', '-r', 'syns.pcap', '-o', 'log'], { cwd });
    const expected = [...readFileSync(join(cwd, 'log'), 'utf8').matchAll(/mod=syn\|.*raw_sig=(.*)/g)].map(
      (found) => found[1],
    );
    const { stdout } = await cli(['scan', '--format', 'v1', 'syns.pcap'], { cwd });
    expect(
      stdout
        .trim()
        .split('\n')
        .map((line) => JSON.parse(line).tcp.p0f),
    ).toEqual(expected);
  });

  const curl = async (...args: string[]) => JSON.parse(await stdoutOf(['curl', '-sk', ...args]));

  test.each(['', '--workers 2', '-u nobody', '--workers 2 -u nobody'])(
    'is read live over IPv4 and IPv6 with "%s"',
    async (flags) => {
      const { port } = await serve(['--tcp-syn', ...flags.split(' ').filter(Boolean), 'localhost:0']);
      for (const [host, ip_version] of [
        ['127.0.0.1', 4],
        ['::1', 6],
      ]) {
        const origin = `https://${ip_version === 6 ? `[${host}]` : host}:${port}`;
        const { tcpip, ip: peer } = await curl(`${origin}/api/all`);
        expect(tcpip).toMatchObject({
          dst_port: port,
          src_port: Number(peer.split(':').at(-1)),
          ip: { ip_version, ttl: 64, src_ip: host },
        });
        const { tcp, findings } = await curl('-A', 'Mozilla/5.0 (Windows NT 10.0; Win64; x64)', `${origin}/json/v1`);
        expect([tcp.system, findings.at(-1).id]).toEqual(['linux', 'system_mismatch']);
      }
    },
  );

  test('fits a User-Agent of Android, shows on the page, and is left out behind a PROXY header', async () => {
    const [direct, proxied] = [
      await serve(['--tcp-syn', 'localhost:0']),
      await serve(['--tcp-syn', '--proxy-protocol', 'localhost:0']),
    ];
    const { findings } = await curl('-A', 'Mozilla/5.0 (Linux; Android 10; K)', `${direct.url}/json/v1`);
    expect(findings.map(({ id }) => id)).not.toContain('system_mismatch');
    expect(await stdoutOf(['curl', '-sk', direct.url])).toMatch(/<h2>TCP SYN.*Linux or Android/s);
    expect(Object.keys(await curl('--haproxy-protocol', `${proxied.url}/json/v1`))).not.toContain('tcp');
  });

  test('needs koffi only with the flag', async () => {
    const capture = (...flags: string[]) =>
      run([process.execPath, ...refusingImport('koffi'), BIN, 'capture', ...flags, '--', 'curl', '-k', '{url}']);
    expect((await capture()).status).toBe(0);
    expect(await capture('--tcp-syn')).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('npm install koffi'),
    });
  });
});
