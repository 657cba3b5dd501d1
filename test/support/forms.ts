// Writers of the forms in which people paste a hello. The system tests check the reader against the real tools.
import { bytes, chunks, hex, u16 } from './hellos.js';

const spaced = (data: Buffer, group = 1) => chunks(data, group).map(hex).join(' ');
const ascii = (data: Buffer) => data.toString('latin1').replace(/[^ -~]/g, '.');
const pad = (number: number, digits: number, radix = 16) => number.toString(radix).padStart(digits, '0');
const rows = (data: Buffer, row: (part: Buffer, offset: number) => string) =>
  chunks(data, 16).map((part, index) => row(part, index * 16));
const wrapped = (text: string, width: number) => text.replace(new RegExp(`.{${width}}`, 'g'), '$&\n');
const numbers = (data: Buffer, write: (byte: number) => string, separator = ', ') =>
  [...data].map(write).join(separator);

/** As hexdump and od do: repeats of a row become one `*`, and the last line gives the length. */
function squeezed(data: Buffer, offset: (at: number) => string, row: (part: Buffer) => string) {
  const lines = rows(data, (part, at) =>
    at > 0 && part.equals(data.subarray(at - 16, at)) ? '*' : offset(at) + row(part),
  );
  return [...lines.filter((line, index) => line !== '*' || lines[index - 1] !== '*'), offset(data.length)].join('\n');
}

