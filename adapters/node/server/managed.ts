import type { EventEmitter } from "node:events";
import type { IncomingMessage, ServerResponse } from "node:http";
import type { Http2Session, Http2Stream, IncomingHttpHeaders } from "node:http2";
import { Server } from "node:net";
import type { Duplex } from "node:stream";
import type { Closing, ManagedServer } from "../../../src/lifecycle/servers.ts";
import { pathOf } from "../../../src/providers/route-templates.ts";
import { deferred } from "../../../src/support/deferred.ts";
import { hasMethods } from "../../../src/support/has-methods.ts";
import { clip, oneLine, plural } from "../../../src/support/text.ts";
import { waitUntil } from "../../../src/support/time.ts";
import { endKeepAlive, whenClosed } from "../responses.ts";
import { WebSockets } from "./websockets.ts";

/** A connection that has just been opened or used gets this long for a request that may be on its way. */
export const REQUEST_GRACE = 250;

const MAX_REQUESTS_IN_MESSAGE = 10;

export type NodeServer = Server & { closeAllConnections?(): void };

interface OpenRequest {
  readonly method: string | undefined;
  readonly url: string;
  readonly response?: ServerResponse;
  readonly stream?: Http2Stream;
}

/** Whether the value is a server of node:http, node:https or node:http2. On Bun, `instanceof` would not say. */
export function isNodeServer(value: unknown): value is NodeServer {
  return hasMethods(value, "listen", "close", "address", "emit", "setTimeout");
}

export function asksForWebSocket({ headers }: IncomingMessage): boolean {
  return headers.upgrade?.toLowerCase() === "websocket";
}

const managedServers = new WeakMap<NodeServer, ManagedNodeServer>();

export function manageNodeServer(server: NodeServer): ManagedNodeServer {
  const managed = managedServers.get(server) ?? new ManagedNodeServer(server);
  managedServers.set(server, managed);
  return managed;
}

/** Tracks a server's connections and requests, so that it can be closed without cutting a request. */
export class ManagedNodeServer implements ManagedServer {
  readonly #server: NodeServer;
  readonly #sockets = new Set<Duplex>();
  readonly #sessions = new Set<Http2Session>();
  readonly #requests = new Set<OpenRequest>();
  readonly #webSockets = new WebSockets();
  readonly #noLongerNew = deferred<void>();
  readonly whenNoLongerNew = this.#noLongerNew.promise;
  #lastActivity = Number.NEGATIVE_INFINITY;
  #draining = false;
  #isNew = true;
  #hasStoppedListening = false;
  #destroyed = false;
  #port: string | undefined;

  constructor(server: NodeServer) {
    this.#server = server;
    if (server.listening) this.#markUsed();
    // Listeners would change what the server does: with one for "upgrade", it no longer treats an upgrade as a request.
    const emit: EventEmitter["emit"] = server.emit.bind(server);
    server.emit = (event: string, ...args: unknown[]) => {
      this.#observe(event, args[0], args[1]);
      return emit(event, ...args);
    };
  }

  get state(): ManagedServer["state"] {
    return this.#server.listening ? "listening" : this.#isNew ? "new" : "closed";
  }

  openRequests(ignoredPaths: readonly string[]): number {
    // A router may have removed a prefix from the path before the command saw it.
    return this.#open().filter(({ url }) => !ignoredPaths.some((path) => pathOf(url).endsWith(path))).length;
  }

