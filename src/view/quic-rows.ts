import { toText } from '../clienthello/bytes.js';
import { EXT } from '../clienthello/extension-types.js';
import { type ClientHello, extensionData } from '../clienthello/hello.js';
import { type Code, nameOf } from '../clienthello/names.js';
import { label, printable } from '../observation/text.js';
import type { InitialPackets } from '../quic/hello-reader.js';
import { Cursor } from '../quic/varint.js';
import { capped, MAX_NESTED_ITEMS, type Row, shortHex } from './lists.js';

/** RFC 9000 §18.2, RFC 9221 §3: the parameters whose value is one integer. */
const INTEGERS = /^(?:max_|min_|initial_max_|initial_rtt|ack_delay_exponent|active_connection_id_limit)/;
const TEXTS = /^(?:user_agent|google_connection_options)$/;

function parameterRow({ id, value }: { id: Code; value: Uint8Array }): Row {
  const name = nameOf('quicParameter', id);
  const cursor = new Cursor(value);
  const integer = cursor.code();
  const isInteger = INTEGERS.test(name) && cursor.at === value.length;
  const shown = isInteger ? String(integer) : TEXTS.test(name) ? printable(toText(value)) : shortHex(value);
  return { name: name || label('quicParameter', id), value: shown };
}

/** The QUIC details, if the mirror saw the packets, and the transport parameters in the order sent. */
export function quicRows(hello: ClientHello, quic: InitialPackets | undefined): Row[] | undefined {
  const parameters = extensionData(hello, EXT.quicTransportParameters)?.transport_parameters ?? [];
  const rows = capped(parameters, parameterRow, MAX_NESTED_ITEMS).items;
  if (!quic) return rows.length > 0 ? rows : undefined;
  return [
    { name: 'Version', value: quic.version === 1 ? '1' : `0x${quic.version.toString(16)}` },
    {
      name: 'Connection ids',
      value: `${quic.destinationIdLength} bytes for the server, ${quic.sourceIdLength} its own`,
    },
    { name: 'Datagrams', value: `${quic.datagramSizes.join(', ')} bytes` },
    ...rows,
  ];
}
