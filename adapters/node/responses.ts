import type { IncomingMessage, ServerResponse } from "node:http";
import type { Http2ServerResponse } from "node:http2";
import type { Socket } from "node:net";

/** For each connection, the callbacks of the pipelined responses that have not had their turn on it yet. */
const queued = new WeakMap<Socket, Set<() => void>>();

const streamOf = (response: ServerResponse) => (response as unknown as Partial<Http2ServerResponse>).stream;

/** Whether the response's connection, or its HTTP/2 stream, has closed. */
function isClosed(response: ServerResponse): boolean {
  const carrier = streamOf(response) ?? response.socket ?? response.req?.socket;
  return response.destroyed || carrier?.destroyed === true;
}

/**
 * Whether the connection is broken. When a response closes, this says whether it was cut: after a complete response
 * the connection is still open. `writableFinished` is no help, because it is also true of a response that was cut.
 */
export function isDisconnected(response: ServerResponse): boolean {
  const stream = streamOf(response);
  return stream ? stream.aborted || Boolean(stream.rstCode) : response.req?.socket?.destroyed === true;
}

/** Calls `done` once, when the response has been sent or its connection has closed. */
export function whenClosed(response: ServerResponse, done: () => void): void {
  if (response.writableFinished || isClosed(response)) return void done();
  // Node never closes a response that is still queued behind another one when the client disconnects.
  const waiting = response.socket || !response.req?.socket ? undefined : queueOf(response.req.socket);
  let isDone = false;
  function finish(): void {
    if (isDone) return;
    isDone = true;
    waiting?.delete(finish);
    done();
  }
  waiting?.add(finish);
  // A simulated response, such as that of Express on Lambda, emits only "finish".
  response.on("finish", finish).on("close", finish);
}

function queueOf(socket: Socket): Set<() => void> {
  const known = queued.get(socket);
  if (known) return known;
  const waiting = new Set<() => void>();
  queued.set(socket, waiting);
  socket.once("close", () => {
    for (const finish of waiting) finish();
  });
  return waiting;
}

/** Calls `done` when the response has been written. In HTTP/2, the response's own events also wait for the request. */
export function whenWritten(response: ServerResponse, done: () => void): void {
  (streamOf(response) ?? response).once("finish", done);
}

/** Whether the client is waiting for `100 Continue`. Node sends it, unless the server listens for "checkContinue". */
export function awaitsContinue({ headers }: IncomingMessage, response: ServerResponse): boolean {
  if (headers.expect?.toLowerCase() !== "100-continue") return false;
  const stream = streamOf(response);
  // In HTTP/1 nothing public says whether it has been sent.
  const { _sent100, _expect_continue } = response as { _sent100?: boolean; _expect_continue?: boolean };
  return stream ? !stream.sentInfoHeaders?.length : _expect_continue === true && _sent100 === false;
}

/** Asks the client not to reuse the connection: by `Connection: close`, or in HTTP/2 by GOAWAY. */
export function endKeepAlive(response: ServerResponse): void {
  const stream = streamOf(response);
  if (stream) stream.session?.close();
  else response.shouldKeepAlive = false;
}
