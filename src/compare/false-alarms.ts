// Why one client can have two fingerprints.
import { EXT } from '../clienthello/extension-types.js';
import { isGrease } from '../clienthello/grease.js';
import { type ClientHello, type Extension, hasExtension } from '../clienthello/hello.js';

interface Cause {
  code: number;
  /** Whether clients put the extension near the start or the end of their list. */
  place: 'first' | 'last';
  explanation: string;
}

const RESUMPTION = 'a resumed connection adds pre_shared_key, and may add early_data or drop session_ticket';

/** In the order in which they stand in a hello. */
const CAUSES: Cause[] = [
  {
    code: EXT.serverName,
    place: 'first',
    explanation: 'a client that connects to an IP address sends no server_name (SNI)',
  },
  {
    code: EXT.padding,
    place: 'last',
    explanation: "padding comes and goes with the hello's length, which depends on the host name and ECH",
  },
  { code: EXT.preSharedKey, place: 'last', explanation: RESUMPTION },
];

export interface Variant {
  hello: ClientHello;
  explanations: string[];
}

function blank(code: number): Extension {
  return { code, offset: 0, length: 0, body: new Uint8Array(), data: undefined };
}

/**
 * If the hello has the extension, returns it without. Otherwise returns it with the extension at each likely position.
 */
function toggled(hello: ClientHello, { code, place }: Pick<Cause, 'code' | 'place'>): ClientHello[] {
  const { extensions } = hello;
  if (hasExtension(hello, code))
    return [{ ...hello, extensions: extensions.filter((extension) => extension.code !== code) }];
  const end = extensions.length;
  const indexes = place === 'first' ? [0, 1, 2] : [end, end - 1];
  return indexes.map((index) => ({ ...hello, extensions: extensions.toSpliced(index, 0, blank(code)) }));
}

function withCause(hello: ClientHello, cause: Cause): ClientHello[] {
  const hellos = toggled(hello, cause);
  for (const code of cause.code === EXT.preSharedKey ? [EXT.earlyData, EXT.sessionTicket] : []) {
    hellos.push(...hellos.flatMap((one) => toggled(one, { code, place: 'last' })));
  }
  return hellos;
}

/** The hellos that the same client might have sent, the hello itself first. */
export function variantsOf(hello: ClientHello): Variant[] {
  const variants: Variant[] = [{ hello, explanations: [] }];
  for (const cause of CAUSES) {
    for (const variant of [...variants]) {
      const explanations = [...variant.explanations, cause.explanation];
      variants.push(...withCause(variant.hello, cause).map((other) => ({ hello: other, explanations })));
    }
  }
  return variants;
}

/** Clients that send GREASE extensions are mostly built on BoringSSL, which shuffles. */
export function mayShuffle(hello: ClientHello): boolean {
  return hello.extensions.some(({ code }) => isGrease(code));
}
