import type { Calls } from "../providers/calls.ts";
import { deferred } from "../support/deferred.ts";
import { messageOf, QosError } from "../support/errors.ts";
import { waitUntil } from "../support/time.ts";

/** What a server that is closing needs to know of the drain. */
export interface Closing {
  readonly calls: Pick<Calls, "inFlight" | "onEnd">;
  /** When the time for calls runs out, by `performance.now()`. */
  readonly deadline: number;
}

/** A server of the application's, as an adapter presents it to the drain. */
export interface ManagedServer {
  /** Undefined if the runtime does not tell. */
  readonly state?: "new" | "listening" | "closed";
  /** Undefined for a server that listens as soon as it exists. */
  readonly whenNoLongerNew?: Promise<void>;
  /** The number of requests in progress, apart from those to `ignoredPaths`. Zero if the runtime does not count them. */
  openRequests(ignoredPaths: readonly string[]): number;
  /** While true, clients are asked not to reuse their connections. */
  setDraining?(draining: boolean): void;
  /** Closes the listener. Open connections are still served. */
  stopListening(): void;
  /** Asks every client to leave. Resolves when the requests have finished and no connection is left. */
  close(closing: Closing): Promise<void>;
  /** Cuts every connection now. Returns a sentence that names the requests that were cut, if there were any. */
  destroy(): string | undefined;
}

/** The part of a platform that knows its servers. */
export interface ServerFinder {
  /** Undefined if the value is not a server of this runtime. */
  manage?(server: unknown): ManagedServer | undefined;
  /** Reports the process's HTTP servers as they accept connections, possibly many times. */
  discoverServers?(found: (server: object, managed: ManagedServer) => void): void;
}

/** The servers given to `qos.manage`, and the sidecar's. */
export class Servers {
  readonly #servers = new Map<object, ManagedServer>();
  readonly #closing = new Set<ManagedServer>();
  readonly #problems: string[] = [];
  readonly #ignoredPaths: string[] = [];
  readonly #finder: ServerFinder;
  readonly #anyHasRun = deferred<void>();
  #discovered: Map<object, ManagedServer> | undefined;
  #managesDiscovered = false;
  #draining = false;
  #closed: Closing | undefined;
  #listeningAtStop: ManagedServer[] = [];

  constructor(finder: ServerFinder) {
    this.#finder = finder;
  }

  /** Resolves once the application is known to run a server of its own, or to have closed one. */
  get whenAnyHasRun(): Promise<void> {
    return this.#anyHasRun.promise;
  }

  /** For a server that may not have been given to `qos.manage`. */
  assumeRunning(): void {
    this.#anyHasRun.resolve();
  }

  /** Whether the application has closed every server that it gave to `qos.manage`. */
  get allClosed(): boolean {
    return this.#servers.size > 0 && [...this.#servers.values()].every(({ state }) => state === "closed");
  }

  /** Adding a server twice has no effect. */
  add(server: object, managed = this.#finder.manage?.(server)): void {
    if (!managed) {
      throw new QosError(
        "invalid-options",
        "qos.manage needs a server of node:http, node:https or node:http2, or what Bun.serve or Deno.serve returned. " +
          "For Express or Koa pass what app.listen() returned, and for Fastify app.server",
      );
    }
    if (this.#servers.has(server)) return;
    this.#servers.set(server, managed);
    managed.setDraining?.(this.#draining);
    void Promise.resolve(managed.whenNoLongerNew).then(this.#anyHasRun.resolve);
    if (this.#closed) this.#close(managed, this.#closed);
  }

  /** Starts to follow the servers that were not given to `qos.manage`. They are left alone until `manageDiscovered`. */
  discover(): void {
    if (this.#discovered) return;
    this.#discovered = new Map();
    this.#finder.discoverServers?.((server, managed) => {
      if (this.#managesDiscovered) this.add(server, managed);
      else this.#discovered?.set(server, managed);
    });
  }

  /** A worker that stops alone must close every listener, or the primary would go on sending it connections. */
  manageDiscovered(): void {
    this.#managesDiscovered = true;
    for (const [server, managed] of this.#discovered ?? []) this.add(server, managed);
  }

  /**
   * A command that waits for a drain may itself be a request to a managed server. This keeps the drain from waiting for
   * that request, until the returned function is called.
   */
  ignore(path: string): () => void {
    this.#ignoredPaths.push(path);
    return () => void this.#ignoredPaths.splice(this.#ignoredPaths.indexOf(path), 1);
  }

  get hasIgnoredRequests(): boolean {
    return this.#ignoredPaths.length > 0;
  }

  get openRequests(): number {
    return [...this.#servers.values()].reduce((sum, server) => sum + server.openRequests(this.#ignoredPaths), 0);
  }

  setDraining(draining: boolean): void {
    if (draining === this.#draining) return;
    this.#draining = draining;
    for (const server of this.#servers.values()) server.setDraining?.(draining);
  }

  /** Notes which servers listen as a stop begins, for `closedByOthers`. */
  noteListening(): void {
    const servers = this.#servers.size > 0 ? this.#servers : this.#discovered;
    this.#listeningAtStop = [...(servers?.values() ?? [])].filter(({ state }) => state === "listening");
  }

  /** Whether other code has closed a listener since the stop began. */
  get closedByOthers(): boolean {
    return this.#listeningAtStop.some(({ state }) => state === "closed");
  }

  stopListening(): void {
    this.#listeningAtStop = [];
    for (const server of this.#servers.values()) server.stopListening();
  }

  /** Begins to close every server. */
  close(closing: Closing): void {
    this.#closed = closing;
    for (const server of this.#servers.values()) this.#close(server, closing);
  }

  /** Waits until the servers have closed, and cuts those that have not by `deadline`. Returns what went wrong. */
  async finish(deadline: number): Promise<string[]> {
    await waitUntil(() => this.#closing.size === 0, deadline);
    return [...this.#problems, ...[...this.#closing].flatMap((server) => server.destroy() ?? [])];
  }

  #close(server: ManagedServer, closing: Closing): void {
    this.#closing.add(server);
    server.stopListening();
    server
      .close(closing)
      .catch((error: unknown) => this.#problems.push(`A server did not close: ${messageOf(error)}`))
      .finally(() => this.#closing.delete(server));
  }
}
