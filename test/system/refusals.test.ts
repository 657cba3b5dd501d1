// Each rule names the servers that refuse a hello that breaks it. This sends those hellos to the real servers.
import { connect } from 'node:net';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { FAULT_RULES } from '../../src/report/fault-rules.js';
import { FAULTY_HELLOS, SOUND_HELLOS } from '../support/faulty-hellos.js';
import { certificates } from '../support/mirror.js';
import { eventually, ROOT, scratch, start, stdoutOf } from '../support/processes.js';

const HANDSHAKE_RECORD = 0x16;

/** Each has an RSA key and ALPN. */
const SERVERS = {
  OpenSSL: 'openssl s_server -quiet -www -accept 127.0.0.1:4433 -cert cert.pem -key key.pem -alpn h2,http/1.1',
  GnuTLS: 'gnutls-serv --quiet --port 4433 --x509certfile cert.pem --x509keyfile key.pem --alpn h2 --alpn http/1.1',
  Java: `java ${join(ROOT, 'test/system/Serve.java')} key.p12 4433`,
};

/** gnutls-serv listens on every interface. So a server gets a network with only loopback, and a Unix socket into it. */
const isolated = (server: string) => [
  ...['unshare', '--net', 'sh', '-c'],
  `ip link set lo up; ${server} & server=$!; socat UNIX-LISTEN:socket,fork TCP:127.0.0.1:4433 & trap "kill $server $!" TERM; wait`,
];

/** A ServerHello or a request to retry is an answer. An alert or a close is not. */
function isAnswered(cwd: string, hello: Buffer) {
  const socket = connect(join(cwd, 'socket')).on('error', () => {});
  socket.write(hello);
  return new Promise((resolve) => {
    socket.once('data', (data) => resolve(data[0] === HANDSHAKE_RECORD)).once('close', () => resolve(false));
  }).finally(() => socket.destroy());
}

test.each(Object.keys(SERVERS))('%s refuses just the hellos whose rule says so', async (name) => {
  const { cert, key } = certificates.keyPairs[1];
  const cwd = scratch({ 'cert.pem': cert, 'key.pem': key });
  await stdoutOf('openssl pkcs12 -export -in cert.pem -inkey key.pem -out key.p12 -passout pass:secret'.split(' '), {
    cwd,
  });
  // The host's configuration may remove groups or suites.
  start(isolated(SERVERS[name]), { cwd, env: { OPENSSL_CONF: '/dev/null', GNUTLS_SYSTEM_PRIORITY_FILE: '/dev/null' } });
  await eventually(() => isAnswered(cwd, SOUND_HELLOS['TLS 1.3'])).toBe(true);
  for (const [title, hello] of Object.entries(SOUND_HELLOS)) expect(await isAnswered(cwd, hello), title).toBe(true);

  const rules = Object.values(FAULT_RULES)
    .flat()
    .filter((rule) => !rule.dependsOnValue);
  const refused = [];
  for (const rule of rules) if (!(await isAnswered(cwd, FAULTY_HELLOS[rule.name][0]))) refused.push(rule.name);
  expect(refused).toEqual(rules.filter(({ refusedBy }) => refusedBy.includes(name)).map((rule) => rule.name));
});
