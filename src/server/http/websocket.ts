import type { IncomingMessage } from 'node:http';
import type { TLSSocket } from 'node:tls';
import { type WebSocket, WebSocketServer } from 'ws';
import type { Connection } from '../connection.js';
import type { Limits } from '../limits/table.js';
import { jsonFailure, type Reply } from '../routes/reply.js';
import type { Router } from '../routes/router.js';

/** RFC 6455 §7.4.1, and IANA's registry of close codes. */
const [GOING_AWAY, TRY_AGAIN_LATER] = [1001, 1013];
/** What a message that waits to be sent holds beside its bytes. */
const MESSAGE_OVERHEAD_BYTES = 256;
const BYTES_PER_REQUEST = 32 * 1024;

/** Each message counts as a request: for the rate, for the deadlines and for the bytes held. */
function echo(peer: WebSocket, socket: TLSSocket, connection: Connection, router: Router, first: string): void {
  const { link } = connection;
  let [heldBytes, isBetweenFrames] = [0, false];
  const isAllowed = (): boolean => {
    isBetweenFrames = true;
    if (!router.throttle(connection)) return true;
    peer.close(TRY_AGAIN_LATER, 'too many requests');
    return false;
  };
  /** Nothing more is read until the answer is out, so a client that does not read gets no more. */
  const paced = (sent?: () => void): (() => void) => {
    peer.pause();
    return () => {
      sent?.();
      peer.resume();
    };
  };
  link.finishesBy(() => peer.close(GOING_AWAY));
  peer.on('error', () => {});
  peer.on('message', (data: Buffer, binary) => {
    if (!isAllowed()) return;
    router.charge(connection, data.length / BYTES_PER_REQUEST);
    peer.send(data, { binary }, paced(connection.replying(data.length + MESSAGE_OVERHEAD_BYTES)));
  });
  // Pings move no deadline.
  peer.on('ping', (data) => isAllowed() && peer.pong(data, false, paced())).on('pong', isAllowed);
  // This runs after the listener by which `ws` reads the same bytes.
  socket.on('data', ({ length }: Buffer) => {
    connection.holding(isBetweenFrames ? -heldBytes : length);
    heldBytes = isBetweenFrames ? 0 : heldBytes + length;
    if (!isBetweenFrames) link.requestBegun();
    isBetweenFrames = false;
  });
  socket.resume();
  peer.send(first, connection.replying(first.length));
}

export interface Upgrade {
  request: IncomingMessage;
  socket: TLSSocket;
  connection: Connection;
  /** The first message. */
  report: string;
  refuse(reply: Reply): void;
}

export function openWebSocket(
  { request, socket, connection, report, refuse }: Upgrade,
  limits: Limits,
  router: Router,
): void {
  const server = new WebSocketServer({
    noServer: true,
    clientTracking: false,
    autoPong: false,
    maxPayload: limits.maxBodyBytes,
  });
  server.on('wsClientError', ({ message }) =>
    refuse(jsonFailure('bad_request', `this is no WebSocket handshake: ${message}`)),
  );
  server.handleUpgrade(request, socket, Buffer.alloc(0), (peer) => echo(peer, socket, connection, router, report));
}
