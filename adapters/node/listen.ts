import { type EventEmitter, once } from "node:events";
import type { Server } from "node:net";
import { joinHostPort } from "../../src/support/address.ts";
import { messageOf } from "../../src/support/errors.ts";

const NO_IPV6 = new Set(["EAFNOSUPPORT", "EADDRNOTAVAIL", "EPROTONOSUPPORT"]);

/** `::` means every address, also on a machine without IPv6. */
export async function listen(server: Server, host: string, port: number, event = "listening"): Promise<void> {
  const listenOn = (address: string) => once(server.listen({ host: address, port }), event);
  await listenOn(host).catch((error: NodeJS.ErrnoException) => {
    if (host !== "::" || !NO_IPV6.has(error.code ?? "")) throw error;
    return listenOn("0.0.0.0");
  });
}

/**
 * For a port that is not the application's. node:cluster tells the primary when a worker's server emits "listening".
 * pm2, like other primaries, takes that for the application being up, and stops the worker that this one replaces.
 */
export function listenUnannounced(server: Server, host: string, port: number): Promise<void> {
  const emit: EventEmitter["emit"] = server.emit.bind(server);
  server.emit = (event: string, ...args: unknown[]) => emit(event === "listening" ? "opened" : event, ...args);
  return listen(server, host, port, "opened");
}

/** Returns `host:port: reason`, to follow "cannot listen on" in a message. */
export function describeListenError(host: string, port: number, cause: unknown): string {
  const reason = (cause as NodeJS.ErrnoException).code === "EADDRINUSE" ? "the port is taken" : messageOf(cause);
  return `${joinHostPort(host, port)}: ${reason}`;
}
