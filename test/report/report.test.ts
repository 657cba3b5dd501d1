import { describe, expect, test } from 'vitest';
import { EXTENSIONS } from '../../src/clienthello/extensions.js';
import { decode } from '../../src/index.js';
import { build, bytes, ext, hex, message } from '../support/hellos.js';

const dataOf = (code: number, body: string, format: 'v1' | 'v2' = 'v1') =>
  decode(build({ extensions: [[code, bytes(body)]] }), { format }).client_hello.extensions[0].data;

const SIGNATURES = { supported_signature_algorithms: [0x0403, 0x0804] };

// Each body is written from its RFC's struct.
const BODIES: Record<number, [string, object]> = {
  0: ['0006 00 0003 612e62', { server_name: 'a.b' }],
  1: ['02', { max_fragment_length: 2 }],
  5: ['01 0001aa 0000', { status_type: 1, responder_id_list: 'aa', request_extensions: '' }],
  10: ['0004 0a0a 001d', { supported_groups: [0x0a0a, 29] }],
  11: ['02 00 01', { supported_point_formats: [0, 1] }],
  13: ['0004 0403 0804', SIGNATURES],
  15: ['01', { heartbeat_mode: 1 }],
  16: ['0005 026832 0178', { alpn_protocols: ['h2', 'x'] }],
  17: [
    '0007 02 0004 0000 0000',
    { status_requests: [{ status_type: 2, responder_id_list: '', request_extensions: '' }] },
  ],
  18: ['', {}],
  21: ['000000', { padding_length: 3 }],
  22: ['', {}],
  23: ['', {}],
  24: ['01 00 02 0201', { major_version: 1, minor_version: 0, key_parameters: [2, 1] }],
  27: ['04 0002 0003', { compression_algorithms: [2, 3] }],
  28: ['4001', { record_size_limit: 16385 }],
  34: ['0004 0403 0804', SIGNATURES],
  35: ['beef', { ticket: 'beef' }],
  41: [
    '0008 0002abcd fffffffe 0002 01ee',
    { psk_identities: [{ identity: 'abcd', obfuscated_ticket_age: 0xfffffffe }], psk_binders: ['ee'] },
  ],
  42: ['', {}],
  43: ['04 0304 0303', { supported_tls_versions: [772, 771] }],
  44: ['0002 c00c', { cookie: 'c00c' }],
  45: ['01 01', { psk_modes: [1] }],
  47: ['0004 0002 3000', { authorities: ['3000'] }],
  49: ['', {}],
  50: ['0004 0403 0804', SIGNATURES],
  51: ['0006 001d 0002 abcd', { key_shares: [{ group: 29, data: 'abcd' }] }],
  // The last two ids are RFC 9000 §A.1's examples.
  57: [
    '01 02 6710 7bbd 00 c2197c5eff14e88c 01 07',
    {
      transport_parameters: [
        { id: 1, value: '6710' },
        { id: 15293, value: '' },
        { id: '151288809941952652', value: '07' },
      ],
    },
  ],
  17513: ['0003 026832', { alpn_protocols: ['h2'] }],
  17613: ['0003 026832', { alpn_protocols: ['h2'] }],
  51764: ['0005 04 d6790901', { trust_anchor_ids: ['d6790901'] }],
  65037: [
    '00 0001 0003 2a 0001aa 0002bbcc',
    { client_hello_type: 0, kdf_id: 1, aead_id: 3, config_id: 42, enc: 'aa', payload: 'bbcc' },
  ],
  65281: ['00', { renegotiated_connection: '' }],
};

test.each(Object.keys(EXTENSIONS).map(Number))('decodes extension %i', (code) => {
  const [body, data] = BODIES[code];
  expect(dataOf(code, body)).toEqual({ raw: hex(bytes(body)), ...data });
});

test('keeps an unknown extension, and a damaged one', () => {
  expect([dataOf(0xeeee, '0102'), dataOf(43, '02 0304 ff')]).toEqual([{ raw: '0102' }, { raw: '020304ff' }]);
});

test('a decoded hello has no connection, and a bare one no record version', () => {
  const report = decode(message({ random: Buffer.alloc(32, 0xf1), suites: [0x00ff], extensions: [ext.empty(18)] }));
  expect(Object.keys(report)).toEqual(['client_hello', 'client', 'stock', 'wire', 'findings']);
  expect(report.client_hello).toMatchObject({
    record_header_tls_version: null,
    highlights: {
      gmt_unix_time: 0xf1f1f1f1,
      secure_renegotiation_support: true,
      sct_support: true,
      ocsp_stapling_support: false,
    },
  });
});

describe('v2 expands', () => {
  test('the fixed fields', () => {
    const { client_hello } = decode(build({ suites: [0xcca8, 0x0035, 0xeeee, 0xbaba] }), { format: 'v2' });
    expect(client_hello.record_header_tls_version).toEqual({ code: 769, hex_code: '0301', name: 'TLSv1.0' });
    expect(client_hello.compression_methods).toEqual([{ code: 0, name: 'NULL' }]);
    expect(client_hello.cipher_suites).toEqual([
      { code: 52392, hex_code: 'CCA8', name: 'TLS_ECDHE_RSA_WITH_CHACHA20_POLY1305_SHA256', recommended: true },
      { code: 53, hex_code: '0035', name: 'TLS_RSA_WITH_AES_256_CBC_SHA', recommended: false },
      { code: 61166, hex_code: 'EEEE', name: '', recommended: false },
      { code: 47802, hex_code: 'BABA', name: 'GREASE', recommended: false },
    ]);
  });

  test('codes at any depth of an extension', () => {
    const v2 = (code: number) => dataOf(code, BODIES[code][0], 'v2');
    expect(v2(51).key_shares).toEqual([{ group: { code: 29, hex_code: '001D', name: 'x25519' }, data: 'abcd' }]);
    expect(v2(45).psk_modes).toEqual([{ code: 1, name: 'psk_dhe_ke' }]);
    expect(v2(65037).aead_id).toEqual({ code: 3, name: 'ChaCha20Poly1305' });
    expect(v2(57).transport_parameters[0].id).toEqual({ code: 1, name: 'max_idle_timeout' });
  });
});