  setDraining(draining: boolean): void {
    this.#draining = draining;
    if (!draining) return;
    for (const { response } of this.#requests) if (response) endKeepAlive(response);
    for (const session of this.#sessions) session.close();
  }

  stopListening(): void {
    const server = this.#server;
    if (!this.#hasStoppedListening) {
      // The application's own hook may close it too, which must not fail with "Server is not running".
      const close = server.close.bind(server);
      server.close = (done) => close(() => done?.());
      this.#hasStoppedListening = true;
    }
    if (this.#port !== undefined || !server.listening) return;
    const address = server.address();
    this.#port = typeof address === "string" ? address : `port ${address?.port}`;
    // The HTTP server's own `close` also destroys connections whose response has ended but is not fully sent.
    Server.prototype.close.call(server);
  }

  /** Without `closing`, WebSockets are closed at once. */
  async close(closing?: Closing): Promise<void> {
    this.setDraining(true);
    await this.#webSockets.close(closing);
    await waitUntil(() => {
      if (this.#destroyed) return true;
      if (this.#open().length > 0 || this.#webSockets.awaitsAnswer) return false;
      return this.#sockets.size === 0 || performance.now() - this.#lastActivity >= REQUEST_GRACE;
    });
    // What is left is idle, silent, or stuck in the middle of its headers.
    this.destroy();
  }

  destroy(): string | undefined {
    const cut = this.#open().map(({ method, url }) => clip(oneLine(`${method} ${pathOf(url)}`), 120));
    this.#destroyed = true;
    for (const socket of this.#sockets) socket.destroy();
    // This covers idle connections from before `manage` was called.
    this.#server.closeAllConnections?.();
    if (cut.length === 0) return undefined;
    const named =
      cut.slice(0, MAX_REQUESTS_IN_MESSAGE).join(", ") + (cut.length > MAX_REQUESTS_IN_MESSAGE ? ", …" : "");
    return `Cut ${plural(cut.length, "request")}${this.#port ? ` on ${this.#port}` : ""}: ${named}`;
  }

  /** A stream that has closed emits "close" only after its request body has been read, which may never happen. */
  #open(): OpenRequest[] {
    return [...this.#requests].filter(({ stream }) => !stream?.closed);
  }

  #observe(event: string, first: unknown, second: unknown): void {
    switch (event) {
      case "listening":
        this.#markUsed();
        // The program was still starting when the stop began. Its own listeners run first, and may ask for the address.
        if (this.#hasStoppedListening) setImmediate(() => this.stopListening());
        break;
      case "close":
        this.#markUsed();
        break;
      case "connection":
        this.addSocket(first as Duplex);
        break;
      case "request":
      case "checkContinue":
      case "checkExpectation":
        if ((first as IncomingMessage).httpVersionMajor < 2)
          this.#addRequest(first as IncomingMessage, second as ServerResponse);
        break;
      case "upgrade":
        if (asksForWebSocket(first as IncomingMessage)) this.#addWebSocket(second as Duplex);
        break;
      case "session":
        this.#addSession(first as Http2Session);
        break;
      case "stream":
        this.#addStream(first as Http2Stream, second as IncomingHttpHeaders);
    }
  }

  #markUsed(): void {
    this.#isNew = false;
    this.#noLongerNew.resolve();
  }

  addSocket(socket: Duplex): void {
    this.#lastActivity = performance.now();
    if (this.#sockets.has(socket)) return;
    this.#sockets.add(socket);
    socket.once("close", () => {
      this.#sockets.delete(socket);
      this.#webSockets.delete(socket);
    });
  }

  #addRequest({ method, url = "/" }: IncomingMessage, response: ServerResponse): void {
    const request = { method, url, response };
    this.#requests.add(request);
    whenClosed(response, () => this.#endRequest(request));
    if (this.#draining) endKeepAlive(response);
  }

  #addWebSocket(socket: Duplex): void {
    this.addSocket(socket);
    this.#webSockets.add(socket);
  }

  #addSession(session: Http2Session): void {
    if (!this.#sessions.has(session)) this.#sessions.add(session.once("close", () => this.#sessions.delete(session)));
  }

  #addStream(stream: Http2Stream, { ":method": method, ":path": url = "/" }: IncomingHttpHeaders): void {
    const request = { method, url, stream };
    this.#requests.add(request);
    stream.once("close", () => this.#endRequest(request));
    const { session } = stream;
    if (session) this.#addSession(session);
    // GOAWAY waits for the end of this read, so that the other streams in it are not refused.
    if (this.#draining) setImmediate(() => session?.close());
  }

  #endRequest(request: OpenRequest): void {
    this.#requests.delete(request);
    if (this.#draining) this.#lastActivity = performance.now();
  }
}
