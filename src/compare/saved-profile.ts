import type { FoundHello } from '../input/capture/finder.js';
import { member } from '../input/saved-report.js';
import { wireTraitsOf } from '../observation/observation.js';
import { refuseEditedLists } from './edited-report.js';
import { type Profile, profileOf } from './profile.js';
import { traitsInReport } from './saved-traits.js';

/**
 * The profile of a hello that was read from a file. If that file is a saved report, `report` is its JSON, which adds the
 * request. The JSON may have been edited, so no type is assumed.
 */
export function savedProfile(found: FoundHello, report: unknown): Profile {
  refuseEditedLists(report, found.hello);
  const [akamai, h3, headers] = ['akamai', 'h3', 'headers'].map((key) => member(report, 'http', key));
  const request = {
    akamai: typeof akamai === 'string' ? akamai : undefined,
    h3: typeof h3 === 'string' ? h3 : undefined,
    headers: Array.isArray(headers) ? headers.map((header) => String(member(header, '0'))) : undefined,
  };
  return { ...profileOf(found.hello, request), wire: { ...traitsInReport(report), ...wireTraitsOf(found) } };
}
