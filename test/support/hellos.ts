// Hellos for tests: captured ones, and a builder that shares no code with the parser.
import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { parseClientHello } from '../../src/clienthello/parse.js';

export const CAPTURED = ['chromium', 'firefox', 'curl', 'openssl-tls10', 'gnutls', 'java'];

export const bytes = (hex: string) => Buffer.from(hex.replaceAll(' ', ''), 'hex');
export const hex = (data: Uint8Array) => Buffer.from(data).toString('hex');
export const captured = (name: string) =>
  bytes(readFileSync(new URL(`../fixtures/${name}.hex`, import.meta.url), 'utf8').trim());

export const u16 = (...codes: number[]) => Buffer.from(codes.flatMap((code) => [code >> 8, code & 0xff]));

export function vector(lengthSize: number, ...parts: Uint8Array[]) {
  const body = Buffer.concat(parts);
  const length = Buffer.alloc(lengthSize);
  length.writeUIntBE(body.length, 0, lengthSize);
  return Buffer.concat([length, body]);
}

export function chunks(data: Buffer, size: number) {
  return Array.from({ length: Math.ceil(data.length / size) }, (_, i) => data.subarray(i * size, (i + 1) * size));
}

export type Ext = [code: number, body: Uint8Array];

export const ext = {
  empty: (code: number): Ext => [code, Buffer.alloc(0)],
  sni: (name: string): Ext => [0, vector(2, Buffer.of(0), vector(2, Buffer.from(name)))],
  groups: (...codes: number[]): Ext => [10, vector(2, u16(...codes))],
  points: (...codes: number[]): Ext => [11, vector(1, Buffer.from(codes))],
  signatures: (...codes: number[]): Ext => [13, vector(2, u16(...codes))],
  alpn: (...names: (string | Buffer)[]): Ext => [16, vector(2, ...names.map((name) => vector(1, Buffer.from(name))))],
  padding: (length: number): Ext => [21, Buffer.alloc(length)],
  compression: (...codes: number[]): Ext => [27, vector(1, u16(...codes))],
  psk: (ticket: string): Ext => [
    41,
    Buffer.concat([vector(2, vector(2, bytes(ticket)), u16(0, 7)), vector(2, vector(1, Buffer.alloc(32)))]),
  ],
  versions: (...codes: number[]): Ext => [43, vector(1, u16(...codes))],
  pskModes: (...codes: number[]): Ext => [45, vector(1, Buffer.from(codes))],
  keyShare: (group: number, key: string): Ext => [51, vector(2, u16(group), vector(2, bytes(key)))],
  ech: (aead: number, payload: string): Ext => [
    65037,
    Buffer.concat([Buffer.of(0), u16(1, aead), Buffer.of(9), vector(2, bytes('aa')), vector(2, bytes(payload))]),
  ],
};

export interface HelloParts {
  version?: number;
  random?: Uint8Array;
  sessionId?: Uint8Array;
  suites?: number[];
  compression?: number[];
  /** Null leaves the block out. */
  extensions?: Ext[] | null;
}

export function message({
  version = 0x0303,
  random = Buffer.alloc(32, 0x11),
  sessionId = Buffer.alloc(0),
  suites = [0x1301],
  compression = [0],
  extensions = [],
}: HelloParts = {}) {
  const block =
    extensions && vector(2, ...extensions.map(([code, body]) => Buffer.concat([u16(code), vector(2, body)])));
  const head = [
    u16(version),
    random,
    vector(1, sessionId),
    vector(2, u16(...suites)),
    vector(1, Buffer.from(compression)),
  ];
  return Buffer.concat([Buffer.of(1), vector(3, ...head, ...(block ? [block] : []))]);
}

export const records = (handshake: Buffer, size = 16384) =>
  Buffer.concat(chunks(handshake, size).map((part) => Buffer.concat([bytes('160301'), vector(2, part)])));

export const build = (parts?: HelloParts) => records(message(parts));

const code = fc.integer({ min: 0, max: 0xffff });

/** Any well-framed handshake message. Bodies are random, so known extensions are mostly damaged. */
export const anyMessage = fc
  .record({
    version: fc.integer({ min: 0x0300, max: 0x0304 }),
    random: fc.uint8Array({ minLength: 32, maxLength: 32 }),
    sessionId: fc.uint8Array({ maxLength: 32 }),
    suites: fc.array(code, { maxLength: 40 }),
    extensions: fc.option(
      fc.uniqueArray(
        fc.oneof(
          fc.tuple(fc.oneof(code, fc.nat(60)), fc.uint8Array({ maxLength: 80, size: 'max' })),
          fc.nat(300).map(ext.padding),
          fc.stringMatching(/^[ -~]{1,40}$/).map(ext.sni),
        ),
        { selector: ([type]) => type },
      ),
    ),
  })
  .map(message);

export const SEEDED = { seed: 8446, numRuns: 300 };

/** `original` with a few bytes changed, and perhaps cut. */
export const mutationOf = (original: Buffer) =>
  fc
    .tuple(
      fc.array(fc.tuple(fc.nat(original.length - 1), fc.nat(255))),
      fc.option(fc.nat(original.length), { freq: 2 }),
    )
    .map(([edits, cut]) => {
      const copy = Buffer.from(original);
      for (const [at, value] of edits) copy[at] = value;
      return copy.subarray(0, cut ?? copy.length);
    });

export function thrownBy(action: () => unknown) {
  try {
    action();
  } catch (error) {
    return error;
  }
  throw new Error('nothing was thrown');
}

/** A captured hello without some suites and extensions, and with others. */
export function altered(name: string, { without = [] as number[], adding = [] as Ext[] }) {
  const { cipherSuites, extensions, sessionId } = parseClientHello(captured(name));
  const kept = extensions.filter(({ code }) => !without.includes(code)).map(({ code, body }): Ext => [code, body]);
  return build({
    sessionId,
    suites: cipherSuites.filter((code) => !without.includes(code)),
    extensions: [...kept, ...adding],
  });
}
