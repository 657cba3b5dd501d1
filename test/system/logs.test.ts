// Real tools' logs of a real connection, against what the mirror saw on it.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { decode, startMirror } from '../../src/index.js';
import { thrownBy } from '../support/hellos.js';
import { eventually, ROOT, run, scratch, start } from '../support/processes.js';

async function started() {
  const mirror = await startMirror();
  onTestFinished(() => mirror.close());
  return mirror;
}

/** Runs a shell command that writes the file `log`. */
async function logged(script: string) {
  const [mirror, cwd] = [await started(), scratch()];
  await run(['sh', '-c', script], { cwd, env: { URL: `${mirror.url}/healthz`, PORT: `${mirror.port}`, ROOT } });
  return { log: readFileSync(join(cwd, 'log')), seen: (await mirror.nextHello()).client_hello };
}

const STRACE = 'strace -f -o log -e trace=network,read,write';

test.each([
  `${STRACE} -s 70000 curl -sk $URL`,
  `${STRACE} -s 70000 -tt -yy -xx curl -sk $URL`,
  `${STRACE} -s 70000 -x gnutls-cli --insecure -p $PORT localhost`,
  `${STRACE} -e write=all curl -sk $URL`,
  'curl -sk --trace log $URL',
  'curl -sk --trace log --trace-time $URL',
  'java -Djavax.net.debug=all "$ROOT/test/system/Twenty.java" $URL 2>log',
  'openssl s_client -trace -debug -connect 127.0.0.1:$PORT >log',
])('reads the log of %s', async (script) => {
  const { log, seen } = await logged(script);
  expect(decode(log).client_hello).toEqual(seen);
});

test.each([
  [`${STRACE} -s 200 openssl s_client -connect 127.0.0.1:$PORT`, /is cut short.*-s/],
  [`${STRACE} curl -sk $URL`, /is cut short.*-s/],
  ['curl -sk --trace-ascii log $URL', /use --trace$/],
  ['curl -skv $URL 2>log', /use --trace -/],
  ['openssl s_client -trace -connect 127.0.0.1:$PORT >log', /-msg/],
  ['java -Djavax.net.debug=ssl:handshake "$ROOT/test/system/Twenty.java" $URL 2>log', /debug=all/],
])('says what is wrong with the log of %s', async (script, message) => {
  const { log } = await logged(script);
  expect(thrownBy(() => decode(log)).message).toMatch(message);
});

test.each(['-x -v', '-x', '-x -v -b 100'])('reads the log of socat %s', async (flags) => {
  const mirror = await started();
  const ends = ['TCP4-LISTEN:0,bind=127.0.0.1', `TCP4:127.0.0.1:${mirror.port}`];
  const socat = start(['socat', '-d', '-d', ...flags.split(' '), ...ends]);
  await eventually(() => socat.output.stderr).toMatch(/listening on .*:\d+\n/);
  await run(['curl', '-sk', `https://localhost:${/listening on .*:(\d+)/.exec(socat.output.stderr)[1]}/healthz`]);
  expect(decode((await socat.ended).stderr).client_hello).toEqual((await mirror.nextHello()).client_hello);
});
