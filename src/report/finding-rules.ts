import { isIP } from 'node:net';
import { EXT } from '../clienthello/extension-types.js';
import {
  type ClientHello,
  hasExtension,
  isDtls,
  isQuic,
  listOf,
  offeredVersions,
  serverNameOf,
} from '../clienthello/hello.js';
import { DTLS_VERSION, nameOf, type Registry, VERSION } from '../clienthello/names.js';
import { RECORD_HEADER_BYTES } from '../clienthello/records.js';
import type { Stock } from '../compare/stock/verdict.js';
import { BROWSERS } from '../fingerprint/naming/client.js';
import { claimedSystem, SYSTEM_NAMES, type System, systemOf } from '../fingerprint/naming/system.js';
import { headerValue, type Observation } from '../observation/observation.js';
import { specUrl } from '../observation/text.js';
import { describeFaults } from './faults.js';
import {
  isDeprecatedVersion,
  isForwardSecretSuite,
  isInsecureSuite,
  isPostQuantumGroup,
  isWeakSignatureScheme,
} from './ratings.js';
import type { Finding } from './schema.js';

export interface FindingRule extends Omit<Finding, 'message' | 'stock'> {
  /** Returns false if the check does not apply to this client. It is then neither a finding nor a pass. */
  applies?: (observation: Observation, stock: Stock | undefined) => boolean;
  /** Returns false if the check needs more than the hello, and that is missing. */
  hasInput?: (observation: Observation) => boolean;
  /** Returns the finding's message, or false if the check passes. */
  detect: (observation: Observation, stock: Stock | undefined) => string | false;
  /** Whether a stock browser has this finding too, if its message cannot show that. `stock` has codes, but no bytes. */
  isOfStock?: (stock: ClientHello) => boolean;
  /** What to say if all is well. */
  passMessage: string;
}

const TWELVE_HOURS = 12 * 60 * 60;
/** What one TCP packet carries on Ethernet: 1,500 bytes, less the headers of IPv4 and TCP. */
const PACKET_BYTES = 1460;
const UPDATE = 'Update the client or its TLS library.';

function offers(registry: Registry, codes: number[]): string | false {
  if (codes.length === 0) return false;
  const names = [...new Set(codes)].map((code) => nameOf(registry, code) || `code ${code}`);
  return `The client offers ${names.join(', ')}.`;
}

function offersTls12({ hello }: Observation): boolean {
  return offeredVersions(hello).some((version) => version === VERSION.tls12 || version === DTLS_VERSION.dtls12);
}

function offersTls12OrOlder(observation: Observation): boolean {
  return offersTls12(observation) || offeredVersions(observation.hello).some(isDeprecatedVersion);
}

/**
 * Some checks skip DTLS. It mostly connects devices and calls, which have no public certificate or host name, and
 * rarely use version 1.3.
 */
function isTls({ hello }: Observation): boolean {
  return !isDtls(hello);
}

function hasUserAgent({ request }: Observation): boolean {
  return request !== undefined && headerValue(request, 'user-agent') !== undefined;
}

/** The system that the User-Agent claims, and the one that the SYN is from, if both are known. */
function systemsOf({ request, syn }: Observation): [claimed: System, seen: System] | undefined {
  const seen = syn && systemOf(syn);
  const claimed = seen && request && claimedSystem(headerValue(request, 'user-agent') ?? '');
  return seen && claimed ? [claimed, seen] : undefined;
}

/** Clients also send an address with its brackets, its port or a final dot. */
function namesAddress(hello: ClientHello): boolean {
  const name = serverNameOf(hello) ?? '';
  // An address has a colon or ends in a digit. Few host names do, so most hellos need no closer look.
  if (!/:|\d\.?$/.test(name)) return false;
  return isIP(name) !== 0 || isIP(name.replace(/(?::\d+|\.)$/, '').replace(/^\[(.*)\]$/, '$1')) !== 0;
}

function hasChannelId(hello: ClientHello): boolean {
  return hasExtension(hello, EXT.channelId) || hasExtension(hello, EXT.channelIdOld);
}

