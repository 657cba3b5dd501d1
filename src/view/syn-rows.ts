import { SYSTEM_NAMES, systemOf } from '../fingerprint/naming/system.js';
import { optionName, p0fSignature } from '../fingerprint/p0f.js';
import type { Syn } from '../fingerprint/syn.js';
import type { Row } from './lists.js';

export function synRows(syn: Syn): Row[] {
  const system = systemOf(syn);
  return Object.entries({
    'Looks like': system ? SYSTEM_NAMES[system] : 'no system that the mirror knows',
    TTL: syn.ttl,
    Window: syn.window,
    'Window scale': syn.windowScale,
    MSS: syn.mss,
    Options: syn.options.map(optionName).join(', ') || null,
    'p0f signature': p0fSignature(syn),
  }).map(([name, value]) => ({ name, value: String(value ?? 'none') }));
}
