// The columns of `scan`. Each computes only its own value, since most of a report is never printed.
import { toText } from '../clienthello/bytes.js';
import { isDtls, listOf, offeredVersions, serverNameOf } from '../clienthello/hello.js';
import { nameOf } from '../clienthello/names.js';
import { ja3 } from '../fingerprint/ja3.js';
import { ja4 } from '../fingerprint/ja4.js';
import type { Client } from '../fingerprint/naming/client.js';
import { nja3 } from '../fingerprint/nja3.js';
import type { CapturedHello } from '../input/capture/finder.js';
import { hexCode } from '../observation/text.js';

/** All the hellos of one client, for `--unique`. */
export interface Group {
  count: number;
  /** The source addresses, without ports. */
  sources: Set<string>;
  serverNames: Set<string>;
  firstTime: string;
  lastTime: string;
}

/** One hello. Under `--unique` it is the first of its group. */
export interface ScanRow extends CapturedHello {
  client: Client;
  file: string;
  group?: Group;
}

export interface Column {
  name: string;
  cell(row: ScanRow): string | number | null | undefined;
  /** On a narrow terminal, columns are left out in this order. Without it, a column always stays. */
  dropOrder?: number;
  /** A long value may be shortened. */
  isFlexible?: true;
}

/** "[2001:db8::1]:443" gives "2001:db8::1". */
export function addressOf(endpoint: string): string {
  const end = endpoint.lastIndexOf(':');
  return endpoint.startsWith('[') ? endpoint.slice(1, end - 1) : endpoint.slice(0, end);
}

function portOf(endpoint: string): string {
  return endpoint.slice(endpoint.lastIndexOf(':') + 1);
}

/** DTLS version numbers count downwards. */
function highestVersion({ hello }: ScanRow): string {
  const version = (isDtls(hello) ? Math.min : Math.max)(...offeredVersions(hello));
  return nameOf('version', version) || hexCode('version', version);
}

function oneOrCount(values: Set<string> | undefined, plural: string): string | undefined {
  const [first] = values ?? [];
  return values && values.size > 1 ? `${values.size} ${plural}` : first;
}

const count: Column = { name: 'count', cell: ({ group }) => group?.count };
const time: Column = { name: 'time', cell: ({ packet }) => packet.time, dropOrder: 4 };
const source: Column = { name: 'source', cell: ({ packet }) => packet.source, dropOrder: 6 };
const destination: Column = { name: 'destination', cell: ({ packet }) => packet.destination, dropOrder: 2 };
const transport: Column = { name: 'transport', cell: ({ packet }) => packet.transport, dropOrder: 1 };
const serverName: Column = {
  name: 'server_name',
  cell: ({ hello }) => serverNameOf(hello),
  isFlexible: true,
  dropOrder: 7,
};
const ja4Hash: Column = { name: 'ja4', cell: ({ hello }) => ja4(hello).hash };
const client: Column = { name: 'client', cell: ({ client }) => client.browser ?? client.library, dropOrder: 5 };
const file: Column = { name: 'file', cell: (row) => row.file, dropOrder: 3 };

const TABLE = [time, source, destination, transport, serverName, ja4Hash, client];

const UNIQUE_TABLE: Column[] = [
  count,
  { name: 'first_seen', cell: ({ group }) => group?.firstTime, dropOrder: 1 },
  { name: 'last_seen', cell: ({ group }) => group?.lastTime, dropOrder: 4 },
  { ...source, cell: ({ group }) => oneOrCount(group?.sources, 'sources') },
  { ...serverName, cell: ({ group }) => oneOrCount(group?.serverNames, 'names') },
  ja4Hash,
  client,
];

const FIRST_CSV_COLUMNS: Column[] = [
  { name: 'frame', cell: ({ packet }) => packet.frame },
  ...[time, source, destination, transport, serverName, ja4Hash],
  { name: 'ja3_md5', cell: ({ hello }) => ja3(hello).hash },
  { name: 'nja3v1_sha256_128', cell: ({ hello }) => nja3(hello).hash },
  { name: 'library', cell: ({ client }) => client.library },
  { name: 'browser', cell: ({ client }) => client.browser },
];

/** Scripts read columns by position, so a new one goes at the end, even after `file`. */
const LATER_CSV_COLUMNS: Column[] = [
  { name: 'source_address', cell: ({ packet }) => addressOf(packet.source) },
  { name: 'source_port', cell: ({ packet }) => portOf(packet.source) },
  { name: 'destination_address', cell: ({ packet }) => addressOf(packet.destination) },
  { name: 'destination_port', cell: ({ packet }) => portOf(packet.destination) },
  { name: 'highest_tls_version', cell: highestVersion },
  { name: 'alpn', cell: ({ hello }) => listOf.protocols(hello).map(toText).join(' ') },
];

export const GROUP_COLUMNS: Column[] = [
  { name: 'sources', cell: ({ group }) => group?.sources.size },
  { name: 'server_names', cell: ({ group }) => group?.serverNames.size },
  { name: 'last_time', cell: ({ group }) => group?.lastTime },
];

export function columnsOf(format: 'text' | 'csv', isUnique: boolean, hasFile: boolean): Column[] {
  const files = hasFile ? [file] : [];
  // A group may span files, so the table does not show the first one.
  if (format === 'text') return isUnique ? UNIQUE_TABLE : [...TABLE, ...files];
  const columns = [...FIRST_CSV_COLUMNS, ...files, ...LATER_CSV_COLUMNS];
  return isUnique ? [count, ...columns, ...GROUP_COLUMNS] : columns;
}
