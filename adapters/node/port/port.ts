import { type AddressInfo, createServer, type Socket } from "node:net";
import type { Endpoint } from "../../../src/endpoint.ts";
import { recordRefusal } from "../../../src/protocol/execute.ts";
import { httpHandler } from "../../../src/protocol/http.ts";
import { BoundedMap } from "../../../src/support/bounded-map.ts";
import { messageOf, QosError } from "../../../src/support/errors.ts";
import { waitUntil } from "../../../src/support/time.ts";
import { listenUnannounced } from "../listen.ts";
import { REQUEST_GRACE } from "../server/managed.ts";
import { ConnectionLimits, type PortConnection } from "./connection-limits.ts";
import { HttpHandler, keepAliveTimeoutFor } from "./http.ts";
import { ProbeFastPath } from "./probe-fast-path.ts";
import { httpRefusal, writeAndClose } from "./refusal.ts";
import { sniff } from "./sniff.ts";
import { type TelnetHandler, telnetHandler } from "./telnet.ts";

/** How long pending replies have to be sent when the port closes, in ms. */
export const CLOSE_GRACE = 1000;

/**
 * A refused connection stays open until its protocol is known, so that the error has the right format. Beyond this
 * many, the oldest is closed without a reply.
 */
const MAX_PENDING_REFUSALS = 64;

const MAX_LATE_CLIENTS = 256;

export interface Port {
  readonly address: AddressInfo;
  /** Takes no new connection, and closes each open one after its next reply. */
  stopListening(): void;
  /** From now on, the port and its connections do not keep the process alive. */
  unref(): void;
  close(): Promise<void>;
}

/** Listens for HTTP and telnet on one port. */
export async function openPort(endpoint: Endpoint): Promise<Port> {
  const { host, port, idleTimeout } = endpoint.options;
  // Half-open, so that `echo offline | nc` still gets a reply that takes a while.
  const server = createServer({ allowHalfOpen: true, noDelay: true });

  const http = new HttpHandler(httpHandler(endpoint, { mounted: false }), idleTimeout);
  const fastPath = new ProbeFastPath(endpoint, keepAliveTimeoutFor(idleTimeout));
  const limits = new ConnectionLimits(endpoint);
  const pendingRefusals = new Set<Socket>();
  // The addresses of browsers and other HTTP clients that open spare connections. Such a connection looks like a person
  // waiting for a prompt, and its client fails on a plain banner.
  const lateClients = new BoundedMap<string | undefined, true>(MAX_LATE_CLIENTS);
  let keepsAlive = true;
  server.on("connection", (socket) => {
    if (!keepsAlive) socket.unref();
    // A connection reset needs no action, but without a listener it would crash the application.
    socket.on("error", () => {});
    socket.setTimeout(idleTimeout);
    const connection = limits.admit(socket);
    if (connection instanceof QosError) refuse(socket, connection);
    else serveConnection(connection);
  });
  // The listener comes first. In a cluster, a connection can arrive before this promise resolves.
  await listenUnannounced(server, host, port).catch((error: unknown) => {
    http.close();
    throw error;
  });
  server.on("error", (error) => endpoint.logger.warn(`QoS could not accept a connection: ${messageOf(error)}`));

  function serveConnection(connection: PortConnection): void {
    const { socket } = connection;
    socket.on("close", () => limits.remove(connection));
    let isInInterimResponse = false;
    let telnet: TelnetHandler | undefined;
    function useTelnet(): TelnetHandler {
      telnet ??= telnetHandler(endpoint, socket);
      connection.handler = telnet;
      return telnet;
    }
    sniff(socket, {
      http(head) {
        // The session that sent the banner may have ended the connection.
        if (!socket.writable) return void socket.destroy();
        if (telnet || head.includes("Mozilla/")) lateClients.set(socket.remoteAddress, true);
        if (isInInterimResponse) socket.write("\r\n\r\n");
        connection.handler = undefined;
        const end = fastPath.serve(socket, head, (rest) => {
          connection.handler = http.adopt(socket, rest);
        });
        // The fast path pauses the socket while a check runs, and also while it writes its last reply.
        connection.handler ??= { end, isBusy: () => socket.isPaused() && socket.writableLength === 0 };
      },
      telnet: (head, hasEnded) => useTelnet().read(head, hasEnded),
      silent() {
        isInInterimResponse = lateClients.has(socket.remoteAddress);
        useTelnet().greet(isInInterimResponse);
      },
    });
  }

  function refuse(socket: Socket, refusal: QosError): void {
    const caller = endpoint.access.identifyPeer(socket.remoteAddress);
    recordRefusal(endpoint, { via: "tcp", interactive: false, caller }, "connect", refusal);
    const [oldest] = pendingRefusals;
    if (oldest && pendingRefusals.size >= MAX_PENDING_REFUSALS) pendingRefusals.delete(oldest.destroy());
    pendingRefusals.add(socket.on("close", () => pendingRefusals.delete(socket)));
    const refuseTelnet = () => writeAndClose(socket, `${refusal.message}\r\n`);
    sniff(socket, {
      http: () => writeAndClose(socket, httpRefusal(refusal.status, refusal.message)),
      telnet: refuseTelnet,
      silent: refuseTelnet,
    });
  }

  const closed = new Promise((resolve) => server.once("close", resolve));
  let stoppedListeningAt: number | undefined;
  function stopListening(): void {
    stoppedListeningAt = performance.now();
    http.keepAlive = false;
    fastPath.keepAlive = false;
    server.close();
  }

  async function close(): Promise<void> {
    if (stoppedListeningAt === undefined) server.close();
    // A probe may be on its way over a connection that is open. Another worker would have answered it.
    else await waitUntil(() => limits.connections.size === 0, stoppedListeningAt + REQUEST_GRACE);
    for (const socket of pendingRefusals) socket.destroy();
    for (const { socket, handler } of limits.connections) {
      if (handler) handler.end();
      else socket.destroy();
    }
    const deadline = setTimeout(() => {
      for (const { socket } of limits.connections) socket.destroy();
    }, CLOSE_GRACE);
    await closed;
    clearTimeout(deadline);
    http.close();
  }

  function unref(): void {
    keepsAlive = false;
    server.unref();
    for (const { socket } of limits.connections) socket.unref();
  }

  let closing: Promise<void> | undefined;
  return { address: server.address() as AddressInfo, stopListening, unref, close: () => (closing ??= close()) };
}
