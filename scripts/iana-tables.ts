import { parse } from 'csv-parse/sync';

/** Our table's name → where IANA publishes it, below https://www.iana.org/assignments/. */
export const IANA_SOURCES: Record<string, string> = {
  'cipher-suites': 'tls-parameters/tls-parameters-4.csv',
  groups: 'tls-parameters/tls-parameters-8.csv',
  'point-formats': 'tls-parameters/tls-parameters-9.csv',
  'signature-algorithms': 'tls-parameters/tls-parameters-16.csv',
  'hash-algorithms': 'tls-parameters/tls-parameters-18.csv',
  'signature-schemes': 'tls-parameters/tls-signaturescheme.csv',
  'psk-modes': 'tls-parameters/tls-pskkeyexchangemode.csv',
  extensions: 'tls-extensiontype-values/tls-extensiontype-values-1.csv',
  'certificate-compression': 'tls-extensiontype-values/tls-certificate-compression-algorithm-ids.csv',
  'hpke-kdfs': 'hpke/hpke-kdf-ids.csv',
  'hpke-aeads': 'hpke/hpke-aead-ids.csv',
  'quic-parameters': 'quic/quic-transport.csv',
  'http2-settings': 'http2-parameters/settings.csv',
  'http2-frames': 'http2-parameters/frame-type.csv',
};

const RATED_TABLES = new Set(['cipher-suites', 'groups', 'signature-schemes']);

/** `0x13,0x01`, `0x1d` or `29`. Ranges hold no assigned code. A bigint, as one QUIC id exceeds 2^53. */
function singleCode(value: string): bigint | undefined {
  const joined = value.trim().replace(/^(0x\w\w), ?0x(\w\w)$/, '$1$2');
  return /^(0x[\da-f]+|\d+)$/i.test(joined) ? BigInt(joined) : undefined;
}

function withoutRemarks(description: string): string {
  return description
    .replace(/[([].*/s, '')
    .replace(/\s+/g, ' ')
    .trim();
}

/** The product splits each row at its commas. */
function csvCell(text: string): string {
  if (/[",]/.test(text)) throw new Error(`the name ${text} has a comma or a quote`);
  return text;
}

/** Reduces one of IANA's CSV files to its assigned codes and the columns that we use. */
export function reduceTable(table: string, ianaCsv: string): string {
  const [header = [], ...rows] = parse(ianaCsv, { bom: true, relax_column_count: true, skip_empty_lines: true });
  const rated = RATED_TABLES.has(table);
  const recommendedColumn = header.indexOf('Recommended');
  if (rated && recommendedColumn < 0) throw new Error('it has no Recommended column');

  const lines = rows.flatMap((row) => {
    const code = singleCode(row[0] ?? '');
    const name = withoutRemarks(row[1] ?? '');
    if (code === undefined || /^(Reserved|Unassigned|$)/i.test(name)) return [];
    return `${code},${csvCell(name)}${rated ? `,${row[recommendedColumn]?.trim() ?? ''}` : ''}`;
  });
  if (lines.length === 0) throw new Error('it has no assigned code');
  return `${[rated ? 'code,name,recommended' : 'code,name', ...lines].join('\n')}\n`;
}
