import { isDtlsRecord } from '../../clienthello/dtls.js';
import { HelloError } from '../../clienthello/errors.js';
import { HELLO_LIMITS } from '../../clienthello/parse.js';
import { type IpPacket, PROTOCOL } from '../../frames/ip.js';
import { longPackets } from '../../quic/packet.js';
import type { Candidate } from '../candidate.js';
import type { WorkBudget } from '../work-budget.js';
import { type CapturedHello, HelloFinder } from './finder.js';
import { guessPacket } from './packet.js';

/**
 * Several lines of hex, each with one frame, are read as one run of bytes. At most this many frames are taken from it.
 */
const MAX_JOINED_FRAMES = 64;
/** A real hello fills a few packets, so the reason for a truncation is looked for only in the first ones. */
const MAX_PACKETS_EXPLAINED = 20;
/** Hellos that lack a packet only add to a count in a warning. */
const MAX_LOST_HELLOS = 100;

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
  let rest = bytes;
  for (let count = 0; count < MAX_JOINED_FRAMES; count++) {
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

function truncationOf(packets: Candidate[]): HelloError | undefined {
  for (const packet of packets.slice(0, MAX_PACKETS_EXPLAINED)) {
    const truncation = packet.truncatedBy?.();
    if (truncation) return truncation;
  }
  return undefined;
}

/** Finds the first hello, complete or not, in the candidates that are packets. */
export function helloInPackets(
  candidates: Candidate[],
  budget: WorkBudget,
): { firstPacket: Candidate; hello: Candidate } | undefined {
  const packets: Candidate[] = [];
  const whole: CapturedHello[] = [];
  const lost: Uint8Array[] = [];
  let isFramed = false;
  const finder = new HelloFinder({
    ...HELLO_LIMITS,
    budget,
    onHello: (found) => whole.push(found),
    onLoss: (bytes) => lost.push(bytes),
    onFramed: () => {
      isFramed = true;
    },
  });
  for (const candidate of candidates) {
    for (const packet of packetsIn(candidate.bytes)) {
      packets.push(candidate);
      finder.addPacket(packet, { number: packets.length, time: 0 });
    }
  }
  finder.end();
  const [firstPacket] = packets;
  if (!firstPacket) return undefined;
  const { at } = firstPacket;
  const [first, ...inLaterPackets]: Candidate[] = [
    ...whole.map(({ hello, packet, quic, syn }) => {
      return { at, bytes: hello.raw, fault: packets[packet.frame - 1]?.fault, quic, syn };
    }),
    ...lost.slice(0, MAX_LOST_HELLOS).map((bytes) => ({ at, bytes, fault: packets.at(-1)?.fault })),
  ];
  if (first?.bytes.length)
    return { firstPacket, hello: { ...first, inLaterPackets, truncatedBy: () => truncationOf(packets) } };
  if (!first && !isFramed) return undefined;
  return { firstPacket, hello: { at, bytes: new Uint8Array(), fault: first ? missingStart : mixedWithFraming } };
}
