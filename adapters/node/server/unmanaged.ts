// What can be done for HTTP servers that the application has not given to `qos.manage`. Node publishes each connection
// that any server accepts on a diagnostics channel.
import { subscribe } from "node:diagnostics_channel";
import type { Socket } from "node:net";
import type { ManagedServer } from "../../../src/lifecycle/servers.ts";
import { isNodeServer, manageNodeServer, type NodeServer, REQUEST_GRACE } from "./managed.ts";

function onHttpConnection(listener: (socket: Socket, server: NodeServer) => void): void {
  subscribe("net.server.socket", (message) => {
    const { socket } = message as { socket: Socket & { server?: unknown } };
    if (isNodeServer(socket.server)) listener(socket, socket.server);
  });
}

let accepted: Map<Socket, { readonly server: NodeServer; readonly at: number }> | undefined;

/**
 * Returns a function that closes the connections that have sent nothing to a server that no longer listens. Node's
 * `server.close` waits for ever for such a connection, for example a browser's spare one.
 */
export function watchSilentConnections(): () => void {
  if (!accepted) {
    accepted = new Map();
    onHttpConnection((socket, server) => {
      accepted?.set(socket, { server, at: performance.now() });
      socket.once("close", () => accepted?.delete(socket));
    });
  }
  return () => {
    for (const [socket, { server, at }] of accepted ?? []) {
      if (!server.listening && socket.bytesRead === 0 && performance.now() - at >= REQUEST_GRACE) socket.destroy();
    }
  };
}

let listening: Set<NodeServer> | undefined;

/** From now on, remembers the HTTP servers that listen. `discoverServers` then finds them before their first connection. */
export function rememberListeners(): void {
  if (listening) return;
  listening = new Set();
  subscribe("tracing:net.server.listen:asyncEnd", (message) => {
    const { server } = message as { server: unknown };
    if (isNodeServer(server)) listening?.add(server.once("close", () => listening?.delete(server)));
  });
}

/** Calls `found` for each connection that an HTTP server of this process accepts. */
export function discoverServers(found: (server: object, managed: ManagedServer) => void): void {
  for (const server of listening ?? []) found(server, manageNodeServer(server));
  onHttpConnection((socket, server) => {
    const managed = manageNodeServer(server);
    managed.addSocket(socket);
    found(server, managed);
  });
}
