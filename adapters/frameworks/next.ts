import { subscribe, unsubscribe } from "node:diagnostics_channel";
import type { EventEmitter } from "node:events";
import type { IncomingMessage, Server, ServerResponse } from "node:http";
import type { Qos } from "../../src/api.ts";
import { endpointOf } from "../../src/create.ts";
import type { Endpoint } from "../../src/endpoint.ts";
import { type ProviderOptions, resolveProvider } from "../../src/providers/provider-options.ts";
import { QosError } from "../../src/support/errors.ts";
import { exitCodeFor, SIGNALS } from "../node/signals.ts";
import { stopOnSignals } from "../node/stop-on-signals.ts";
import { type MountOptions, prefixFinder } from "../shared/mount.ts";
import { serveNodeCall, writeRefusal } from "./node-call.ts";

const REQUEST_CHANNEL = "http.server.request.start";

/** Next keeps what it knows about a request under this key. */
const REQUEST_META = Symbol.for("NextInternalRequestMeta");

type NextRequest = IncomingMessage & { [REQUEST_META]?: { match?: { definition?: { pathname?: string } } } };

/**
 * Provides a Next.js server as one service, and drains it on SIGTERM and SIGINT. Call it from `register` in
 * instrumentation.ts, in the Node runtime. Requests below `prefix` are no calls, so that a route there can run commands.
 *
 * @example
 * ```ts
 * import { createQos } from "edge-qos";
 * import { attach } from "edge-qos/next";
 * import { serve } from "edge-qos/node";
 *
 * const qos = createQos({ application: "shop" });
 * attach(qos, { name: "com.example.Storefront" });
 * await serve(qos);
 * await qos.start();
 * ```
 */
export function attach(qos: Qos, options: ProviderOptions, mountOptions: MountOptions = {}): void {
  const endpoint = endpointOf(qos);
  const provider = resolveProvider(options, endpoint.options);
  const prefixFor = prefixFinder(mountOptions);
  const port = nextPort();
  endpoint.providers.add(provider);

  whenServerIsKnown(endpoint, port, (server) => {
    const emit: EventEmitter["emit"] = server.emit.bind(server);
    server.emit = (event: string, ...args: unknown[]) => {
      const [request, response] = args as [NextRequest, ServerResponse];
      if (event !== "request" || isAsset(request) || prefixFor(request.url ?? "/", true) !== undefined)
        return emit(event, ...args);
      serveNodeCall(endpoint, provider, {
        request,
        response,
        template: () => request[REQUEST_META]?.match?.definition?.pathname,
        proceed: () => emit(event, ...args),
        refuse: (refusal) => writeRefusal(response, refusal),
      });
      return true;
    };
    qos.manage(server);
    // Next's signal handler closes the server again, and would log that it is not running.
    endpoint.lifecycle.onClose(async () => void Object.assign(server, { close: (done?: () => void) => done?.() }));
  });
  // In development Ctrl-C should end the server at once.
  if (process.env.NODE_ENV !== "development") drainBeforeNextExits(endpoint);
}

function isAsset({ url = "" }: IncomingMessage): boolean {
  return url.startsWith("/_next/") && !url.startsWith("/_next/data/");
}

/** Next sets these variables once it listens, which is before it calls `register`. */
function nextPort(): number {
  const port = Number(/:(\d+)$/.exec(process.env.__NEXT_PRIVATE_ORIGIN ?? "")?.[1] ?? process.env.PORT);
  if (process.env.NEXT_RUNTIME === "nodejs" && port > 0) return port;
  throw new QosError(
    "invalid-options",
    'attach must be called from register() in instrumentation.ts, under Next\'s own server. For a custom server, use middleware from "edge-qos/node"',
  );
}

/** Next does not expose its server. Node names it on this channel, just before the server handles a request. */
function whenServerIsKnown({ lifecycle }: Endpoint, port: number, use: (server: Server) => void): void {
  function onRequest(message: unknown): void {
    const { server, request } = message as { server: Server; request: IncomingMessage };
    if (request.socket.localPort !== port) return;
    // Node skips a subscriber if an earlier one is removed while the channel is publishing.
    queueMicrotask(() => unsubscribe(REQUEST_CHANNEL, onRequest));
    if (!found) use(server);
    found = true;
  }
  let found = false;
  subscribe(REQUEST_CHANNEL, onRequest);
  lifecycle.onClose(async () => void unsubscribe(REQUEST_CHANNEL, onRequest));
}

/** Next's handler closes the listener at once. It runs after the drain instead, because it also waits for `after()`. */
function drainBeforeNextExits(endpoint: Endpoint): void {
  const nextHandler = process
    .listeners("SIGTERM")
    .find((listener) => listener.name === "cleanup" && process.listeners("SIGINT").includes(listener));
  if (nextHandler) for (const signal of SIGNALS) process.off(signal, nextHandler);
  else if (!process.env.NEXT_MANUAL_SIG_HANDLE)
    endpoint.logger.warn(
      "Next's signal handler was not found, and may exit before the drain. Set NEXT_MANUAL_SIG_HANDLE=true.",
    );

  stopOnSignals(endpoint, {
    async after(signal, stopCode) {
      const code = exitCodeFor(stopCode);
      if (!nextHandler) return code;
      // Next ends the process, with a code that does not say whether the drain succeeded.
      process.once("exit", () => {
        process.exitCode = code;
      });
      return new Promise(() => nextHandler(signal));
    },
  });
}
