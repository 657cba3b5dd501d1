import { once } from 'node:events';
import { describe, expect, onTestFinished, test } from 'vitest';
import { parseOptions, serveOptions } from '../../src/cli/options.js';
import { buildProgram } from '../../src/cli/program.js';
import { serveMetrics } from '../../src/daemon/metrics-endpoint.js';
import { ProcessMetrics } from '../../src/daemon/prometheus.js';
import { SILENT_LOG } from '../../src/server/settings.js';
import { cryptoFrame, initial } from '../support/captures.js';
import {
  ask,
  exchange,
  h2Ask,
  h2Session,
  proxiedFrom,
  secure,
  tcp,
  textUntilClosed,
  WEBSOCKET_REQUEST,
} from '../support/clients.js';
import { cli } from '../support/command.js';
import { build, bytes, ext } from '../support/hellos.js';
import { mirrorWith } from '../support/mirror.js';
import { BIN, eventually, cli as executable, NO_TIMEOUTS, refusingImport, run } from '../support/processes.js';
import { udpTo } from '../support/quic.js';
import { serve, usedState } from '../support/service.js';

function scraperOf(url: string) {
  const text = async () => (await fetch(url)).text();
  /** The series of one metric that are not zero, by their label values. */
  const series = async (name: string) => {
    const lines = (await text()).matchAll(new RegExp(`^hello_mirror_${name}(\\{.*\\})? ([1-9].*)`, 'gm'));
    const labelsOf = (labels = '') => Array.from(labels.matchAll(/"(.*?)"/g), ([, value]) => value).join(' ');
    return Object.fromEntries(Array.from(lines, ([, labels, value]) => [labelsOf(labels), Number(value)]));
  };
  return { metricsUrl: url, text, series };
}

async function meteredExecutable(...flags: string[]) {
  const mirror = await serve([...NO_TIMEOUTS, '--metrics', '127.0.0.1:0', ...flags, '127.0.0.1:0']);
  return { ...mirror, ...scraperOf(/http:\S+/.exec(mirror.output.stdout)[0]) };
}

/** The same in this process, with the flags read by the command's own parser. */
async function metered(...flags: string[]) {
  const command = buildProgram().commands.find((one) => one.name() === 'serve');
  expect(command.parseOptions([...NO_TIMEOUTS, ...flags])).toEqual({ operands: [], unknown: [] });
  const metrics = new ProcessMetrics();
  const mirror = await mirrorWith(parseOptions(serveOptions, { ...command.opts(), address: 'localhost:0' }), metrics);
  const listener = await serveMetrics(
    { host: '127.0.0.1', port: 0 },
    async () => [await metrics.snapshot()],
    SILENT_LOG,
  );
  onTestFinished(() => listener.close());
  return { ...mirror, ...scraperOf(`http://127.0.0.1:${listener.port}/metrics`) };
}

const sendOverTcp = (port: number, data: string | Buffer) => textUntilClosed(tcp(port).end(data));

describe.each([
  ['one process', []],
  ['workers', ['--workers', '2']],
])('with %s', (_name, flags) => {
  test('connections are counted by outcome, and requests by protocol and status', async () => {
    const { port, series, text } = await meteredExecutable(...flags);
    await ask(port, '/json/v1', { tls: { servername: 'secret.test' } });
    await ask(port, '/secret');
    await exchange(port, 'GET / HTTP/1.1\r\nbad header\r\n\r\n');
    await exchange(port, 'gemini://localhost/\r\n');
    const session = h2Session(port);
    for (const path of ['/json/v1', '/healthz']) await h2Ask(session, path);
    const webSocket = await secure(port);
    webSocket.write(WEBSOCKET_REQUEST);
    await once(webSocket, 'data');
    await sendOverTcp(port, '');
    await sendOverTcp(port, 'GET / HTTP/1.1\r\n\r\n');
    await sendOverTcp(port, build({ suites: [0x0005] }));

    await eventually(() => series('connections_total')).toEqual({
      'tcp established': 6,
      'tcp no_hello': 1,
      'tcp bad_hello': 1,
      'tcp handshake_failed': 1,
    });
    await eventually(() => series('requests_total')).toEqual({
      'http1 200': 1,
      'http1 404': 1,
      'http1 400': 1,
      'http1 101': 1,
      'gemini 20': 1,
      'http2 200': 2,
    });
    await eventually(() => series('open_connections')).toEqual({ '': 2 });
    expect(await series('refusals_total')).toEqual({});
    expect(await text()).toMatch(/^process_resident_memory_bytes [1-9].*^nodejs_heap_size_used_bytes [1-9]/ms);
    expect(await text()).toMatch(/^process_start_time_seconds [1-9]/m);
    expect(await text()).not.toMatch(/secret|127\.0\.0\.1|t13d/);
  });
});

