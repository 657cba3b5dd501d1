// Inputs with more than one hello, and logs that changed or left out some of a hello's bytes.
import { createHash } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { decode } from '../../src/index.js';
import { readHellos } from '../../src/input/read.js';
import { pcap, tcp } from '../support/captures.js';
import { ask } from '../support/clients.js';
import { cli } from '../support/command.js';
import { straced, TEXT_FORMS } from '../support/forms.js';
import { build, bytes, captured, chunks, ext, hex, message, records, thrownBy } from '../support/hellos.js';
import { mirrorWith } from '../support/mirror.js';
import { scratch } from '../support/processes.js';
import { read } from '../support/scanning.js';

const [curl, firefox, java] = ['curl', 'firefox', 'java'].map(captured);
const rawsIn = (input) => [...readHellos(input).all()].map(({ hello }) => hex(hello.raw));
const warningsOf = (input) =>
  decode(input)
    .client_hello.warnings.map(({ message }) => message)
    .join('\n');
const numbered = (number: number) => {
  const hello = Buffer.from(firefox);
  hello.writeUInt32BE(number, 20);
  return hello;
};
const event = (data: Buffer) => `{"params":{"bytes":"${data.toString('base64')}"},"phase":0,"type":81},\n`;

describe('several hellos', () => {
  test.each(Object.keys(TEXT_FORMS))('as %s, one after the other', (form) => {
    const text = [curl, firefox, java].map((hello) => TEXT_FORMS[form](hello)).join('\n\nThe next one:\n\n');
    expect(rawsIn(text)).toEqual([curl, firefox, java].map(hex));
    expect(warningsOf(text)).toMatch(/has 3 hellos, and this is the first/);
  });

  test.each([
    ['lines of hex', [curl, firefox, java].map(hex).join('\n')],
    ['raw bytes', Buffer.concat([curl, firefox, java])],
    ['packets', [curl, firefox, java].map((hello, port) => hex(tcp(1, hello, { port }))).join('\n')],
    ['a capture', pcap([curl, firefox, java].map((hello, port) => tcp(1, hello, { port })))],
  ])('as %s', (_name, input) => {
    expect(rawsIn(input)).toEqual([curl, firefox, java].map(hex));
  });

  const QUOTED = {
    hex,
    'a dump in JSON': TEXT_FORMS['a dump in JSON'],
    'escapes in JSON': TEXT_FORMS['escapes in JSON'],
    'a URL': (data) => `q=${encodeURIComponent(TEXT_FORMS['Python bytes'](data))}`,
    'a Uint8Array in JSON': (data) => JSON.stringify(new Uint8Array(data)),
    'a wrapped string': (data) => TEXT_FORMS['Python bytes'](data).replace(/.{80}/g, '$&\n'),
  };
  test.each(Object.keys(QUOTED))('one as %s, and one under another layer of quoting', (form) => {
    for (const [name, write] of Object.entries(QUOTED)) {
      const text = `${QUOTED[form](curl)}\n\nThe other:\n\n${write(firefox)}\n`;
      expect([rawsIn(text), readHellos(text).leftOut], name).toEqual([[curl, firefox].map(hex), []]);
    }
  });

  test('a damaged first hello is not replaced when undoing a layer destroys it', () => {
    const text = `${TEXT_FORMS['Python bytes'](curl.subarray(0, 300))}\n\nThe other:\n${hex(firefox)}`;
    expect(thrownBy(() => decode(text)).message).toMatch(/cut short.*A whole hello follows/);
  });

  test('a message and its record are one hello', () => {
    const log = event(curl.subarray(5)) + event(curl);
    expect([rawsIn(log), warningsOf(log)]).toEqual([[hex(curl)], '']);
  });

  test("the cut string before strace's dump is no other hello, whatever follows", () => {
    const call = (data) => {
      const rows = chunks(data, 16).map((row, index) => {
        const cells = hex(row).replace(/../g, '$& ').padEnd(48);
        const text = row.toString('latin1').replace(/[^ -~]/g, '.');
        return ` | ${(index * 16).toString(16).padStart(5, '0')}  ${cells.slice(0, 24)} ${cells.slice(24)} ${text.padEnd(16)} |`;
      });
      return [straced('sendto(5', data, 32), ...rows].join('\n');
    };
    for (let seed = 0; seed < 60; seed++) {
      const noise = (label, outputLength) =>
        createHash('shake128', { outputLength }).update(`${label}${seed}`).digest();
      const hello = Buffer.concat([curl.subarray(0, 11), noise('random', 32), curl.subarray(43)]);
      const later = ['140303000101 1703030035', '1703030051'].map((start) =>
        Buffer.concat([bytes(start), noise(start, 60)]),
      );
      expect(warningsOf([hello, ...later].map(call).join('\n'))).toBe('');
    }
  });

  test('a later hello that is cut is counted', () => {
    expect(warningsOf(event(curl) + event(firefox.subarray(0, 99)))).toMatch(/not read: 1 other hello, damaged/);
  });

  test('an ECH inner hello is used only if there is no other', () => {
    const inner = event(message({ extensions: [[65037, bytes('01')]] }));
    expect(rawsIn(inner + event(firefox))).toEqual([hex(firefox)]);
    expect(warningsOf(inner + event(firefox))).toMatch(/left out: 1 ECH inner hello/);
    expect(warningsOf(inner)).toMatch(/this is an ECH inner hello/);
  });

  test('decode reads a log of several megabytes, and --all prints one hello a line', async () => {
    const hellos = Array.from({ length: 300 }, (_, number) => numbered(number));
    const filler = '{"params":{"address":"192.0.2.1:443"},"phase":1,"type":52},\n';
    const log =
      filler.repeat(40_000) + hellos.map((hello, index) => event(hello) + filler.repeat(index % 200)).join('');
    const cwd = scratch({ log, last: hex(hellos[0]) });
    const all = await cli(['decode', '--all', '--format', 'v1', 'log'], { cwd });
    expect(
      all.stdout
        .trim()
        .split('\n')
        .map((line) => JSON.parse(line).client_hello.raw),
    ).toEqual(hellos.map(hex));
    expect((await cli(['decode', 'log'], { cwd })).stdout).toContain('the input has 300 hellos');
    expect(await cli(['diff', 'log', 'last'], { cwd })).toMatchObject({
      status: 0,
      stderr: expect.stringContaining('300 hellos'),
    });
  });

  test('a damaged first hello is not replaced by one that comes megabytes later', async () => {
    const input = `${'a line\n'.repeat(300_000)}${hex(curl).slice(0, 200)}zz\n${'a line\n'.repeat(400_000)}${hex(java)}`;
    expect(await cli(['decode'], { input })).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/line 300001 .*A whole hello follows/),
    });
  });

  test('when the limit on work ends the search, the count says so', () => {
    const log = Array.from({ length: 6000 }, (_, suite) => hex(build({ suites: [suite] }))).join('\n');
    expect(warningsOf(log)).toMatch(/has at least \d+ hellos.*not read: .*a part of the input/);
  });

  test('the page lists them, compares two, and shows the one that is picked', async () => {
    const { port } = await mirrorWith();
    const body = [build({ extensions: [ext.sni('<a>')] }), build({ suites: [0x1301, 0x1302] })].map(hex).join('\n');
    const [first, second] = await Promise.all(
      ['/', '/?pick=2'].map(async (path) => (await ask(port, path, { body })).text),
    );
    expect(first).toMatch(/This input has 2 hellos.*Show hello 2.*cipher_suites: \+ TLS_AES_256_GCM_SHA384/s);
    expect(first).not.toContain('<a>');
    expect(second).toMatch(/Show hello 1.*2 cipher suites/s);
    expect(second).toContain(`${body}</textarea>`);
  });
});

