import type { ManagedServer } from "../../src/lifecycle/servers.ts";
import { plural } from "../../src/support/text.ts";
import { sleep, waitUntil } from "../../src/support/time.ts";
import { REQUEST_GRACE } from "../node/server/managed.ts";
import { whenCurrentCallsEnd, whenIdle } from "../shared/between-calls.ts";

/** Bun cannot hold back a WebSocket's messages, so calls may overlap for ever. A stop waits this long for a moment with none. */
const IDLE_WAIT = 1000;

/** The members that are used of what `Bun.serve` returns. */
interface BunHttpServer {
  readonly port?: number;
  readonly pendingRequests: number;
  readonly pendingWebSockets?: number;
  stop(closeActiveConnections?: boolean): unknown;
}

export function isBunServer(value: unknown): value is BunHttpServer {
  return typeof Object(value).stop === "function" && typeof Object(value).pendingRequests === "number";
}

export function manageBunServer(server: BunHttpServer): ManagedServer {
  const where = server.port ? ` on port ${server.port}` : "";
  let destroyed = false;

  function destroy(): string | undefined {
    const cut = server.pendingRequests;
    destroyed = true;
    // This also sends each WebSocket a close frame with 1001, which is the only way to reach them.
    server.stop(true);
    return cut > 0 ? `Cut ${plural(cut, "request")}${where}` : undefined;
  }

  return {
    // Bun gives only a count, so each waiting command is taken to be one of this server's requests.
    openRequests: (ignoredPaths) => Math.max(0, server.pendingRequests - ignoredPaths.length),
    // Its promise is of no use: it also waits for WebSockets, and for requests that never finish their headers.
    stopListening: () => void server.stop(),
    async close(closing) {
      await sleep(REQUEST_GRACE);
      await waitUntil(() => destroyed || server.pendingRequests === 0);
      if (server.pendingWebSockets) {
        await whenCurrentCallsEnd(closing);
        await whenIdle({ ...closing, deadline: Math.min(closing.deadline, performance.now() + IDLE_WAIT) });
        await waitUntil(() => destroyed || server.pendingRequests === 0);
      }
      destroy();
    },
    destroy,
  };
}
