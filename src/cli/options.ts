import { isIP } from 'node:net';
import { domainToASCII } from 'node:url';
import { z } from 'zod';
import { expectedShape, FINGERPRINT_KINDS, type FingerprintKind } from '../fingerprint/parts.js';
import { FINDING_IDS } from '../report/findings.js';
import { isCertifiable } from '../server/certificates/issue.js';
import { LIMITS, type Limits } from '../server/limits/table.js';
import type { Address } from '../server/listen.js';
import { SetupError } from '../system/setup-error.js';
import { addressIn, flagOf } from './flags.js';

const flag = z.boolean().default(false);
const word = z.string().trim().min(1, { error: 'is empty' });
const text = word.optional();
/** A flag that may be repeated, each time with one or more names. PowerShell turns `a,b` into `a b`. */
const list = z
  .array(z.string())
  .default([])
  .transform((values) => values.flatMap((value) => value.match(/extension 0x\w+|[^\s,]+/g) ?? ['']));

/** `problem` words the error for a value that is not [HOST]:PORT. */
function listenAddress(problem: (value: string) => string): z.ZodType<Address> {
  return z.string().transform((value, context) => {
    const address = addressIn(value);
    if (address) return address;
    context.addIssue(problem(value));
    return z.NEVER;
  });
}

/** Not `canonicalHost`: the spelling of an address is part of the name of its stored certificate. */
function certifiedName(name: string): string {
  const bare = name.replace(/^\[|\]$/g, '');
  return isIP(bare) ? bare : domainToASCII(name.replace(/\.$/, '')) || name;
}

const hostName = z
  .string()
  .transform(certifiedName)
  .refine(isCertifiable, { error: ({ input }) => `takes a host name or an address, without a port, not "${input}"` });

const limits = Object.fromEntries(Object.keys(LIMITS).map((name) => [name, z.number()])) as Record<
  keyof Limits,
  z.ZodNumber
>;

export const serveOptions = z
  .object({
    address: listenAddress(
      (value) => `"${value}" is neither a command nor an address such as localhost:8443, [::1]:8443 or :443`,
    ),
    metrics: listenAddress((value) => `takes an address such as localhost:9464 or :9464, not "${value}"`).optional(),
    cert: z.array(z.string()).default([]),
    key: z.array(z.string()).default([]),
    user: text,
    workers: z.number().optional(),
    ticketKey: text,
    proxyProtocol: flag,
    http3: flag,
    resumption: flag,
    logClients: flag,
    tcpSyn: flag,
    name: z.array(hostName).default([]),
    root: z.string().default('/'),
    ...limits,
  })
  .refine(
    ({ cert, name }) => cert.length === 0 || name.length === 0,
    "--name is for the mirror's own certificate, not one given with -c",
  )
  .refine(
    ({ http3, workers }) => !(http3 && workers),
    '--http3 cannot go with --workers: one process must own the UDP port',
  )
  .refine(
    ({ http3, proxyProtocol }) => !(http3 && proxyProtocol),
    '--http3 cannot go with --proxy-protocol: QUIC carries no PROXY header',
  )
  .refine(({ cert, key }) => cert.length <= key.length, 'the key is missing: give -k KEY with each -c CERT')
  .refine(({ cert, key }) => key.length <= cert.length, 'the certificate is missing: give -c CERT with each -k KEY');

function fingerprints(kind: FingerprintKind): z.ZodType<string[]> {
  const value = word.refine((given) => !expectedShape(kind, given), {
    error: ({ input }) => `takes ${expectedShape(kind, String(input))}, not "${input}"`,
  });
  return z.array(value).default([]);
}

const findingId = z.string().refine((id) => FINDING_IDS.includes(id), {
  error: ({ input }) => `knows no finding "${input}"; there are ${FINDING_IDS.join(', ')}`,
});

export const checkOptions = z
  .object({
    http3: flag,
    format: z.enum(['text', 'json', 'junit']),
    ja3: fingerprints('ja3'),
    nja3: fingerprints('nja3'),
    ja4: fingerprints('ja4'),
    akamai: fingerprints('akamai'),
    h3: fingerprints('h3'),
    forbid: list.pipe(z.array(findingId)),
    baseline: z.array(word).default([]),
    update: flag,
    ordered: flag,
    headers: flag,
    wire: flag,
    runs: z.number().optional(),
    strict: flag,
  })
  .refine(
    ({ baseline, update, ordered, headers, wire }) => baseline.length > 0 || !(update || ordered || headers || wire),
    '--update, --ordered, --headers and --wire need a baseline',
  )
  .refine(
    ({ baseline, update }) => baseline.length < 2 || !update,
    '--update writes one file, so give --baseline only once',
  )
  .refine(({ h3, http3 }) => h3.length === 0 || http3, '--h3 needs --http3')
  .refine(
    (options) =>
      [...FINGERPRINT_KINDS.map((kind) => options[kind]), options.baseline, options.forbid].flat().length > 0,
    'nothing to check: give a BASELINE before --, or --ja4, --ja3, --nja3, --akamai, --h3 or --forbid',
  );

export const recordOptions = z.object({
  format: z.enum(['text', 'json', 'junit', 'v1', 'v2']),
  runs: z.number().optional(),
  ignore: list,
});

/** @throws SetupError that names the first bad flag. */
export function parseOptions<Options>(schema: z.ZodType<Options>, given: unknown): Options {
  const result = schema.safeParse(given);
  if (result.success) return result.data;
  const [name] = result.error.issues[0]?.path ?? [];
  const subject = name === undefined || name === 'address' ? '' : `${flagOf(String(name))} `;
  throw new SetupError(`${subject}${result.error.issues[0]?.message}`);
}
