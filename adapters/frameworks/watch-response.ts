import type { IncomingMessage, ServerResponse } from "node:http";
import type { Socket } from "node:net";
import { backgroundTimer, type Timer } from "../../src/support/time.ts";
import { endKeepAlive, whenClosed } from "../node/responses.ts";

interface ResponseWatcher {
  allowKeepAlive(): boolean;
  /** `status` is undefined if the handler never set one. May be called more than once. */
  onAnswered(status?: number): void;
  onEnded(): void;
  /** How long, in ms, a call stays in flight after its client disconnects, if the handler does not respond. */
  readonly abandonedTimeout: number;
}

/**
 * Watches a response that other code writes. It patches `writeHead` and `end`, because Node has no event for writing
 * the headers, or for a handler that finishes after its client has disconnected.
 */
export function watchResponse(request: IncomingMessage, response: ServerResponse, watcher: ResponseWatcher): void {
  let abandonedTimer: Timer | undefined;
  function finish(status?: number): void {
    clearTimeout(abandonedTimer);
    watcher.onAnswered(status);
    watcher.onEnded();
  }

  const { writeHead, end } = response;
  response.writeHead = function (this: ServerResponse, ...args: Parameters<typeof writeHead>) {
    if (!watcher.allowKeepAlive()) endKeepAlive(this);
    const result = writeHead.apply(this, args);
    if (abandonedTimer) finish(this.statusCode);
    else watcher.onAnswered(this.statusCode);
    return result;
  } as typeof writeHead;

  if (isUpgrade(request) && typeof response.socket?.once === "function")
    return void watchUpgrade(response, response.socket, finish);

  whenClosed(response, () => {
    if (response.headersSent) return finish(response.statusCode);
    abandonedTimer = backgroundTimer(finish, watcher.abandonedTimeout);
    // On a closed response `end` may return without writing a head.
    response.end = function (this: ServerResponse, ...args: Parameters<typeof end>) {
      finish(this.statusCode);
      return end.apply(this, args);
    } as typeof end;
  });
}

/** Node sets `upgrade` only for a request that goes to the "upgrade" event. A simulated request has only the header. */
function isUpgrade({ upgrade, headers }: IncomingMessage & { upgrade?: boolean }): boolean {
  return upgrade ?? headers.upgrade !== undefined;
}

/**
 * Plugins for WebSockets send the "upgrade" event's request through the routes, with a response that they seldom use.
 * Node has stopped reading that request's socket, so the upgrade is done once other code reads it.
 */
function watchUpgrade(response: ServerResponse, socket: Socket, finish: (status?: number) => void): void {
  if (socket.readableFlowing) finish(101);
  else socket.once("resume", () => finish(101));
  // A library that refuses the handshake writes its own 4xx to the socket, and ends it.
  whenClosed(response, () => finish(socket.writableEnded ? 400 : undefined));
}