describe('a dump that leaves out spaces and zeros at its end', () => {
  /** Apache writes the whole length in decimal, and Postfix the printed length in hex. */
  function dump(data: Buffer, radix: number, heading = `read ${data.length} bytes\n`) {
    const end = data.findLastIndex((byte) => byte !== 0 && byte !== 0x20) + 1;
    const rows = chunks(data.subarray(0, end), 16).map(
      (row, index) => `${(index * 16).toString(16).padStart(4, '0')}: ${hex(row).replace(/../g, '$& ')}\n`,
    );
    const marker =
      end < data.length
        ? `${(radix === 10 ? data.length : end).toString(radix).padStart(4, '0')} - <SPACES/NULS>\n`
        : '';
    return heading + rows.join('') + marker;
  }
  const padded = build({ extensions: [ext.sni('example.test'), ext.padding(512 - 72)] });

  test.each([10, 16])('gets its padding back, in radix %d', (radix) => {
    for (const log of [dump(padded, radix), dump(padded.subarray(0, 5), radix) + dump(padded.subarray(5), radix)]) {
      expect(decode(log).client_hello.raw).toBe(hex(padded));
      expect(warningsOf(log)).toMatch(/can only be zeros/);
    }
  });

  test('is refused where a byte could be a space', () => {
    const log = dump(build({ extensions: [ext.keyShare(29, 'aabb2000')] }), 10);
    expect(thrownBy(() => decode(log)).message).toMatch(/leaves out 2 bytes as <SPACES\/NULS>/);
  });

  test('is refused if the log does not give the length', () => {
    expect(thrownBy(() => decode(dump(padded, 16, ''))).message).toMatch(/their number is not clear/);
  });
});

