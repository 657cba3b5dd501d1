// The partial profile of a saved reply of tls.peet.ws or browserleaks. A part that has another shape is left out.
import { z } from 'zod';
import { EXT } from '../clienthello/extension-types.js';
import { ANY_GREASE } from '../clienthello/grease.js';
import { GREASE } from '../clienthello/names.js';
import type { Header } from '../frames/fields.js';
import { FLAG, FRAME, type Frame } from '../frames/http2-opening.js';
import { jsonIn, member } from '../input/saved-report.js';
import { printable } from '../observation/text.js';
import { type Traits, traitsOf } from '../observation/wire/table.js';
import {
  dataOf,
  extensionsOf,
  fingerprintProfileOf,
  fromAkamai,
  fromH3,
  fromJa3,
  fromJa4,
  malformedFingerprint,
} from './fingerprints.js';
import { codeItems, type Lists } from './items.js';
import type { Profile } from './profile.js';
import { openingFrames } from './saved-report.js';

const PEET_TYPES = new Map([
  ['HEADERS', FRAME.headers],
  ['PRIORITY', FRAME.priority],
  ['SETTINGS', FRAME.settings],
  ['PING', FRAME.ping],
  ['WINDOW_UPDATE', FRAME.windowUpdate],
  ['PRIORITY_UPDATE', FRAME.priorityUpdate],
  [`UNKNOWN_FRAME_TYPE_${FRAME.priorityUpdate}`, FRAME.priorityUpdate],
]);
const OTHER_TYPE = 0xff;

const peetFrame = z
  .object({
    frame_type: z.string(),
    stream_id: z.number().default(0),
    length: z.number().default(0),
    flags: z.array(z.string()).default([]),
    priority: z.object({ weight: z.number(), depends_on: z.number(), exclusive: z.coerce.boolean() }).optional(),
  })
  .transform(
    ({ frame_type, stream_id, length, flags, priority }): Frame => ({
      type: PEET_TYPES.get(frame_type) ?? OTHER_TYPE,
      flags: flags.some((flag) => /^ack/i.test(flag)) ? FLAG.ack : 0,
      stream: stream_id,
      length,
      priority: priority && { exclusive: priority.exclusive, parent: priority.depends_on, weight: priority.weight },
    }),
  );

function traitsInPeetReply(reply: unknown, headers: Header[] | undefined): Traits | undefined {
  const traits = traitsOf({ frames: openingFrames(member(reply, 'http2', 'sent_frames'), peetFrame), headers });
  return Object.keys(traits).length > 0 ? traits : undefined;
}

/** A list of a PeetPrint. */
function codesOf(list: string): number[] {
  return list
    .split('-')
    .filter(Boolean)
    .map((code) => (code === GREASE ? ANY_GREASE : Number(code)));
}

/** A mirror writes "" or "-" for a fingerprint that it does not have. Any other text must be well formed. */
function fromMember(text: string, read: (text: string) => Profile | undefined): Profile | undefined {
  const profile = read(text);
  if (profile || text === '' || text === '-') return profile;
  throw malformedFingerprint(text);
}

function textAt(value: unknown, ...keys: string[]): string {
  const text = member(value, ...keys);
  return typeof text === 'string' ? text : '';
}

function listAt(value: unknown, ...keys: string[]): unknown[] {
  const list = member(value, ...keys);
  return Array.isArray(list) ? list : [];
}

/** "X25519 (29)", "Unknown extension 51764" or "TLS_GREASE (0x1a1a)". */
function peetCode(name: string): number {
  return name.includes(GREASE) ? ANY_GREASE : Number(/(?<!\d)(\d+)\)?$/.exec(name)?.[1]);
}

/**
 * Reads a reply of tls.peet.ws. Its PeetPrint shows GREASE, which JA3 leaves out. Its JA4 is ignored, because it does
 * not follow the definition.
 */
