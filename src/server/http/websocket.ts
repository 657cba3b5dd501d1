import type { IncomingMessage } from 'node:http';
import type { TLSSocket } from 'node:tls';
import { type WebSocket, WebSocketServer } from 'ws';
import { MessageFraming } from '../../frames/websocket.js';
import { errorCode } from '../../system/setup-error.js';
import type { Connection } from '../connection.js';
import type { OpenRequest } from '../limits/connection-state.js';
import type { Gate } from '../limits/gate.js';
import type { PacedReader } from '../limits/paced-reader.js';
import { PIECE_BYTES } from '../limits/received-bytes.js';
import type { Limits } from '../limits/table.js';
import { closingResponse } from '../routes/headers.js';
import { jsonFailure, SWITCHING_PROTOCOLS } from '../routes/reply.js';

/** RFC 6455 §7.4.1, and IANA's registry of close codes. */
const GOING_AWAY = 1001;
const TRY_AGAIN_LATER = 1013;
/** `ws` emits all the messages of a slice at once, so this bounds how many can wait. */
const SLICE_BYTES = 2048;
/** The versions that `ws` speaks. RFC 6455 §4.4: a refused handshake names them. */
const VERSIONS = '13, 8';

export interface Upgrade {
  /** The request that asked for the upgrade. */
  message: IncomingMessage;
  socket: TLSSocket;
  reader: PacedReader;
  connection: Connection;
  /** The first message. */
  report: string;
}

/** Echoes messages. Each counts as a request for the rate limit, the timeouts and the memory budgets. */
function echo(peer: WebSocket, { socket, reader, connection, report }: Upgrade, gate: Gate): void {
  const { state } = connection;
  const framing = new MessageFraming();
  let unfinished: OpenRequest | undefined;
  // Nothing more is read until these are sent, so a client that does not read cannot pile up answers.
  let unsent = 0;
  reader.follow({ sliceBytes: SLICE_BYTES, isHeld: () => unsent > 0 && peer.readyState === peer.OPEN });
  // This listener runs after that of `ws`, so the messages that end in the same slice have been taken by then.
  socket.on('data', (slice: Buffer) => {
    const framesBefore = framing.frames;
    framing.push(slice);
    if (!framing.isInsideMessage) return;
    unfinished ??= state.awaitRequest({});
    state.claimBytes(unfinished, (framing.frames - framesBefore) * PIECE_BYTES);
  });
  const refuse = (): void => {
    peer.close(TRY_AGAIN_LATER, 'too many requests');
    reader.pump();
  };
  const onSent = (): void => {
    if (--unsent === 0) reader.pump();
  };
  state.setGracefulClose(() => peer.close(GOING_AWAY));
  peer.on('error', (error) => {
    if (errorCode(error) === 'WS_ERR_UNSUPPORTED_MESSAGE_LENGTH') state.metrics.refusal('maxBodyBytes');
  });
  peer.on('message', (data: Buffer, binary) => {
    const request = unfinished ?? {};
    unfinished = undefined;
    state.stopAwaiting(request);
    if (gate.admit(connection)) return refuse();
    state.claimBytes(request);
    unsent++;
    const run = (): { replyBytes: number } => {
      const sent = connection.replying(data.length + PIECE_BYTES);
      state.closeRequest(request);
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
  peer.on('pong', () => {
    const refusal = gate.admit(connection);
    if (refusal) refuse();
  });
  peer.send(report, connection.replying(report.length));
  reader.pump();
}

export function openWebSocket(upgrade: Upgrade, { maxBodyBytes }: Limits, gate: Gate): void {
  const { message, socket, reader, connection } = upgrade;
  const server = new WebSocketServer({
    noServer: true,
    clientTracking: false,
    autoPong: false,
    maxPayload: maxBodyBytes,
  });
  server.on('wsClientError', (error) => {
    const reply = jsonFailure('bad_request', `this is not a valid WebSocket handshake: ${error.message}`);
    connection.countRequest('http1', reply.status);
    socket.end(closingResponse({ ...reply, headers: { 'sec-websocket-version': VERSIONS } }, connection.http3Port));
    reader.discard();
  });
  // Node's HTTP parser gets no more bytes.
  server.handleUpgrade(message, socket.removeAllListeners('data'), Buffer.alloc(0), (peer) => {
    connection.countRequest('http1', SWITCHING_PROTOCOLS);
    echo(peer, upgrade, gate);
  });
}
