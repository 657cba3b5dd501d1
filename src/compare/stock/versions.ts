// Browser versions: "153", or for Safari "18.6". The table writes a set of them as "115-159", "119+" or "128 140 153".

export interface VersionRange {
  from: string;
  to: string;
}

/** More than the minor releases of any Safari. */
const MINORS_PER_MAJOR = 100;

/** A number that grows with each release. */
export function releaseOf(version: string): number {
  const dot = version.indexOf('.');
  return dot < 0 ? Number(version) : majorOf(version) * MINORS_PER_MAJOR + Number(version.slice(dot + 1));
}

export function majorOf(version: string): number {
  return Number.parseInt(version, 10);
}

export function byRelease(a: string, b: string): number {
  return releaseOf(a) - releaseOf(b);
}

/** Tests whether a version is in a set such as "117-118 150+". */
export function versionTest(set: string | undefined): (version: string) => boolean {
  const ranges = (set?.split(' ') ?? []).map((range) => {
    const [from = '', to = from] = range.replace('+', '').split('-');
    return { first: releaseOf(from), last: range.endsWith('+') ? Number.POSITIVE_INFINITY : releaseOf(to) };
  });
  return (version) => ranges.some(({ first, last }) => first <= releaseOf(version) && releaseOf(version) <= last);
}

/** Every version of a set such as "17.0-17.6 18.0". A range counts its last number up. */
export function versionsIn(set: string): string[] {
  const versions: string[] = [];
  for (const range of set.split(' ')) {
    const [from = '', to = from] = range.split('-');
    const prefix = from.replace(/\d+$/, '');
    const last = Number(to.slice(prefix.length));
    for (let number = Number(from.slice(prefix.length)); number <= last; number++) versions.push(prefix + number);
  }
  return versions;
}

/** The one of `known`, oldest first, that stands for this version. For iOS 16.7, which has no new Safari, it is 16.6. */
export function coveringVersion(known: string[], version: string): string | undefined {
  if (byRelease(version, known.at(-1) ?? '0') > 0) return undefined;
  return known.findLast((other) => majorOf(other) === majorOf(version) && byRelease(other, version) <= 0);
}

/** The known versions just below and just above one that is not known. */
export function neighboursOf(known: string[], version: string): string[] {
  const below = known.findLast((other) => byRelease(other, version) < 0);
  const above = known.find((other) => byRelease(other, version) > 0);
  return [below, above].filter((other) => other !== undefined);
}

/** The ranges of `known` in which every version is chosen, oldest first. */
export function rangesOf(known: string[], chosen: Set<string>): VersionRange[] {
  const ranges: VersionRange[] = [];
  let open: VersionRange | undefined;
  for (const version of known) {
    if (!chosen.has(version)) {
      open = undefined;
    } else if (open) {
      open.to = version;
    } else {
      open = { from: version, to: version };
      ranges.push(open);
    }
  }
  return ranges;
}

export function describeRange({ from, to }: VersionRange): string {
  return from === to ? from : `${from} to ${to}`;
}
