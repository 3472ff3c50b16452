import type { IncomingMessage, ServerResponse } from "node:http";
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

  let isUpgraded = false;
  whenUpgraded(request, () => {
    isUpgraded = true;
    finish(101);
  });

  whenClosed(response, () => {
    if (isUpgraded) return;
    if (response.headersSent) return finish(response.statusCode);
    abandonedTimer = backgroundTimer(finish, watcher.abandonedTimeout);
    // On a closed response `end` may return without writing a head.
    response.end = function (this: ServerResponse, ...args: Parameters<typeof end>) {
      finish(this.statusCode);
      return end.apply(this, args);
    } as typeof end;
  });
}

/**
 * Plugins for WebSockets send the "upgrade" event's request through the routes, with a response that they never use.
 * Node has stopped reading that request's socket, so the upgrade is done once other code reads it.
 */
function whenUpgraded(request: IncomingMessage & { upgrade?: boolean }, done: () => void): void {
  if (!request.upgrade) return;
  if (request.socket.readableFlowing) done();
  else request.socket.once("resume", done);
}
