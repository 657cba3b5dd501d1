import { type FingerprintKind, type Part, partsOf } from '../fingerprint/parts.js';
import type { Observation } from '../observation/observation.js';

export interface FingerprintView {
  id: string;
  name: string;
  hash: string;
  textName: string;
  text: string;
  /** Whether the fingerprint stays the same between visits, in a few words. `reason` explains it. */
  stability: string;
  reason: string;
  parts: Part[];
}

type Stability = Pick<FingerprintView, 'stability'>;

const STABLE: Stability = { stability: 'Same across visits' };
const MOSTLY: Stability = { stability: 'Can change between visits' };
const SHUFFLED: Stability = { stability: 'Changes if extensions are shuffled' };

/** Spaces let a line break between two codes. */
function spacedParts(kind: FingerprintKind, text: string): Part[] {
  return partsOf(kind, text).map(({ name, value }) => ({ name, value: value.replace(/[,;]/g, '$& ') }));
}

export function fingerprintViews({ highlights, request }: Observation): FingerprintView[] {
  const views: FingerprintView[] = [
    {
      id: 'ja4',
      name: 'JA4',
      hash: highlights.ja4,
      textName: 'JA4_r',
      text: highlights.ja4_r,
      ...MOSTLY,
      reason: 'It ignores order, but changes when a session is resumed or padding comes and goes.',
      parts: spacedParts('ja4', highlights.ja4_r),
    },
    {
      id: 'nja3',
      name: 'NJA3v1',
      hash: highlights.nja3v1_sha256_128,
      textName: 'NJA3v1 string',
      text: highlights.nja3v1,
      ...STABLE,
      reason: 'It sorts the extensions, and leaves out those that come and go.',
      parts: spacedParts('nja3', highlights.nja3v1),
    },
    {
      id: 'ja3',
      name: 'JA3',
      hash: highlights.ja3_md5,
      textName: 'JA3 string',
      text: highlights.ja3,
      ...SHUFFLED,
      reason: 'Chrome and its relatives shuffle on every connection. Resumption and padding change it too.',
      parts: spacedParts('ja3', highlights.ja3),
    },
    {
      id: 'ja3n',
      name: 'JA3N',
      hash: highlights.ja3n_md5,
      textName: 'JA3N string',
      text: highlights.ja3n,
      ...MOSTLY,
      reason: 'JA3 with sorted extensions. Resumption and padding still change it.',
      parts: spacedParts('ja3', highlights.ja3n),
    },
    {
      id: 'ja4o',
      name: 'JA4_o',
      hash: highlights.ja4_o,
      textName: 'JA4_ro',
      text: highlights.ja4_ro,
      ...SHUFFLED,
      reason: 'JA4 in the order sent, with SNI and ALPN kept.',
      parts: spacedParts('ja4', highlights.ja4_ro),
    },
  ];
  const print = request?.http2?.akamai ?? request?.http3?.h3;
  if (!print) return views;
  const [id, name] = request?.http2 ? (['akamai', 'Akamai'] as const) : (['h3', 'HTTP/3'] as const);
  return views.toSpliced(2, 0, {
    id,
    name,
    hash: print.hash,
    textName: `${name} string`,
    text: print.text,
    ...STABLE,
    reason: `It comes from how the client opens HTTP/${request?.version}, not from TLS.`,
    parts: spacedParts(id, print.text),
  });
}