test.each([
  [
    'max_hello_bytes',
    ['--max-hello-bytes', '50'],
    (port) => sendOverTcp(port, build({ extensions: [ext.padding(99)] })),
  ],
  ['max_list_items', ['--max-list-items', '2'], (port) => sendOverTcp(port, build({ suites: [1, 2, 3] }))],
  ['max_header_bytes', ['--max-header-bytes', '500'], (port) => ask(port, `/?${'a'.repeat(600)}`)],
  [
    'max_body_bytes',
    ['--max-body-bytes', '10'],
    (port) => ask(port, '/json/v1', { body: 'a'.repeat(11), method: 'POST' }),
  ],
  ['handshake_timeout', ['--handshake-timeout', '0.1'], (port) => textUntilClosed(tcp(port))],
  ['request_timeout', ['--request-timeout', '0.1'], (port) => exchange(port, 'GET /')],
  ['idle_timeout', ['--idle-timeout', '0.1'], (port) => exchange(port, 'GET /healthz HTTP/1.1\r\n\r\n')],
  [
    'max_connections',
    ['--max-connections', '1'],
    async (port) => [await secure(port), await textUntilClosed(tcp(port))],
  ],
  [
    'max_connections_per_address',
    ['--proxy-protocol', '--max-connections-per-address', '1'],
    async (port) => [await proxiedFrom(port, '192.0.2.1'), await proxiedFrom(port, '192.0.2.1')],
  ],
  [
    'max_requests_per_minute',
    ['--proxy-protocol', '--max-requests-per-minute', '1'],
    async (port) =>
      (await secure(port, { socket: await proxiedFrom(port, '192.0.2.1') }))
        .resume()
        .write('GET /healthz HTTP/1.1\r\n\r\n'.repeat(2)),
  ],
])('a refusal by %s is counted', async (limit, flags, exceed) => {
  const { port, series } = await metered(...flags);
  await exceed(port);
  await eventually(() => series('refusals_total')).toEqual({ [limit]: 1 });
});

test('a memory budget shows its size and its use, and counts the connections that it closes', async () => {
  const { port, series } = await metered(
    '--max-body-bytes',
    '1000',
    '--max-header-bytes',
    '1000',
    '--max-unsent-bytes',
    '7',
  );
  expect(await series('budget_limit_bytes')).toEqual({ received: 48_000, unsent: 7 });
  const startHello = () => tcp(port).write(Buffer.concat([bytes('1603014000 0100f000 0303')], 10_000));
  for (let count = 0; count < 4; count++) startHello();
  await eventually(() => series('budget_used_bytes')).toEqual({ received: 40_000 });
  startHello();
  await eventually(() => series('refusals_total')).toEqual({ received_budget: 1 });
});

test('QUIC connections are counted too', async () => {
  const { port, series } = await metered('--http3');
  const [send, close] = udpTo(port)(() => {});
  send(initial(cryptoFrame(0, bytes('01 000002 0303'))));
  await eventually(() => series('connections_total')).toEqual({ 'quic bad_hello': 1 });
  close();
});

test('the counts of a worker that died stay in the sum', async () => {
  const { port, series, output } = await meteredExecutable('--workers', '2', '--log-clients');
  for (let count = 0; count < 4; count++) await ask(port, '/healthz');
  expect(await series('requests_total')).toEqual({ 'http1 200': 4 });
  await eventually(() => output.stderr).toContain('"request"');
  process.kill(Number(/"pid":(\d+).*"request"/.exec(output.stderr)[1]), 'SIGKILL');
  await eventually(() => output.stderr).toContain('is being replaced');
  await ask(port, '/healthz');
  for (let scrape = 0; scrape < 2; scrape++) expect(await series('requests_total')).toEqual({ 'http1 200': 5 });
});

test('the listener has one path, and idle connections do not lock a scrape out', async () => {
  const { metricsUrl, port, text } = await metered();
  expect((await fetch(new URL('/', metricsUrl))).status).toBe(404);
  expect((await fetch(metricsUrl, { method: 'POST' })).status).toBe(405);
  expect((await ask(port, '/metrics')).status).toBe(404);
  const idle = Array.from({ length: 50 }, () => tcp(Number(new URL(metricsUrl).port)).resume());
  await eventually(() => idle.filter(({ destroyed }) => destroyed).length).toBe(18);
  expect(await text()).toContain('hello_mirror_open_connections');
});

test('a bad or busy address is one line and status 2', async () => {
  const { port } = await mirrorWith();
  for (const [command, address, message] of [
    [cli, '9464', /--metrics takes an address such as/],
    [executable, `127.0.0.1:${port}`, /already in use/],
  ] as const) {
    const { status, stderr } = await command(['--metrics', address, 'localhost:0'], {
      env: { XDG_STATE_HOME: usedState() },
    });
    expect([status, stderr.trim().split('\n')]).toEqual([2, [expect.stringMatching(message)]]);
  }
});

test('the Prometheus client is loaded only with the flag', async () => {
  const flags = [...refusingImport('prom-client'), BIN];
  const { port } = await serve(['localhost:0'], { bin: [process.execPath, ...flags] });
  expect((await ask(port, '/healthz')).status).toBe(200);
  const { stderr } = await run([process.execPath, ...flags, '--metrics', 'localhost:0', 'localhost:0'], {
    env: { XDG_STATE_HOME: usedState() },
  });
  expect(stderr).toContain('import-refused');
});
