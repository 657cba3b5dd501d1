import { expect, test } from 'vitest';
import { decode } from '../../src/index.js';
import { cryptoFrame, initial } from '../support/captures.js';
import { bytes, hex, thrownBy } from '../support/hellos.js';

/** RFC 9001 A.2, and RFC 9369 A.2. */
const HELLO = bytes(
  '010000ed0303ebf8fa56f12939b9584a3896472ec40bb863cfd3e86804fe3a47f06a2b69484c00000413011302010000c000000010000e' +
    '00000b6578616d706c652e636f6dff01000100000a00080006001d0017001800100007000504616c706e000500050100000000003300' +
    '260024001d00209370b2c9caa47fbabaf4559fedba753de171fa71f50f1ce15d43e994ec74d748002b0003020304000d0010000e0403' +
    '050306030203080408050806002d00020101001c00024001003900320408ffffffffffffffff05048000ffff07048000ffff08011001' +
    '04800075300901100f088394c8f03e51570806048000ffff',
);

test.each([
  [1, 'c000000001088394c8f03e5157080000449e7b9aec34d1b1c98dd7689fb8', 'e221af44860018ab0856972e194cd934'],
  [2, 'd76b3343cf088394c8f03e5157080000449ea0c95e82ffe67b6abcdb4298', 'a18b2faa745b6fe189cf772a9f84cbfc'],
])("the RFC's example packet of version %i opens", (version, start, tag) => {
  const packet = initial(cryptoFrame(0, HELLO), { version });
  // The tag covers every byte, so this is the packet that the RFC prints.
  expect([hex(packet.subarray(0, 30)), hex(packet.subarray(-16)), packet.length]).toEqual([start, tag, 1200]);
  for (const input of [packet, hex(packet), packet.toString('base64')]) {
    expect(decode(input).client_hello).toMatchObject({
      raw: hex(HELLO),
      highlights: { ja4: expect.stringMatching(/^q13d0211an_/) },
    });
  }
});

test('pasted packets are put together, and what is missing or wrong is named', () => {
  const [start, end] = [cryptoFrame(0, HELLO.subarray(0, 100)), cryptoFrame(100, HELLO.subarray(100))].map((frame) =>
    hex(initial(frame)),
  );
  for (const between of ['\n', '\nand then\n']) expect(decode(end + between + start).client_hello.raw).toBe(hex(HELLO));
  expect(thrownBy(() => decode(start)).message).toMatch(/cut short: 100 of 241/);
  expect(thrownBy(() => decode(end)).message).toMatch(/start is missing/);
  expect(thrownBy(() => decode(start.slice(0, 1000))).message).toMatch(/packet is cut/);
  expect(thrownBy(() => decode(`${start.slice(0, -4)}0000`)).message).toMatch(/not a client's first Initial/);
});
