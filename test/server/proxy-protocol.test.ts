import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseProxyHeader } from '../../src/server/tcp/proxy-header.js';
import { ask, proxiedFrom, relayed, secure } from '../support/clients.js';
import { bytes, chunks, hex, mutationOf, SEEDED, vector } from '../support/hellos.js';
import { mirrorWith } from '../support/mirror.js';
import { eventually } from '../support/processes.js';

// The addresses are documentation ones (RFC 5737, RFC 3849). They are only ever named in a header.
const v1 = (rest: string) => Buffer.from(`PROXY ${rest}\r\n`);
const v2 = (kind: string, body: string) =>
  Buffer.concat([bytes(`0d0a0d0a000d0a515549540a ${kind}`), vector(2, bytes(body))]);
const IPV6 = `20010db8${'00'.repeat(11)}01`;

const VALID: [Buffer, RegExp][] = [
  [v1('TCP4 203.0.113.7 203.0.113.1 4000 443'), /^203\.0\.113\.7:4000$/],
  [v1('TCP6 2001:DB8:0::1 ::1 4000 443'), /^\[2001:db8::1\]:4000$/],
  [v1('UNKNOWN'), /^127\.0\.0\.1:/],
  [v2('21 11', 'cb007107 cb007101 0fa0 01bb  04 0001 00'), /^203\.0\.113\.7:4000$/],
  [v2('21 21', `${IPV6} ${IPV6} 0fa0 01bb`), /^\[2001:db8::1\]:4000$/],
  [v2('20 00', ''), /^127\.0\.0\.1:/],
];

test.each(VALID)('header %# gives the address, with the hello or byte by byte', async (header, address) => {
  const { port } = await mirrorWith({ proxyProtocol: true });
  for (const reshape of [(hello) => [Buffer.concat([header, hello])], (hello) => [...chunks(header, 1), hello]]) {
    const { result, sent } = await relayed(port, reshape, (relay) => ask(relay, '/api/all'));
    expect(result.json.ip).toMatch(address);
    expect(result.json.tls.client_random).toBe(hex(sent.subarray(header.length + 11, header.length + 43)));
  }
});

test.each([
  v1('TCP4 ::1 ::1 1 2'),
  v1('TCP4 203.0.113.7 203.0.113.1 65536 443'),
  v1('TCP4 203.0.113.7'),
  Buffer.from(`PROXY UNKNOWN ${'x'.repeat(100)}`),
  v2('21 11', 'cb007107'),
  v2('11 11', 'cb007107 cb007101 0fa0 01bb'),
])('header %# is invalid', (header) => {
  expect(parseProxyHeader(header)).toBe('invalid');
});

test('the header is required when on, and refused when off', async () => {
  await expect(secure((await mirrorWith({ proxyProtocol: true })).port)).rejects.toThrow();
  await expect(relayed((await mirrorWith()).port, (hello) => [VALID[0][0], hello], secure)).rejects.toThrow();
});

test('the limit per address counts the address in the header', async () => {
  const { port } = await mirrorWith({ proxyProtocol: true, maxConnectionsPerAddress: 1 });
  const from = async (address: string) => secure(port, { socket: await proxiedFrom(port, address) });
  const first = await from('203.0.113.7');
  await expect(from('203.0.113.7')).rejects.toThrow();
  await from('203.0.113.8');
  first.destroy();
  await eventually(async () => (await from('203.0.113.7')).encrypted).toBe(true);
});

test('no mutation of a header throws, or claims bytes that did not come', () => {
  const fits = (input: Buffer) => {
    const outcome = parseProxyHeader(input);
    return typeof outcome === 'string' || outcome.length <= input.length;
  };
  fc.assert(fc.property(fc.oneof(...VALID.map(([header]) => mutationOf(header))), fits), { ...SEEDED, numRuns: 2000 });
});
