import type { Primary, WorkerChannel } from "./cluster/channel.ts";
import type { ServerFinder } from "./lifecycle/servers.ts";
import type { CpuProfile } from "./observe/profiler/cpu-profile.ts";
import type { Registry } from "./registry/registry.ts";
import type { BodyBytes, SyncDecompressor } from "./serialization/decode.ts";
import type { PeekOptions } from "./serialization/peek.ts";
import type { SmallBodyReader } from "./support/body.ts";
import type { CallContext } from "./support/call-context.ts";
import type { Connection } from "./support/connection.ts";

export interface ProcessStats {
  readonly cpuSeconds?: number;
  readonly residentBytes: number;
  readonly heapUsedBytes: number;
  readonly heapTotalBytes: number;
  readonly heapLimitBytes: number | undefined;
  readonly externalBytes: number;
  /** When the process started, in Unix time. */
  readonly startSeconds: number;
}

export interface ProcessEvents {
  onTick(): void;
  onGarbageCollection(kind: string, ms: number): void;
}

/** A runtime's own tools for looking into its process. A method throws a `QosError` if it is not allowed to work. */
export interface Diagnostics {
  /** Starts sampling, and resolves with the function that ends it. */
  startCpuProfile(): Promise<() => Promise<CpuProfile>>;
  /** How many more bytes the process can use, within its container's limit. */
  availableMemory(): number;
  /** Takes a snapshot when the first piece is read. Each piece is a bounded part of its JSON. */
  heapSnapshot(): AsyncGenerator<string, void>;
}

/** A deployed version of the application, on platforms that have no long-lived process. */
export interface Deployment {
  readonly id: string;
  /** When it was deployed, in epoch ms. */
  readonly since?: number;
}

export interface Http2Request {
  readonly url: string;
  readonly headers: Readonly<Record<string, string>>;
  readonly body: Uint8Array;
  /** A longer response is an error. */
  readonly maxBytes: number;
  readonly signal: AbortSignal;
}

export interface Http2Reply {
  /** Includes `:status` and the trailers. */
  readonly headers: Readonly<Record<string, unknown>>;
  readonly body: Uint8Array;
}

/**
 * What the core needs from a runtime beyond web standards. Each of the package's entry points supplies one.
 * `serverArguments` are the arguments that a server passed to a fetch handler after the request.
 */
export interface Platform extends ServerFinder {
  /** Such as `node 24.1.0`. */
  readonly runtime: string;
  /** The instance is one of many and cannot be addressed individually, as on Workers and Deno Deploy. */
  readonly isolate?: boolean;
  readonly deployment?: Deployment;
  /** Timers and promises end with the request that made them, so none may be kept for another request. */
  readonly requestScoped?: boolean;
  /** The process may be frozen as soon as it has responded, so work that must be done is done before the response. */
  readonly freezes?: boolean;
  /** Every request comes through the platform's proxy, so no caller is local, whatever its address. */
  readonly alwaysProxied?: boolean;
  /** Under hot reload, returns a value that changes when the application's code is evaluated again. */
  readonly codeVersion?: (() => unknown) | undefined;
  /** This machine's name, if it has one. */
  hostname?(): string;
  /** This machine's IP addresses, including loopback. */
  ipAddresses?(): string[];
  /** Without this, metrics have no process series. */
  processStats?(): ProcessStats;
  /** Ticks every `interval` ms without keeping the process alive, until the returned function is called. */
  watchProcess?(interval: number, events: ProcessEvents): () => void;
  /** Without this, `cpuProfile` and `heapSnapshot` name the platform's own tool. */
  readonly diagnostics?: Diagnostics;
  /** Calls `done` once the response has been sent. Returns false if `serverArguments` offer no way to detect that. */
  whenResponseSent?(
    serverArguments: readonly unknown[],
    done: () => void,
    request: Request,
    response: Response,
  ): boolean;
  /**
   * Reads the whole body without the cost of the request's stream. Returns undefined if `serverArguments` offer no way
   * to, or if the body may be longer than `limit`. With `readAgain`, the request stays readable from its first byte.
   */
  smallBodyOf?(
    serverArguments: readonly unknown[],
    request: Request,
    limit: number,
    readAgain: boolean,
  ): ReturnType<SmallBodyReader>;
  /** Reads the start of the body without a clone, and leaves it readable. Returns undefined if it cannot. */
  peekBody?(
    serverArguments: readonly unknown[],
    request: Request,
    options: PeekOptions,
  ): Promise<BodyBytes> | undefined;
  /** While a check waits for a stream to decompress, the client may leave. Node then discards the body that it sent. */
  readonly decompressSync?: SyncDecompressor;
  /** Whether the client sends the body only when the application asks for it, with `100 Continue`. */
  awaitsContinue?(serverArguments: readonly unknown[]): boolean;
  /** Closes the connection after this response, so that a pooled client leaves. Returns the response to send. */
  endKeepAlive?(serverArguments: readonly unknown[], response: Response): Response;
  /** Whether the request's connection is broken. Asked while the call is in flight, or at the moment it ends. */
  hasDisconnected?(serverArguments: readonly unknown[], request: Request): boolean;
  /** Resolves with undefined unless the process is one of several workers behind the same ports. */
  readonly workerChannel?: (() => Promise<WorkerChannel | undefined>) | undefined;
  /** Used only if `workerChannel` has resolved with a channel. */
  readonly primary?: Primary;
  /** Returns a function that closes the connections that have sent nothing to a server that no longer listens. */
  watchSilentConnections?(): () => void;
  /** The `ip:port` of the client, if known. */
  clientOf?(serverArguments: readonly unknown[], request: Request): string | undefined;
  /** The connection that the call arrived on, if known. */
  connectionOf?(serverArguments: readonly unknown[]): Connection | undefined;
  /** What is wrong with how the process is run, given the most ms that a stop can take. Logged at start-up. */
  startWarnings?(longestStop: number): string[];
  /** Tells a supervisor that is waiting for it that the application has started. */
  announceReady?(): void;
  /** Ends the process. A failure code that the program has set takes the place of `code`. */
  exit?(code: number): void;
  /** True if the address is known to answer HTTP/1 and not HTTP/2. Never rejects. */
  isHttp1Only?(host: string, port: number): Promise<boolean>;
  /** For gRPC, which `fetch` cannot carry. */
  postHttp2?(request: Http2Request): Promise<Http2Reply>;
  /** Creates a registry from an address in Dubbo's format, without opening or loading anything yet. */
  registryAt?(scheme: "zookeeper" | "nacos", address: string): Registry;
  /** Without this, `qos.span` only runs its function. */
  callContext?<T>(): CallContext<T>;
}

/** A runtime as the `serverless` option describes it. Each version of the application counts as a deployment. */
export function serverless(platform: Platform, version: string | undefined): Platform {
  if (platform.isolate) return platform;
  const deployment = version === undefined ? undefined : { id: version };
  return { ...platform, isolate: true, requestScoped: true, freezes: true, alwaysProxied: true, deployment };
}
