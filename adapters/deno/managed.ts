import type { ManagedServer } from "../../src/lifecycle/servers.ts";
import type { Call } from "../../src/observe/call.ts";
import { whenIdle } from "../shared/between-calls.ts";

/** The members that are used of what `Deno.serve` returns. */
interface DenoHttpServer {
  readonly addr?: { readonly port?: number };
  readonly finished: Promise<void>;
  shutdown(): Promise<void>;
}

export function isDenoServer(value: unknown): value is DenoHttpServer {
  return typeof Object(value).shutdown === "function" && Object(value).finished instanceof Promise;
}

/** Deno has one operation. It closes the listener and idle connections, sends GOAWAY and 1001, and waits for requests. */
export function manageDenoServer(server: DenoHttpServer): ManagedServer {
  const where = server.addr?.port ? ` on port ${server.addr.port}` : "";
  let destroyed = false;
  let state: "listening" | "closed" = "listening";
  const onFinished = () => {
    state = "closed";
  };
  server.finished.then(onFinished, onFinished);
  return {
    get state() {
      return state;
    },
    openRequests: () => 0,
    // The listener stays open until `close`, so that drain hooks can still write to WebSockets.
    stopListening() {},
    async close({ calls }) {
      await whenIdle({ calls, deadline: Number.POSITIVE_INFINITY }, (call) => !destroyed && isBrokenByShutdown(call));
      await server.shutdown();
    },
    destroy() {
      destroyed = true;
      return `Requests${where} did not finish. Deno cuts them when the process exits`;
    },
  };
}

/** After Deno's `shutdown`, a request's body cannot be read, and neither an HTTP/2 response nor a WebSocket's reply is sent. */
function isBrokenByShutdown(call: Call): boolean {
  const headers = new Map(call.context().attachments);
  // HTTP/2 has no Host header, nor has a call to a method.
  return !headers.has("host") || headers.has("transfer-encoding") || Number(headers.get("content-length")) > 0;
}
