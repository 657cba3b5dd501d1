import type { IncomingMessage } from 'node:http';
import type { TLSSocket } from 'node:tls';
import { type WebSocket, WebSocketServer } from 'ws';
import { MessageCounter } from '../../frames/websocket.js';
import { errorCode } from '../../system/setup-error.js';
import type { Connection } from '../connection.js';
import type { Gate } from '../limits/gate.js';
import type { PacedReader } from '../limits/paced-reader.js';
import type { Limits } from '../limits/table.js';
import { closingResponse } from '../routes/headers.js';
import { jsonFailure, SWITCHING_PROTOCOLS } from '../routes/reply.js';

/** RFC 6455 §7.4.1, and IANA's registry of close codes. */
const [GOING_AWAY, TRY_AGAIN_LATER] = [1001, 1013];
/** The memory that a queued message takes in addition to its payload. */
const MESSAGE_OVERHEAD_BYTES = 256;
/** `ws` emits all the messages of a slice at once, so this bounds how many can wait. */
const SLICE_BYTES = 2048;
/** The versions that `ws` speaks. RFC 6455 §4.4: a refused handshake names them. */
const VERSIONS = '13, 8';

export interface Upgrade {
  request: IncomingMessage;
  socket: TLSSocket;
  reader: PacedReader;
  connection: Connection;
  /** The first message. */
  report: string;
}

/** Echoes messages. Each counts as a request for the rate limit, the timeouts and the memory budgets. */
function echo(peer: WebSocket, { socket, reader, connection, report }: Upgrade, gate: Gate): void {
  const { state } = connection;
  const counter = new MessageCounter();
  // Nothing more is read until these are sent, so a client that does not read cannot pile up answers.
  let [unsent, waitingBytes] = [0, 0];
  reader.follow({
    sliceBytes: SLICE_BYTES,
    isHeld: () => unsent > 0 && peer.readyState === peer.OPEN,
    bufferedBytes: () => counter.unfinishedBytes + waitingBytes,
  });
  // This listener runs after that of `ws`, so a message that ends in the same slice has been answered by then.
  socket.on('data', (slice: Buffer) => {
    counter.push(slice);
    if (counter.unfinishedBytes > 0) state.requestBegun();
  });
  const refuse = (): void => {
    peer.close(TRY_AGAIN_LATER, 'too many requests');
    reader.pump();
  };
  const onSent = (): void => {
    if (--unsent === 0) reader.pump();
  };
  state.setGracefulClose(() => peer.close(GOING_AWAY));
  peer.on(
    'error',
    (error) => errorCode(error) === 'WS_ERR_UNSUPPORTED_MESSAGE_LENGTH' && state.metrics.refusal('maxBodyBytes'),
  );
  peer.on('message', (data: Buffer, binary) => {
    if (gate.admit(connection)) return refuse();
    unsent++;
    waitingBytes += data.length;
    const run = (): { replyBytes: number } => {
      const sent = connection.replying(data.length + MESSAGE_OVERHEAD_BYTES);
      waitingBytes -= data.length;
      peer.send(data, { binary }, () => {
        sent();
        onSent();
      });
      return { replyBytes: data.length };
    };
    gate.perform(connection, { run, refuse });
  });
  // A ping does not extend the idle timeout.
  peer.on('ping', (data) => {
    if (gate.admit(connection)) return refuse();
    unsent++;
    peer.pong(data, false, onSent);
  });
  peer.on('pong', () => gate.admit(connection) && refuse());
  peer.send(report, connection.replying(report.length));
  reader.pump();
}

export function openWebSocket(upgrade: Upgrade, { maxBodyBytes }: Limits, gate: Gate): void {
  const { request, socket, reader, connection } = upgrade;
  const server = new WebSocketServer({
    noServer: true,
    clientTracking: false,
    autoPong: false,
    maxPayload: maxBodyBytes,
  });
  server.on('wsClientError', ({ message }) => {
    const reply = jsonFailure('bad_request', `this is not a valid WebSocket handshake: ${message}`);
    connection.countRequest('http1', reply.status);
    socket.end(closingResponse({ ...reply, headers: { 'sec-websocket-version': VERSIONS } }, connection.http3Port));
    reader.discard();
  });
  // Node's HTTP parser gets no more bytes.
  server.handleUpgrade(request, socket.removeAllListeners('data'), Buffer.alloc(0), (peer) => {
    connection.countRequest('http1', SWITCHING_PROTOCOLS);
    echo(peer, upgrade, gate);
  });
}