function fromPeetprint(tls: unknown, ja3: Profile): Profile | undefined {
  const groups = textAt(tls, 'peetprint').split('|');
  if (groups.length !== 8) return undefined;
  const [versions, , curves, schemes, , compression, suites = [], sorted = []] = groups.map((list) => codesOf(list));
  const extensions = listAt(tls, 'extensions');
  const inOrder = extensions.map((extension) => peetCode(textAt(extension, 'name')));
  const hasOrder = inOrder.length === sorted.length && !inOrder.some(Number.isNaN);
  const shares = extensions
    .flatMap((extension) => listAt(extension, 'shared_keys'))
    .flatMap((share) => Object.keys(share ?? {}).map(peetCode));
  const protocols = extensions.flatMap((extension, index): [number, Lists][] => {
    const names = listAt(extension, 'protocols').map((name) => `"${printable(String(name))}"`);
    return names.length > 0 && hasOrder ? [[inOrder[index] ?? 0, { alpn_protocols: names }]] : [];
  });
  return {
    lacks: hasOrder ? [] : ['extension order'],
    tls: { ...ja3.tls, cipher_suites: codeItems('cipherSuite', suites) },
    ...extensionsOf(hasOrder ? inOrder : sorted),
    extensionData: new Map([
      ...(ja3.extensionData ?? []),
      ...dataOf({
        [EXT.supportedGroups]: curves,
        [EXT.signatureAlgorithms]: schemes,
        [EXT.compressCertificate]: compression,
        [EXT.supportedVersions]: versions,
        [EXT.keyShare]: shares.some(Number.isNaN) ? [] : shares,
      }),
      ...protocols,
    ]),
  };
}

function peetHeaders(reply: unknown): Header[] | undefined {
  const ofHttp2 = listAt(reply, 'http2', 'sent_frames')
    .map((frame) => listAt(frame, 'headers'))
    .find(({ length }) => length);
  const lines = (ofHttp2 ?? [...listAt(reply, 'http1', 'headers'), ...listAt(reply, 'http3', 'headers')]).map(String);
  const headers = lines.flatMap((line): Header[] => {
    const [, name, value = ''] = /^([^:]+)(?:: ?(.*))?$/s.exec(line) ?? [];
    return name ? [[name, value]] : [];
  });
  return lines.length > 0 ? headers : undefined;
}

function fromReply(reply: unknown): Profile | undefined {
  const tls = member(reply, 'tls', 'ja3') ? member(reply, 'tls') : reply;
  const ja3 = fromJa3(textAt(tls, 'ja3') || textAt(reply, 'ja3_text'));
  if (!ja3) return undefined;
  const ja4 = member(reply, 'ja3_text') ? fromMember(textAt(reply, 'ja4_r'), fromJa4) : undefined;
  const akamai =
    textAt(reply, 'http2', 'akamai_fingerprint') || textAt(reply, 'akamai') || textAt(reply, 'akamai_text');
  const headers = peetHeaders(reply);
  const peetHttp3 = fromH3(textAt(reply, 'http3', 'akamai_fingerprint'))?.http3;
  return {
    ...(fromPeetprint(tls, ja3) ?? {
      ...ja3,
      extensionData: new Map([...(ja3.extensionData ?? []), ...(ja4?.extensionData ?? [])]),
      ja4: ja4?.ja4,
    }),
    http2: fromMember(akamai, fromAkamai)?.http2,
    // tls.peet.ws's string shows no frames.
    http3:
      fromMember(textAt(reply, 'h3_text'), fromH3)?.http3 ?? (peetHttp3 && { ...peetHttp3, control_frames: undefined }),
    headers: headers?.map(([name]) => name),
    wire: traitsInPeetReply(reply, headers),
  };
}

/** Returns undefined if the text is neither one fingerprint nor a public mirror's reply. */
export function partialProfileOf(text: string): Profile | undefined {
  return fingerprintProfileOf(text.trim().replace(/^["']|["']$/g, '')) ?? fromReply(jsonIn(text));
}