const words = (part: Buffer) => chunks(part, 2).map(([low, high = 0]) => high * 256 + low);
const octal = (at: number) => pad(at, 7, 8);
const escaped = (data: Buffer) =>
  data
    .toString('latin1')
    .replace(
      /[^ -~]|['\\]/g,
      (c) => ({ '\n': '\\n', '\t': '\\t', "'": "\\'", '\\': '\\\\' })[c] ?? `\\x${pad(c.charCodeAt(0), 2)}`,
    );

/** strace shortens an octal escape unless a digit follows. */
export function straced(call: string, data: Buffer, shown = data.length) {
  const text = data
    .toString('latin1', 0, shown)
    .replace(/[^ -~]|["\\]/g, (c, at, all) =>
      /["\\]/.test(c) ? `\\${c}` : `\\${pad(c.charCodeAt(0), /\d/.test(all[at + 1] ?? '') ? 3 : 1, 8)}`,
    );
  return `${call}, "${text}"${shown < data.length ? '...' : ''}, ${data.length}) = ${data.length}`;
}

export const tcpSegment = (payload: Buffer, sequence = 0) =>
  Buffer.concat([u16(50000, 443, 0, sequence, 0, 0, 0x8018, 512, 0, 0), bytes('0101080a 16030100 00000000'), payload]);
export const ipv4 = (segment: Buffer, protocol = 6) =>
  Buffer.concat([
    u16(0x4500, 20 + segment.length, 1, 0x4000, 0x4000 + protocol, 0),
    bytes('7f000001 7f000001'),
    segment,
  ]);
const ipv6 = (segment: Buffer) => Buffer.concat([u16(0x6000, 0, segment.length, 0x0640), Buffer.alloc(32, 1), segment]);
const ethernet = (type: string, packet: Buffer) => Buffer.concat([bytes(`45000000000a 020000060002 ${type}`), packet]);

export const tcpdump = (packet: Buffer) =>
  [
    `12:00:00.000001 IP 127.0.0.1.50000 > 127.0.0.1.443: Flags [P.], length ${packet.length - 52}`,
    ...rows(packet, (part, at) => `\t0x${pad(at, 4)}:  ${spaced(part, 2).padEnd(39)}  ${ascii(part)}`),
  ].join('\n');

export const TEXT_FORMS: Record<string, (data: Buffer) => string> = {
  hex,
  'upper-case hex with colons': (data) => spaced(data).toUpperCase().replaceAll(' ', ':'),
  'hex in groups, wrapped': (data) => rows(data, (part) => spaced(part, 2)).join('\n'),
  'hex wrapped in mid-byte': (data) => wrapped(hex(data), 75),
  'hex with 0x and quotes': (data) => `“0x${hex(data)}”`,
  'hex after a label': (data) => `hello = bytes.fromhex("${hex(data)}")  # a comment`,
  'hex between a date and a remark': (data) => `2026-12-20\n\`\`\`\n${wrapped(hex(data), 64)}\n\`\`\`\na decoded hello`,
  "Node's Buffer": (data) => `<Buffer ${spaced(data)}>`,
  'C array': (data) =>
    `unsigned char pkt4[${data.length}] = {\n${rows(data, (part) => `${numbers(part, (b) => `0x${pad(b, 2)}`)}, /* ${ascii(part).replaceAll('*', '.')} */`).join('\n')}\n};`,
  'C strings': (data) =>
    `char hello[] =\n${rows(data, (part) => `  "${numbers(part, (b) => `\\${pad(b, 3, 8)}`, '')}"`).join('\n')};`,
  'Go slice': (data) => `[]byte{${numbers(data, (b) => `0x${pad(b, 1)}`)}}`,
  'Go, printed': (data) => `[${numbers(data, String, ' ')}]`,
  'Java array': (data) => `new byte[] {${numbers(data, (b) => String((b << 24) >> 24))}}`,
  'Python bytes': (data) => `b'${escaped(data)}'`,
  'escapes without quotes': (data) => numbers(data, (b) => `\\x${pad(b, 2)}`, ''),
  base64: (data) => wrapped(data.toString('base64'), 76),
  base64url: (data) => data.toString('base64url'),
  xxd: (data) => rows(data, (part, at) => `${pad(at, 8)}: ${spaced(part, 2).padEnd(39)}  ${ascii(part)}`).join('\n'),
  'hexdump -C': (data) =>
    squeezed(
      data,
      (at) => pad(at, 8),
      (part) => `  ${`${spaced(part.subarray(0, 8))}  ${spaced(part.subarray(8))}`.padEnd(48)}  |${ascii(part)}|`,
    ),
  od: (data) =>
    squeezed(data, octal, (part) =>
      words(part)
        .map((word) => ` ${pad(word, 6, 8)}`)
        .join(''),
    ),
  'od -x': (data) =>
    squeezed(data, octal, (part) =>
      words(part)
        .map((word) => ` ${pad(word, 4)}`)
        .join(''),
    ),
  'od -t x1': (data) => squeezed(data, octal, (part) => ` ${spaced(part)}`),
  Wireshark: (data) =>
    rows(data, (part, at) => `${pad(at, 4)}   ${spaced(part).padEnd(47)}   ${ascii(part)}`).join('\n'),
  "Java's debug dump": (data) =>
    `Raw write (\n${rows(data, (part, at) => `  ${pad(at, 4)}: ${`${spaced(part.subarray(0, 8))}   ${spaced(part.subarray(8))}`.padEnd(49).toUpperCase()}  ${ascii(part)}`).join('\n')}\n)`,
  'a ruled table': (data) =>
    ['+----+', '|    | 0  1  2  3  4  5  6  7  8  9  a  b  c  d  e  f |', '+----+']
      .concat(rows(data, (part, at) => `|${pad(at, 8)}| ${spaced(part).padEnd(47)} |${ascii(part).padEnd(16)}|`))
      .join('\n'),
  'offsets that look like groups': (data) => rows(data, (part, at) => `${pad(at, 4)} ${spaced(part, 2)}`).join('\n'),
  'short decimal offsets': (data) => rows(data, (part, at) => `${String(at).padStart(4)}: ${spaced(part)}`).join('\n'),
  "a debugger's memory": (data) =>
    chunks(data, 8)
      .map((part, row) => {
        const symbol = row ? `<buffer+${8 * row}>` : '<buffer>';
        return `0x${pad(0x555555558043 + 8 * row, 12)} ${symbol}:\t${numbers(part, (b) => `0x${pad(b, 2)}`, '\t')}`;
      })
      .join('\n'),
  'a text column and no offsets': (data) =>
    rows(data, (part) => ` ${spaced(part).padEnd(47)}  ${ascii(part)}`).join('\n'),
  'hex after a label, wrapped': (data) => `data: ${rows(data, (part) => spaced(part)).join('\n      ')}`,
  'a list of hex strings': (data) => `[${numbers(data, (b) => `'${pad(b, 2)}'`)}]`,
  "Python's hex of each byte": (data) => `[${numbers(data, (b) => `'0x${pad(b, 1)}'`)}]`,
  'hex with hyphens': (data) => spaced(data).toUpperCase().replaceAll(' ', '-'),
  'hex among columns': (data) => `17\t192.0.2.1\t${'ab'.repeat(20)}\t${hex(data)}\t443`,
  'hex by fields': (data) => `${hex(data).replace(/^(..)(....)(....)(..)(.{6})/, '$1 $2 $3 $4 $5 // headers\n')}`,
  'hex without zeros': (data) => `[${numbers(data, (b) => pad(b, 1))}]`,
  'a number a line': (data) => `[\n${numbers(data, (b) => `    ${b},`, '\n')}\n]`,
  'Erlang binary': (data) => `<<${rows(data, (part) => numbers(part, String, ',')).join(',\n  ')}>>`,
  'Java casts': (data) => `{${rows(data, (part) => numbers(part, (b) => `(byte) 0x${pad(b, 2)}`)).join(',\n')}}`,
  'Rust bytes': (data) =>
    `b"${escaped(data)
      .replaceAll('"', '\\"')
      .replace(/(\\\\)|\\x00/g, (_, kept) => kept ?? '\\0')}"`,
  'Python bytes, wrapped': (data) => `(${rows(data, (part) => `b'${escaped(part)}'`).join('\n ')})`,
  'a JSON string': (data) => JSON.stringify({ data: data.toString('latin1') }),
  'escapes in JSON': (data) => JSON.stringify({ log: `got b'${escaped(data)}'\n` }),
  'a dump in JSON': (data) => JSON.stringify({ message: TEXT_FORMS.xxd(data), level: 'debug' }),
  'a dump in JSON lines': (data) =>
    TEXT_FORMS.xxd(data).replace(/.+/g, (line) => JSON.stringify({ log: `${line}\n`, stream: 'stderr' })),
  strace: (data) => straced('write(3', data),
  'a saved report': (data) => JSON.stringify({ client_hello: { raw: hex(data), server_name: '“quoted”' } }, null, 2),
};

/** These hold TLS records only. */
export const RECORD_FORMS: Record<string, (data: Buffer) => string | Buffer> = {
  'openssl -msg': (data) =>
    [
      'CONNECTED(00000003)',
      '>>> TLS 1.0, RecordHeader [length 0005]',
      `    ${spaced(data.subarray(0, 5))}`,
      '>>> TLS 1.3, Handshake [length 0200], ClientHello',
      ...rows(data.subarray(5), (part) => `    ${spaced(part)}`),
      '<<< TLS 1.2, RecordHeader [length 0005]',
      '    16 03 03 00 7a',
    ].join('\n'),
  'curl --trace': (data) =>
    [data.subarray(0, 5), data.subarray(5)]
      .map((part) => [
        `=> Send SSL data, ${part.length} bytes`,
        ...rows(part, (row, at) => `${pad(at, 4)}: ${spaced(row).padEnd(47)} ${ascii(row)}`),
      ])
      .map((lines) => lines.join('\n'))
      .join('\n== Info: TLSv1.3 (OUT), TLS handshake, Client hello (1):\n'),
  'strace, in three reads': (data) =>
    [data.subarray(0, 5), data.subarray(5, 20), data.subarray(20)]
      .map((part) => straced('read(4', part))
      .join(`\n${straced('write(2', Buffer.from('\x1b[1mwaiting'))}\n`),
  'after CONNECT, as bytes': (data) =>
    Buffer.concat([Buffer.from(`CONNECT a.test:443 HTTP/1.1\r\nUser-Agent: ${'a'.repeat(60)}\r\n\r\n`), data]),
  'after SOCKS, in a dump': (data) => TEXT_FORMS.xxd(Buffer.concat([bytes('050100 05010001 7f000001 01bb'), data])),
  'after a PROXY line, as a string': (data) => `b'PROXY UNKNOWN\\r\\n${escaped(data)}'`,
  'socat -x -v, in two reads': (data) =>
    [data.subarray(0, 40), data.subarray(40)]
      .flatMap((part, index) => [
        `> 2026/12/20 12:00:00.00000${index}  length=${part.length}`,
        // It ends a row at a line feed.
        ...part
          .toString('latin1')
          .match(/[^\n]{0,15}\n|[^\n]{1,16}/g)
          .map((row) => Buffer.from(row, 'latin1'))
          .map((row) => ` ${spaced(row).padEnd(47)}  ${ascii(row)}`),
        '--',
      ])
      .join('\n'),
  'an Ethernet frame': (data) => hex(ethernet('0800', ipv4(tcpSegment(data)))),
  'a VLAN frame with IPv6, as bytes': (data) => ethernet('8100 0001 86dd', ipv6(tcpSegment(data))),
  'tcpdump -X': (data) => tcpdump(ipv4(tcpSegment(data))),
  'tcpdump -X, in two segments': (data) =>
    [tcpSegment(data.subarray(0, 30)), tcpSegment(data.subarray(30), 30)]
      .map((segment) => tcpdump(ipv4(segment)))
      .join('\n'),
};

export const SAVINGS: Record<string, (text: string) => string | Buffer> = {
  'as it is': (text) => text,
  'with a title': (text) => `Bob's hello, build 42:\n\n${text}\n`,
  'with a byte-order mark and CRLF': (text) => Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}\r\n`),
  'as UTF-16LE': (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
  'as UTF-16BE without a mark': (text) => Buffer.from(text, 'utf16le').swap16(),
};
