import { expect, test } from 'vitest';
import { reduceTable } from '../../scripts/iana-tables.js';
import { isRecommended, nameOf } from '../../src/clienthello/names.js';

test('the generator keeps assigned codes only, without remarks', () => {
  const csv = [
    'Value,Description,DTLS-OK,Recommended',
    '"0x00,0x1C-1D","Reserved to avoid\nconflicts",,',
    '"0x0A,0x0A",Reserved,Y,N',
    '"0x13,0x01","TLS_A (renamed\nfrom ""B"")",Y,Y',
    '"0xCB,*",Unassigned,,',
    '64-2569,Unassigned,,',
    '0x4143414213370002,large,Y,',
  ].join('\r\n');
  expect(reduceTable('cipher-suites', csv)).toBe('code,name,recommended\n4865,TLS_A,Y\n4702674187950948354,large,\n');
});

test('the generator refuses a file that is no registry', () => {
  expect(() => reduceTable('extensions', '<html>\n</html>')).toThrow(/no assigned code/);
  expect(() => reduceTable('extensions', 'Value,Name\n1,"a,b"')).toThrow(/has a comma/);
});

test.each([
  ['cipherSuite', 0x1303, 'TLS_CHACHA20_POLY1305_SHA256'],
  ['cipherSuite', 0x0a0a, 'GREASE'],
  ['cipherSuite', 0x001c, ''],
  ['extension', 10, 'supported_groups'],
  ['extension', 17613, 'application_settings'],
  ['extension', 40, ''],
  ['group', 25497, 'X25519Kyber768Draft00'],
  ['signatureScheme', 0x0303, 'sha224,ecdsa'],
  ['signatureScheme', 0x0401, 'rsa_pkcs1_sha256'],
  ['signatureScheme', 0x0404, ''],
  ['pskMode', 0xc5, 'GREASE'],
  ['quicParameter', 0x4143414213370002n, 'bdp_frame'],
] as const)('%s %s is named "%s"', (registry, code, name) => {
  expect(nameOf(registry, code)).toBe(name);
});

test("only IANA's Y is recommended", () => {
  expect([0x1301, 0x1305, 0x0005, 0xeeee].map((code) => isRecommended('cipherSuite', code))).toEqual([
    true,
    false,
    false,
    false,
  ]);
});
