import { hex8, hex16 } from '../../clienthello/bytes.js';
import { EXT } from '../../clienthello/extension-types.js';
import { isGrease } from '../../clienthello/grease.js';
import { hasExtension, listOf, offeredVersions } from '../../clienthello/hello.js';
import { nameOf, type Registry, VERSION } from '../../clienthello/names.js';
import type { Observation } from '../../observation/observation.js';
import { isForwardSecretSuite, isInsecureSuite, isPostQuantumGroup } from '../ratings.js';
import type { HowsMySsl } from './schema.js';

/** By a part of the suite's name. */
const WEAKNESSES: [RegExp, string][] = [
  [/WITH_NULL|^TLS_SHA/, 'does not encrypt the connection'],
  [/_anon_|^TLS_NULL/, 'does not authenticate the server'],
  [/EXPORT|_DES(40)?_/, 'has a key that is short enough to be guessed'],
  [/_3DES_|_RC2_/, 'has 64-bit blocks, which the Sweet32 attack breaks'],
  [/_RC4_/, 'uses RC4, whose output is biased'],
];

function namesOf(registry: Registry, codes: number[]): string[] {
  return codes.map((code) => nameOf(registry, code) || `0x${hex16(code)}`);
}

function suiteName(code: number): string {
  return isGrease(code)
    ? `TLS_GREASE_IS_THE_WORD_${hex8(code).toUpperCase()}`
    : nameOf('cipherSuite', code) || `0x${hex16(code)}`;
}

/** As howsmyssl.com/a/check, by the rules that it has had since December 2026. */
export function howsMySsl({ hello }: Observation): HowsMySsl {
  const suites = hello.cipherSuites;
  const highest = Math.max(...offeredVersions(hello).filter((code) => nameOf('version', code)), 0);
  const insecure = suites.filter(isInsecureSuite).map(suiteName);
  const reasonsFor = (name: string): string[] =>
    WEAKNESSES.filter(([part]) => part.test(name)).map(([, reason]) => reason);
  const facts = {
    post_quantum_key_agreement: listOf.groups(hello).some(isPostQuantumGroup),
    ephemeral_keys_supported: suites.some(isForwardSecretSuite),
    session_ticket_supported: hasExtension(hello, EXT.sessionTicket) || hasExtension(hello, EXT.pskModes),
    tls_compression_supported: hello.compressionMethods.some((method) => method !== 0),
    unknown_cipher_suite_supported: suites.some((code) => !nameOf('cipherSuite', code)),
    // A client prevents BEAST by splitting its records, which the hello does not show.
    beast_vuln: highest <= VERSION.tls10 && suites.some((code) => suiteName(code).includes('_CBC_')),
    able_to_detect_n_minus_one_splitting: false,
  };
  const isBad =
    highest !== VERSION.tls13 ||
    !facts.post_quantum_key_agreement ||
    facts.tls_compression_supported ||
    facts.unknown_cipher_suite_supported ||
    insecure.length > 0;
  const ratingIfNotBad = facts.ephemeral_keys_supported ? 'Probably Okay' : 'Improvable';
  return {
    given_cipher_suites: suites.map(suiteName),
    given_named_groups: namesOf('group', listOf.groups(hello)),
    given_signature_algorithms: namesOf('signatureScheme', listOf.signatureSchemes(hello)),
    ...facts,
    insecure_cipher_suites: Object.fromEntries(insecure.map((name) => [name, reasonsFor(name)])),
    tls_version: highest === VERSION.ssl3 ? 'SSL 3.0' : nameOf('version', highest).replace('v', ' ') || 'unknown',
    rating: isBad ? 'Bad' : ratingIfNotBad,
  };
}
