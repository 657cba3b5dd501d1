// What the page says about a paste with several hellos.
import { countOf } from '../clienthello/bytes.js';
import { serverNameOf } from '../clienthello/hello.js';
import { compare } from '../compare/compare.js';
import { profileOf } from '../compare/profile.js';
import { ja4Pair } from '../fingerprint/ja4.js';
import { nameClient } from '../fingerprint/naming/client.js';
import type { FoundHello } from '../input/capture/finder.js';
import { printable } from '../observation/text.js';
import { describeLeftOut } from './left-out.js';
import { type Capped, capped } from './lists.js';

/** A page lists no more hellos than this. */
export const MAX_LISTED = 64;

export interface HellosView {
  title: string;
  items: { number: number; isShown: boolean; client: string; serverName: string; ja4: string; place: string }[];
  omitted: number;
  comparison: { other: number; differences: Capped<string>; leftOut: string[] };
}

/** `listed` are the first of `count` hellos. The one that is shown is compared with the first, or that with the second. */
export function hellosView(listed: FoundHello[], count: number, shownIndex: number): HellosView | undefined {
  const otherIndex = Math.max(shownIndex, 1);
  const first = listed[0];
  const other = listed[otherIndex];
  if (!first || !other) return undefined;
  const { differences } = compare(profileOf(first.hello), profileOf(other.hello));
  const names = [first, other].map(({ hello }) => serverNameOf(hello));
  // `diff` ignores the server name, but it is a common reason why only one of two handshakes works.
  const ofName = names[0] === names[1] ? [] : [`server name: ${names.map((name) => name ?? 'none').join(' -> ')}`];
  return {
    title: countOf(count, 'hello'),
    items: listed.map(({ hello, packet }, index) => ({
      number: index + 1,
      isShown: index === shownIndex,
      client: nameClient(hello).summary,
      serverName: printable(serverNameOf(hello) ?? 'no server name'),
      ja4: ja4Pair(hello)[0].hash,
      place: packet ? `packet ${packet.frame}, from ${packet.source}` : countOf(hello.raw.length, 'byte'),
    })),
    omitted: count - listed.length,
    comparison: {
      other: otherIndex + 1,
      differences: capped([...ofName, ...differences.map(({ message }) => message)], printable),
      leftOut:
        differences.length > 0
          ? []
          : describeLeftOut(
              { name: 'hello 1', hello: first.hello },
              { name: `hello ${otherIndex + 1}`, hello: other.hello },
            ),
    },
  };
}
