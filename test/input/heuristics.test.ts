// Pastes that are misread without one heuristic of the reader. The forms and layers cover the other heuristics.
import { expect, test } from 'vitest';
import { readHellos } from '../../src/input/read.js';
import { straced, TEXT_FORMS } from '../support/forms.js';
import { build, chunks, ext, hex, thrownBy } from '../support/hellos.js';

/** It ends with a list that any bytes would fit, so a wrong join would give a wrong fingerprint. */
function helloOf(length: number, random = Buffer.alloc(32, 0x91)) {
  const schemes = Array.from({ length: (length - 58) / 2 }, (_, at) => 0x0481 + at);
  return build({ random, extensions: [ext.signatures(...schemes)] });
}

/** Eight rows of 16 bytes, and a last row of two. */
const hello = helloOf(130);
const short = hello.subarray(0, -2);
const last = hello.subarray(-2);
const other = helloOf(130, Buffer.alloc(32, 0xa2));
const spaced = (data: Buffer) => hex(data).replace(/..(?!$)/g, '$& ');
const escaped = (data: Buffer) => hex(data).replace(/../g, '\\x$&');
const inOctal = (data: Buffer) => Array.from(data, (byte) => `\\${byte.toString(8)}`).join('');
const offset = (row: number) => (16 * row).toString(16).padStart(4, '0');
const lines = (write: (row: Buffer, index: number) => string, data = hello) => chunks(data, 16).map(write).join('\n');
const thread = (index: number) => (index < 4 ? '[main]' : '[pool-1]');
const rawsIn = (text: string) => Array.from(readHellos(text).all(), (found) => hex(found.hello.raw));

test.each([
  ['a suffix on each row', lines((row) => `${spaced(row)} module=tls`)],
  ['a text column', lines((row) => `${spaced(row).padEnd(47)}  ${'x'.repeat(row.length)}`)],
  ['concatenated hex', lines((row, index) => `${index ? '  +' : 'hello ='} "${hex(row)}"`)],
  ['a label after the time', lines((row, index) => `12:00:01 ${index ? '' : 'buf0 '}${spaced(row)}`)],
  ['a label of one word', `hello ${spaced(hello.subarray(0, 100))}\n${spaced(hello.subarray(100))}`],
  ['rows whose prefix changes', lines((row, index) => `${thread(index)} ${spaced(row)}`, helloOf(128)), helloOf(128)],
  ['a dump whose prefix changes', lines((row, index) => `${thread(index)} ${offset(index)}: ${spaced(row)}`)],
  ['strings with a comment', lines((row) => `b'${inOctal(row)}'  # a row`)],
  ['a list before a number', `${TEXT_FORMS['Go, printed'](hello)}\n348 12 7 100 200 99\n`],
  ['concatenated strings', lines((row, index) => `${index ? '  +' : 'hello ='} "${inOctal(row)}"`)],
  ['a string with one escape of a URL', `b'${inOctal(short)}%20%2F'`, Buffer.concat([short, Buffer.from(' /')])],
])('%s is read', (_name, text, expected = hello) => {
  expect(rawsIn(text)).toEqual([hex(expected)]);
});

test.each([
  ['a row after dots', `${lines(spaced, short)}...\nab cd`],
  ['a line that starts like a row', `${lines(spaced, hello.subarray(0, -1))}\n12 packets captured`],
  ['a date', `${spaced(hello.subarray(0, -4)).replaceAll(' ', '-')}\n2026-12-20`],
  ["the other side's string", `send: b'${escaped(short)}'\nrecv: b'\\200\\1'`],
  ['the next call', `${straced('write(3', short).replace(/", .*/, '\\')}\nab"cd`],
  ['half an escape', `"${escaped(hello).slice(0, -1)}`],
  ['a number that has left its sign behind', TEXT_FORMS['Java array'](hello).replace(/-(?=\d+})/, '-\n')],
  ['half a number', `[${[...short, last[0], 1].join(', ')}`],
  [
    'a * after a row that cannot repeat',
    `${lines((row, at) => `${offset(at)}: ${spaced(row)}`).replace(/0060.*/, '*')}`,
  ],
])('a cut hello is not completed by %s', (_name, text) => {
  expect(thrownBy(() => readHellos(text)).code).toMatch(/truncated|bad_character|broken_dump/);
});

test('a dump does not go on with the rows of the next one', () => {
  const dump = (data: Buffer) => lines((row, index) => `${offset(index)}  ${spaced(row)}`, data);
  const text = `${dump(hello.subarray(0, 16))}\nlog="${dump(other)}"`;
  expect(thrownBy(() => readHellos(text)).message).toMatch(/cut short.*A whole hello follows/);
});
