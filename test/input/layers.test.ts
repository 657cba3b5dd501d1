// Forms that we read, with one more layer of quoting around them.
import { expect, test } from 'vitest';
import { decode } from '../../src/index.js';
import { TEXT_FORMS } from '../support/forms.js';
import { build, CAPTURED, captured, chunks, ext, hex, thrownBy } from '../support/hellos.js';
import { LAYERS, wrappedAt } from '../support/layers.js';

/** The last hello ends with a list that any bytes would fit, so a wrong reading of it would not be an error. */
const HELLOS = [
  ...CAPTURED.map(captured),
  build({ extensions: [ext.signatures(...Array.from({ length: 90 }, (_, at) => 0x0401 + at))] }),
];

test.each(LAYERS.flatMap(([layer, wrap, forms]) => forms.map((form) => [form, layer, wrap])))(
  '%s is read under %s',
  (form, _layer, wrap) => {
    for (const hello of HELLOS) expect(decode(wrap(TEXT_FORMS[form](hello))).client_hello.raw).toBe(hex(hello));
  },
);

const curl = captured('curl');
const escapes = TEXT_FORMS['escapes without quotes'];

test.each([
  ['JSON of a Uint8Array', JSON.stringify(Uint8Array.from(curl))],
  [
    "rsyslog's escapes",
    `Dec 20 10:00:00 a b: ${[...curl].map((byte) => `#${byte.toString(8).padStart(3, '0')}`.replace(/^#(0[4-7].|1[0-6].|17[0-6])$/, String.fromCharCode(byte).replace('$', '$$$$'))).join('')}`,
  ],
  [
    "HAProxy's show errors",
    chunks(curl, 17)
      .map((row, index) => `  ${String(17 * index).padStart(5, '0')}${index ? '+' : ' '} ${escapes(row)}`)
      .join('\n'),
  ],
])('%s is read', (_name, text) => {
  expect(decode(text).client_hello.raw).toBe(hex(curl));
});

test.each([
  [`Invalid character found in method name [${escapes(curl.subarray(0, 43)).replaceAll('\\x', '0x')}]`, /Tomcat/],
  [`buffer={<<<${escapes(curl.subarray(0, 17))}...${escapes(curl.subarray(-15))}>>>}`, /Jetty/],
  [`${escapes(curl.subarray(0, 30))}...${escapes(curl.subarray(-30))}`, /"\.\.\."/],
])('a log that leaves bytes out is named as the cause: %#', (text, cause) => {
  expect(thrownBy(() => decode(text))).toMatchObject({ code: 'truncated', message: expect.stringMatching(cause) });
});

test('a wrapped line that was lost is not filled from the text that follows', () => {
  for (const form of ['Python bytes', 'Go, printed', 'escapes without quotes']) {
    const lines = wrappedAt(80)(TEXT_FORMS[form](curl)).split('\n');
    for (let lost = 1; lost < lines.length; lost++)
      expect(() =>
        decode(`${lines.toSpliced(lost, 1).join('\n')}\n${'and then some more words '.repeat(3)}`),
      ).toThrow();
  }
});

test('bytes that are left over in a string get a warning, and a record that follows does not', () => {
  const warningsOf = (more: string) => decode(`b'${escapes(curl)}${more}'`).client_hello.warnings;
  expect(warningsOf('ab')).toMatchObject([{ message: expect.stringContaining('2 bytes more than the hello') }]);
  expect(warningsOf(escapes(Buffer.from('140303000101', 'hex')))).toEqual([]);
});

test('adjacent strings of C are not taken for a cell of CSV', () => {
  const text = `send(fd,"${escapes(curl.subarray(0, 50))}""${escapes(curl.subarray(50))}",517);`;
  expect(decode(text).client_hello).toMatchObject({ raw: hex(curl), warnings: [] });
});
