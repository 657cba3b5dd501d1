// Adds one observed browser to a file of the stock table.
import { compare } from '../src/compare/compare.js';
import type { Profile } from '../src/compare/profile.js';
import { profileInWords } from '../src/compare/profile-words.js';
import { helloOfEntry, type StockEntry, type Variant } from '../src/compare/stock/table.js';
import { releaseOf } from '../src/compare/stock/versions.js';

export interface Sample {
  version: string;
  variant: Variant;
  source: string;
  hello: Profile;
  akamai: string | undefined;
}

function changesBetween(before: StockEntry | undefined, after: Profile): string[] {
  return before ? compare(helloOfEntry(before), after).differences.map(({ message }) => message) : [];
}

/** Extends the range of the entry that has the same hello, or else starts a new entry. Returns the entry. */
export function addSample(entries: StockEntry[], { version, variant, source, hello, akamai }: Sample): StockEntry {
  const alike = (): StockEntry[] => entries.filter((entry) => entry.variant === variant);
  let entry = alike().find((known) => changesBetween(known, hello).length === 0);
  if (!entry) {
    const { tls, extensions, extension_data } = profileInWords(hello) as StockEntry['hello'];
    entry = {
      from: version,
      to: version,
      variant,
      sources: [],
      changes: [],
      http2: [],
      hello: { tls, extensions, extension_data },
    };
    entries.push(entry);
  }
  if (releaseOf(version) < releaseOf(entry.from)) entry.from = version;
  if (releaseOf(version) > releaseOf(entry.to)) entry.to = version;
  if (!entry.sources.includes(source)) entry.sources.push(source);
  if (akamai && !entry.http2.includes(akamai)) entry.http2.push(akamai);
  entries.sort((a, b) => releaseOf(a.from) - releaseOf(b.from));
  for (const [index, later] of alike().entries())
    later.changes = changesBetween(alike()[index - 1], helloOfEntry(later));
  return entry;
}