describe('the true cause', () => {
  const tlcp = Buffer.concat([bytes('160101'), records(message({ version: 0x0101, extensions: null })).subarray(3)]);

  test.each([
    [hex(tlcp), /TLCP/],
    [tlcp, /TLCP/],
    ['|<4>| HSK[0x55d0]: CLIENT HELLO was queued [369 bytes]', /GnuTLS.*without its bytes/],
    ['{"qlog_version":"0.3","traces":[{"events":[{"frames":[{"frame_type":"crypto"}]}]}]}', /qlog.*without its bytes/],
    ['^V^C^A^B^@^A^@^AM-|^C^CM-^Rk', /caret notation/],
  ])('of %s', (input, cause) => {
    expect(thrownBy(() => decode(input)).message).toMatch(cause);
  });

  test('scan counts a TLCP hello', async () => {
    expect((await read(pcap([tcp(1, tlcp)]))).notes).toEqual(['1 hello of TLCP, which is not supported']);
  });

  const octal = (data: Buffer) =>
    [...data]
      .map((byte) =>
        /[\w .]/.test(String.fromCharCode(byte)) ? String.fromCharCode(byte) : `\\${byte.toString(8).padStart(3, '0')}`,
      )
      .join('');
  const escaped = (data: Buffer) =>
    [...data]
      .map((byte) =>
        /[\w .]/.test(String.fromCharCode(byte)) ? String.fromCharCode(byte) : `\\x${hex(Buffer.of(byte))}`,
      )
      .join('');
  test.each([
    [
      'strace',
      `connect(3, {sa_family=AF_INET}, 16) = 0\nsendto(3, "${octal(curl)}", ${curl.length}, 0) = ${curl.length}\n`,
    ],
    ['Python', `>>> data\nb'${escaped(curl)}'\n>>> `],
    ['nginx', `192.0.2.1 - - [24/Dec/2026:10:00:00 +0000] "${escaped(java)}" 400 157\n`],
    ['JSON', `{"level":"debug","data":${JSON.stringify(escaped(curl))}}\n`],
  ])('a line of %s decodes wherever a terminal wraps it', (_name, log) => {
    const { raw } = decode(log).client_hello;
    const failures = [];
    for (let width = 40; width <= 240; width++) {
      const wrapped = log.replace(new RegExp(`.{${width}}(?=.)`, 'g'), '$&\n');
      try {
        if (decode(wrapped).client_hello.raw !== raw) failures.push(`${width}: wrong bytes`);
      } catch (error) {
        failures.push(`${width}: ${error.message}`);
      }
    }
    expect(failures).toEqual([]);
  });
});

describe('a string with escapes', () => {
  const escaped = (data: Buffer) =>
    hex(data).replace(/../g, (digits) => (digits === '20' ? ' ' : digits === '61' ? 'a' : `\\x${digits}`));

  test('decodes when it is broken once inside an escape, or wrapped in a quoted mail', () => {
    const line = `sendto(3, "${escaped(curl)}", ${curl.length}, 0)`;
    const at = line.indexOf('\\', 300) + 2;
    for (const log of [`${line.slice(0, at)}\n${line.slice(at)}`, line.replace(/.{1,71}/g, '> $&\n')])
      expect(decode(log).client_hello.raw).toBe(hex(curl));
  });

  test('gets its true cause when a wrap lost a space', () => {
    const log = `b'${escaped(build({ extensions: [ext.sni('a b'), ext.padding(9)] })).replace('a ', 'a\n')}'`;
    expect(thrownBy(() => decode(log)).message).toMatch(/the string is wrapped after line 1/);
  });
});
