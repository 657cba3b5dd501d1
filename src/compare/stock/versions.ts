// Browser versions: "153", or for Safari "18.6".

export interface VersionRange {
  from: string;
  to: string;
}

/** Vendors roll a change out over several releases, so a profile also fits this many beyond its range. */
const NEARBY_RELEASES = 2;
/** More than the minor releases of any Safari, so that two major versions are never nearby. */
const MINORS_PER_MAJOR = 100;

/** A number that grows by one with each release. */
export function releaseOf(version: string): number {
  const [major = 0, minor] = version.split('.').map(Number);
  return minor === undefined ? major : major * MINORS_PER_MAJOR + minor;
}

export function covers({ from, to }: VersionRange, version: string, margin = 0): boolean {
  const release = releaseOf(version);
  return releaseOf(from) - margin <= release && release <= releaseOf(to) + margin;
}

/** The ranges that have this version. If none has it, those that end just below it or start just above it. */
export function closestTo<Range extends VersionRange>(ranges: Range[], version: string): Range[] {
  const covering = ranges.filter((range) => covers(range, version));
  if (covering.length > 0) return covering;
  const release = releaseOf(version);
  const below = Math.max(...ranges.map(({ to }) => releaseOf(to)).filter((end) => end < release));
  const above = Math.min(...ranges.map(({ from }) => releaseOf(from)).filter((start) => start > release));
  return ranges.filter(({ from, to }) => releaseOf(to) === below || releaseOf(from) === above);
}

export function fitting<Range extends VersionRange>(ranges: Range[], version: string): Range[] {
  const closest = closestTo(ranges, version);
  return ranges.filter((range) => closest.includes(range) || covers(range, version, NEARBY_RELEASES));
}

export function describeRange({ from, to }: VersionRange): string {
  return from === to ? from : `${from} to ${to}`;
}

/** The fewest ranges that cover the same versions, oldest first. */
export function merged(ranges: VersionRange[]): VersionRange[] {
  const result: VersionRange[] = [];
  for (const { from, to } of ranges.toSorted((a, b) => releaseOf(a.from) - releaseOf(b.from))) {
    const last = result.at(-1);
    if (!last || releaseOf(from) > releaseOf(last.to) + 1) result.push({ from, to });
    else if (releaseOf(to) > releaseOf(last.to)) last.to = to;
  }
  return result;
}
