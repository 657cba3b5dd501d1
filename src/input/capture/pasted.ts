import { isDtlsRecord } from '../../clienthello/dtls.js';
import { HelloError } from '../../clienthello/errors.js';
import { HELLO_LIMITS } from '../../clienthello/parse.js';
import { CLIENT_HELLO } from '../../clienthello/records.js';
import { longPackets } from '../../quic/packet.js';
import type { Interpretation } from '../interpretation.js';
import { type CapturedHello, HelloFinder } from './finder.js';
import { guessPacket, type IpPacket, PROTOCOL } from './packet.js';
import { MAX_WORK } from './scanner.js';

/**
 * Several lines of hex, each with one frame, are read as one run of bytes. At most this many frames are taken from it.
 */
const MAX_JOINED_FRAMES = 64;
/** A real hello fills a few packets, so the reason for a truncation is looked for only in the first ones. */
const MAX_PACKETS_EXPLAINED = 20;

/** Wraps a bare QUIC Initial or DTLS record in an empty UDP packet. */
function bareDatagram(bytes: Uint8Array): IpPacket | undefined {
  const [first] = longPackets(bytes);
  if (first?.type !== 'initial' && !isDtlsRecord(bytes)) return undefined;
  return {
    addresses: new Uint8Array(),
    protocol: PROTOCOL.udp,
    payload: Buffer.concat([Buffer.alloc(8), bytes]),
    missing: 0,
  };
}

function* packetsIn(bytes: Uint8Array): Iterable<IpPacket> {
  const bare = bareDatagram(bytes);
  if (bare) return yield bare;
  for (let [rest, count] = [bytes, 0]; count < MAX_JOINED_FRAMES; count++) {
    const packet = guessPacket(rest);
    if (!packet) return;
    yield packet;
    rest = rest.subarray(packet.payload.byteOffset - rest.byteOffset + packet.payload.length);
  }
}

function mixedWithFraming(): HelloError {
  return new HelloError('length_mismatch', 'the hello is mixed with the framing of another protocol, such as OpenVPN');
}

function missingStart(): HelloError {
  return new HelloError('truncated', "cut short: a QUIC packet is cut, or the one with the hello's start is missing");
}

/**
 * Finds the first hello, complete or not, in the interpretations that are packets. `first` is the one in which it
 * starts, and `later` are the other hellos, complete or not.
 */
export function helloInPackets(
  interpretations: Interpretation[],
): { first: Interpretation; hello: Interpretation; later?: Interpretation[] } | undefined {
  const packets: Interpretation[] = [];
  const [whole, lost]: [CapturedHello[], Uint8Array[]] = [[], []];
  let isFramed = false;
  const finder = new HelloFinder({
    ...HELLO_LIMITS,
    maxWork: MAX_WORK / 2,
    onHello: (found) => whole.push(found),
    onLoss: (bytes) => lost.push(bytes),
    onFramed: () => {
      isFramed = true;
    },
  });
  for (const interpretation of interpretations) {
    for (const packet of packetsIn(interpretation.bytes))
      finder.addPacket(packet, { number: packets.push(interpretation), time: 0 });
  }
  finder.end();
  const [first, bytes] = [packets[0], whole[0]?.hello.raw ?? lost[0]];
  if (first && !bytes && isFramed)
    return { first, hello: { at: first.at, bytes: Uint8Array.of(CLIENT_HELLO), truncatedBy: mixedWithFraming } };
  if (!first || !bytes) return undefined;
  const { at } = first;
  if (bytes.length === 0)
    return { first, hello: { at, bytes: Uint8Array.of(CLIENT_HELLO), truncatedBy: missingStart } };
  const truncatedBy = (): HelloError | undefined =>
    packets
      .slice(0, MAX_PACKETS_EXPLAINED)
      .map((packet) => packet.truncatedBy?.())
      .find(Boolean);
  const interpret = ({ hello, packet, quic, syn }: CapturedHello): Interpretation => ({
    at,
    bytes: hello.raw,
    fault: packets[packet.frame - 1]?.fault,
    quic,
    syn,
  });
  const [hello = { at, bytes, fault: packets.at(-1)?.fault }, ...later] = whole.map(interpret);
  return { first, hello: { ...hello, truncatedBy }, later: [...later, ...lost.map((bytes) => ({ at, bytes }))] };
}