function describeSize({ raw, recordVersion }: ClientHello): string | false {
  const size = raw.length + (recordVersion === null ? RECORD_HEADER_BYTES : 0);
  return (
    size > PACKET_BYTES &&
    `The hello has ${size} bytes. Above ${PACKET_BYTES}, it needs at least two packets (RFC 9293 §3.7.1).`
  );
}

/** The findings that say why a server may refuse a hello. */
export const REFUSAL_RULES: FindingRule[] = [
  {
    id: 'invalid_hello',
    severity: 'bad',
    title: 'This hello breaks the rules of TLS',
    detect: ({ hello }) => describeFaults(hello, 'invalid_hello'),
    isOfStock: () => false,
    why: 'A server may end the handshake with an alert, even if other servers accept the hello.',
    advice: 'Correct the code or the settings that build the hello.',
    reference: specUrl('RFC 8446 §4.1.2'),
    passMessage: 'The hello breaks none of the rules of the RFCs that the mirror checks.',
  },
  {
    id: 'invalid_server_name',
    severity: 'warn',
    title: 'The server name is not a host name',
    applies: ({ hello }) => hasExtension(hello, EXT.serverName),
    detect: ({ hello }) => describeFaults(hello, 'invalid_server_name'),
    isOfStock: () => false,
    why: 'A server may end the handshake, or fail to find the site and send the wrong certificate.',
    advice: 'Give the client one host name, such as example.org, with nothing before or after it.',
    reference: specUrl('RFC 6066 §3'),
    passMessage: 'The server name has no port, final dot or forbidden character.',
  },
  {
    id: 'may_be_refused',
    severity: 'warn',
    title: 'Many servers cannot answer this hello',
    detect: ({ hello }) => describeFaults(hello, 'may_be_refused'),
    isOfStock: () => false,
    why: 'The hello is allowed, but a server may find nothing in it that it can choose.',
    advice: "Go back to the TLS library's defaults for this setting.",
    reference: specUrl('RFC 8446 §4.1.1'),
    passMessage: 'The hello has none of the combinations that the mirror knows to fail with many servers.',
  },
  {
    id: 'no_server_name',
    severity: 'info',
    title: 'No server name',
    applies: isTls,
    detect: ({ hello }) =>
      !hasExtension(hello, EXT.serverName) &&
      'The hello has no server_name (SNI, RFC 6066 §3). That is normal for a connection to an IP address.',
    isOfStock: () => true,
    why: 'A host with several sites may refuse it, or send the wrong certificate.',
    advice: 'If the handshake fails, connect by name, or give the name to the TLS library.',
    reference: specUrl('RFC 6066 §3'),
    passMessage: 'A server name is sent.',
  },
  {
    id: 'large_hello',
    severity: 'info',
    title: 'A hello of two packets',
    applies: (observation) => isTls(observation) && !isQuic(observation.hello),
    detect: ({ hello }) => describeSize(hello),
    isOfStock: (stock) => listOf.groups(stock).some((group) => /MLKEM|Kyber/.test(nameOf('group', group))),
    why: 'That is normal with a post-quantum key. A few faulty servers and firewalls read only the first packet.',
    advice:
      'Keep ML-KEM on if you have it. If one server resets or stalls the handshake, ask for that server or its firewall to be updated.',
    reference: specUrl('RFC 8446 §5.1'),
    passMessage: 'The hello fits in one packet.',
  },
];

