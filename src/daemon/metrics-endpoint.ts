// The listener of `--metrics`: plain HTTP, with one path.
import { createServer, type ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { type Address, type Listener, listen } from '../server/listen.js';
import type { Log } from '../server/settings.js';
import { CONTENT_TYPE, exposition, type Snapshot } from './prometheus.js';

/** Each connection gets one reply within this time. */
const CONNECTION_MS = 10_000;
/** Beyond this, the oldest connection is closed, so that idle ones cannot lock Prometheus out. */
const MAX_CONNECTIONS = 32;

function send(response: ServerResponse, status: number, body: string, headers = {}): void {
  response.writeHead(status, { 'content-type': 'text/plain', connection: 'close', ...headers }).end(body);
}

/** Serves the sum of what `collect` returns. */
export async function serveMetrics(address: Address, collect: () => Promise<Snapshot[]>, log: Log): Promise<Listener> {
  let scrape: Promise<string> | undefined;
  const server = createServer({ requireHostHeader: false }, async ({ method, url = '' }, response) => {
    if (url.split('?')[0] !== '/metrics') return send(response, 404, 'The metrics are at /metrics.\n');
    if (method !== 'GET' && method !== 'HEAD')
      return send(response, 405, '/metrics takes GET.\n', { allow: 'GET, HEAD' });
    try {
      // Requests that come at the same time share one scrape.
      scrape ??= collect()
        .then(exposition)
        .finally(() => {
          scrape = undefined;
        });
      send(response, 200, await scrape, { 'content-type': CONTENT_TYPE });
    } catch (error) {
      log.error({ err: error }, 'cannot collect the metrics');
      send(response, 500, 'The metrics could not be collected; the log says why.\n');
    }
  });

  const sockets = new Set<Socket>();
  const accept = (socket: Socket): void => {
    const timer = setTimeout(() => socket.destroy(), CONNECTION_MS);
    socket.once('close', () => {
      sockets.delete(socket);
      clearTimeout(timer);
    });
    const [oldest] = sockets.add(socket);
    if (oldest && sockets.size > MAX_CONNECTIONS) {
      sockets.delete(oldest);
      oldest.destroy();
    }
    server.emit('connection', socket);
    socket.resume();
  };
  return listen(address, { accept }, log);
}