const WEAKNESS_RULES: FindingRule[] = [
  {
    id: 'insecure_cipher_suite',
    severity: 'bad',
    title: 'Insecure cipher suites',
    detect: ({ hello }) => offers('cipherSuite', hello.cipherSuites.filter(isInsecureSuite)),
    why: 'If a server picks one, the connection is unencrypted, unauthenticated, or within reach of known attacks.',
    advice: 'Update the client, or take these suites out of its configuration.',
    reference: specUrl('RFC 9325 §4.1'),
    passMessage: 'No NULL, anonymous, export, DES, 3DES, RC2 or RC4 suite is offered.',
  },
  {
    id: 'deprecated_tls_version',
    severity: 'bad',
    title: 'Deprecated TLS versions',
    detect: ({ hello }) => offers('version', offeredVersions(hello).filter(isDeprecatedVersion)),
    why: 'TLS 1.1 and older rely on MD5 and SHA-1, and have no modern encryption.',
    advice: "Set the client's lowest version to TLS 1.2, or update it.",
    reference: specUrl('RFC 8996'),
    passMessage: 'The hello names no version older than TLS 1.2.',
  },
  {
    id: 'no_forward_secrecy',
    severity: 'bad',
    title: 'No forward secrecy',
    detect: ({ hello }) =>
      !hello.cipherSuites.some(isForwardSecretSuite) && 'The client offers no TLS 1.3, ECDHE or DHE suite.',
    why: "Whoever records the traffic, and later gets the server's key, can read all of it.",
    advice: 'Turn on TLS 1.3 or the ECDHE suites.',
    reference: specUrl('RFC 9325 §7.3'),
    passMessage: 'Suites with forward secrecy are offered.',
  },
  {
    id: 'tls_compression',
    severity: 'bad',
    title: 'TLS compression',
    detect: ({ hello }) =>
      offers(
        'compressionMethod',
        hello.compressionMethods.filter((method) => method !== 0),
      ),
    why: 'If a server agrees, the size of compressed data can give away cookies and other secrets (the CRIME attack).',
    advice: "Turn compression off in the client's TLS library.",
    reference: specUrl('RFC 7457 §2.6'),
    passMessage: 'TLS compression is off.',
  },
  {
    id: 'no_secure_renegotiation',
    severity: 'bad',
    title: 'No secure renegotiation',
    applies: offersTls12OrOlder,
    detect: ({ highlights }) =>
      !highlights.secure_renegotiation_support &&
      'The client offers TLS 1.2 or older, and does not signal secure renegotiation.',
    why: "With a server that still renegotiates the old way, an attacker can put data in front of the client's.",
    advice: UPDATE,
    reference: specUrl('RFC 5746'),
    passMessage: 'Secure renegotiation is signalled.',
  },
  {
    id: 'ip_as_server_name',
    severity: 'warn',
    title: 'An address as the server name',
    applies: ({ hello }) => hasExtension(hello, EXT.serverName),
    detect: ({ hello }) => namesAddress(hello) && 'The server name is an IP address.',
    why: 'The server name must be a host name, and some servers refuse a hello with an address in it.',
    advice: 'Connect to a host name, or make the client leave the server name out when it connects to an address.',
    reference: specUrl('RFC 6066 §3'),
    passMessage: 'The server name is not an IP address.',
  },
  {
    id: 'system_time_exposed',
    severity: 'warn',
    title: 'System time in the hello',
    detect: ({ highlights: { gmt_unix_time: time }, seenAt, packet }) =>
      Math.abs(time - seenAt / 1000) <= TWELVE_HOURS &&
      `The hello's random value starts with ${new Date(time * 1000).toISOString().replace('.000', '')}, within 12 ` +
        `hours of ${packet ? "the packet's time" : "this mirror's clock"}. Random bytes do that by chance once in ` +
        '50,000, so try again to be sure.',
    why: 'Anyone on the path can see how far your clock is off, which helps to tell your device from others.',
    advice: 'Use a TLS library that fills all 32 bytes at random, as current ones do.',
    reference: specUrl('draft-mathewson-no-gmtunixtime'),
    passMessage: "The hello's random value does not start with the current time.",
  },
  {
    id: 'user_agent_mismatch',
    severity: 'warn',
    title: 'The User-Agent and the hello disagree',
    hasInput: hasUserAgent,
    detect: ({ client }, stock) =>
      stock?.verdict === 'other_client' &&
      `The User-Agent claims ${BROWSERS[stock.browser]}, but the hello looks like ${client.summary}.`,
    why: 'Sites can see that too, and may take the client for a bot. Whatever makes the hello can read the traffic.',
    advice:
      'Look for antivirus or a proxy that intercepts TLS, or for a setting or extension that changes the User-Agent.',
    reference: 'https://jhalderm.com/pub/papers/interception-ndss17.pdf',
    passMessage: 'The User-Agent claims no browser that the hello rules out.',
  },
  {
    id: 'differs_from_stock',
    severity: 'warn',
    title: 'Not like an unchanged browser',
    hasInput: hasUserAgent,
    applies: (_observation, stock) => !!stock && stock.verdict !== 'unknown' && stock.verdict !== 'other_client',
    detect: (_observation, stock) => !!stock && stock.verdict !== 'same' && stock.summary,
    why: 'If few people connect in the same way, sites can use that to recognize this browser without cookies.',
    advice: 'Undo only what you changed yourself: a setting that the comparison names, or the User-Agent.',
    reference: specUrl('RFC 6973 §5.2.1'),
    passMessage: 'The connection is the same as that of an unchanged browser.',
  },
  {
    id: 'token_binding',
    severity: 'warn',
    title: 'Token Binding',
    applies: isTls,
    detect: ({ hello }) => hasExtension(hello, EXT.tokenBinding) && 'The client offers Token Binding (extension 24).',
    why: 'A server that agrees gets a long-lived key by which it can recognize the client later.',
    advice: 'Turn it off, or check that clearing cookies also clears these keys.',
    reference: specUrl('RFC 8471 §8'),
    passMessage: 'Token Binding is not offered.',
  },
  {
    id: 'channel_id',
    severity: 'warn',
    title: 'Channel ID',
    applies: isTls,
    detect: ({ hello }) => hasChannelId(hello) && 'The client offers Channel ID (extension 30031 or 30032).',
    why: 'A server that agrees gets a long-lived key that works like a cookie.',
    advice: 'Update the client: current browsers have dropped it.',
    reference: specUrl('draft-balfanz-tls-channelid'),
    passMessage: 'Channel ID is not offered.',
  },
  {
    id: 'no_tls13',
    severity: 'warn',
    title: 'No TLS 1.3',
    applies: isTls,
    detect: ({ hello }) => !offeredVersions(hello).includes(VERSION.tls13) && 'The client does not offer TLS 1.3.',
    why: 'Older versions send certificates and session tickets in the clear, for anyone on the path to see.',
    advice: 'Turn on TLS 1.3, or update the client.',
    reference: specUrl('RFC 8446 §1.2'),
    passMessage: 'TLS 1.3 is offered.',
  },
  {
    id: 'no_post_quantum',
    severity: 'warn',
    title: 'No post-quantum key exchange',
    applies: (observation) => isTls(observation) || offeredVersions(observation.hello).includes(DTLS_VERSION.dtls13),
    detect: ({ hello }) => !listOf.groups(hello).some(isPostQuantumGroup) && 'The client offers no ML-KEM group.',
    why: 'Traffic recorded today could be read if a large quantum computer is ever built.',
    advice: 'Use a client that offers X25519MLKEM768.',
    reference: specUrl('draft-ietf-tls-ecdhe-mlkem'),
    passMessage: 'A post-quantum key exchange (ML-KEM) is offered.',
  },
  {
    id: 'weak_signature_algorithm',
    severity: 'warn',
    title: 'Weak signature algorithms',
    applies: (observation) => hasExtension(observation.hello, EXT.signatureAlgorithms) || offersTls12(observation),
    detect: ({ hello }) =>
      hasExtension(hello, EXT.signatureAlgorithms)
        ? offers('signatureScheme', listOf.signatureSchemes(hello).filter(isWeakSignatureScheme))
        : 'The client offers TLS 1.2 and names no signature algorithm, which means SHA-1 (RFC 5246 §7.4.1.4.1).',
    why: 'Collisions can be made for MD5 and SHA-1, which weakens a handshake that a server signs with them.',
    advice: 'Take them out of the configuration, or update the client.',
    reference: specUrl('RFC 9155'),
    passMessage: 'No MD5 or SHA-1 signature algorithm is offered.',
  },
  {
    id: 'no_extended_master_secret',
    severity: 'warn',
    title: 'No extended master secret',
    applies: offersTls12OrOlder,
    detect: ({ hello }) =>
      !hasExtension(hello, EXT.extendedMasterSecret) &&
      'The client offers TLS 1.2 or older, and does not ask for the extended master secret (extension 23).',
    why: 'A malicious server can then give two sessions one secret, the first step of the triple handshake attack.',
    advice: UPDATE,
    reference: specUrl('RFC 7627'),
    passMessage: 'The extended master secret is offered.',
  },
  {
    id: 'no_ech',
    severity: 'warn',
    title: 'No Encrypted Client Hello',
    applies: isTls,
    detect: ({ hello }) =>
      !hasExtension(hello, EXT.encryptedClientHello) &&
      'This hello has no Encrypted Client Hello extension. The client may still use one with sites that publish a key.',
    why: 'Without it, anyone on the path can read the name of the site that you connect to.',
    advice: 'Use a client that supports ECH, together with encrypted DNS.',
    reference: specUrl('RFC 9849'),
    passMessage:
      'The Encrypted Client Hello extension is there. Real and GREASE ECH look alike from here, so this does not ' +
      'show that a site name was hidden.',
  },
  {
    id: 'session_resumed',
    severity: 'info',
    title: 'Session resumed',
    hasInput: ({ connection }) => connection !== undefined,
    detect: ({ connection }) => connection?.resumed === true && 'This connection resumed an earlier TLS session.',
    why: 'It saves time, and it lets a server link this visit to the earlier one without cookies.',
    advice:
      'Restart the browser or use a private window to start a new session. Some browsers can turn resumption off.',
    reference: 'https://arxiv.org/abs/1810.07304',
    passMessage: 'This connection did not resume an earlier session.',
  },
  {
    id: 'early_data',
    severity: 'info',
    title: 'Early data',
    detect: ({ hello }) =>
      hasExtension(hello, EXT.earlyData) && 'The client sends data before the handshake is done (0-RTT, extension 42).',
    why: 'An attacker can replay that data, and it may have no forward secrecy.',
    advice: 'Send only requests that are safe to repeat this way, or turn 0-RTT off.',
    reference: specUrl('RFC 8446 §8'),
    passMessage: 'No early data (0-RTT) is announced.',
  },
  {
    id: 'no_sct',
    severity: 'info',
    title: 'No request for certificate timestamps',
    applies: isTls,
    detect: ({ highlights }) =>
      !highlights.sct_support &&
      'The client does not ask for signed certificate timestamps (extension 18). It may still check those inside ' +
        'the certificate.',
    why: 'They show that a certificate was logged in public, where a wrongly issued one can be noticed.',
    advice: 'If that matters to you, use a client that enforces Certificate Transparency.',
    reference: specUrl('RFC 6962 §3.3'),
    passMessage: 'Signed certificate timestamps are asked for.',
  },
  {
    id: 'no_ocsp_stapling',
    severity: 'info',
    title: 'No request for OCSP stapling',
    applies: isTls,
    detect: ({ highlights }) =>
      !highlights.ocsp_stapling_support &&
      'The client does not ask for a stapled OCSP response (extension 5). It may check revocation in another way.',
    why: 'Stapling tells the client whether a certificate was revoked, without telling its issuer which site you visit.',
    advice: 'Turn stapling on, unless the client uses revocation lists.',
    reference: specUrl('RFC 6066 §8'),
    passMessage: 'OCSP stapling is asked for.',
  },
  {
    id: 'system_mismatch',
    severity: 'info',
    title: 'TCP of another system',
    hasInput: (observation) => systemsOf(observation) !== undefined,
    detect: (observation) => {
      const [claimed, seen] = systemsOf(observation)?.map((system) => SYSTEM_NAMES[system]) ?? [];
      return claimed !== seen && `The User-Agent claims ${claimed}, but the TCP SYN is like that of ${seen}.`;
    },
    why: 'A site can see this too. It points to a proxy, a virtual machine or a changed User-Agent.',
    advice: 'If that matters to you, use the User-Agent of the system that opens the connection.',
    reference: specUrl('RFC 9293 §3.2'),
    passMessage: 'The TCP SYN fits the system in the User-Agent.',
  },
];

/** Worst first, which is the order of every report. */
export const RULES = (['bad', 'warn', 'info'] as const).flatMap((level) =>
  [...REFUSAL_RULES, ...WEAKNESS_RULES].filter(({ severity }) => severity === level),
);
