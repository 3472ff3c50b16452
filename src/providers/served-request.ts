import type { Call } from "../observe/call.ts";
import type { CheckedRequest } from "../serialization/body-check.ts";
import type { BodyBytes } from "../serialization/decode.ts";
import { type PeekOptions, peek } from "../serialization/peek.ts";
import type { Connection } from "../support/connection.ts";
import type { ServingDependencies } from "./dependencies.ts";
import type { Provider } from "./providers.ts";
import type { CallSource } from "./tracked-call.ts";

/** As in Dubbo, the caller's `timeout` attachment overrides the service's timeout. */
export function timeoutOf(provider: Provider, attachment: string | null | undefined): number {
  return attachment && /^[1-9]\d{0,8}$/.test(attachment) ? Number(attachment) : provider.timeout;
}

/**
 * One Request to a provider. Subclasses supply the steps that differ between apps, objects of methods and middleware.
 * Headers are read only when needed, since on Bun and Deno reading them costs a tenth of a bare call.
 */
export abstract class ServedRequest implements CallSource, CheckedRequest {
  readonly side = "provider";
  readonly deps: ServingDependencies;
  readonly service: Provider;
  readonly request: Request;
  readonly httpMethod: string;
  readonly serverArguments: readonly unknown[];
  readonly connection: Connection | undefined;

  constructor(deps: ServingDependencies, service: Provider, request: Request, serverArguments: readonly unknown[]) {
    this.deps = deps;
    this.service = service;
    this.request = request;
    this.httpMethod = request.method;
    this.serverArguments = serverArguments;
    this.connection = deps.platform.connectionOf?.(serverArguments);
  }

  /** The call's label. */
  abstract readonly method: string;

  /** Runs the user's code. */
  abstract handle(call: Call): Response | Promise<Response>;

  /** Runs before the user's code, and leaves the body readable for it. If this fails, the call is refused. */
  checkBody(): Promise<unknown> | undefined {
    if (this.httpMethod === "GET" || this.httpMethod === "HEAD") return undefined;
    const check = this.deps.serialization.checkFor(this.service);
    return !check.full && this.deps.platform.awaitsContinue?.(this.serverArguments)
      ? undefined
      : check.checkRequest(this);
  }

  smallBody(limit: number): Promise<Uint8Array | undefined> | undefined {
    return this.deps.platform.smallBodyOf?.(this.serverArguments, this.request, limit, true);
  }

  async peekBody(options: PeekOptions): Promise<BodyBytes | undefined> {
    const { request } = this;
    const peeking = this.deps.platform.peekBody?.(this.serverArguments, request, options);
    if (peeking) return peeking;
    if (request.bodyUsed) return this.cachedBody();
    return request.body?.locked ? undefined : peek(request, options);
  }

  /** The framework's copy of a body that other code has read. */
  protected async cachedBody(): Promise<BodyBytes | undefined> {
    return undefined;
  }

  /** Returns a more precise label, once the response's status is known. */
  finalMethodName(_status: number | undefined): string | undefined {
    return undefined;
  }

  get timeout(): number {
    return timeoutOf(
      this.service,
      readHeaders(this.request, (headers) => headers.get("timeout")),
    );
  }

  context() {
    const { deps, request, serverArguments } = this;
    return {
      client: deps.platform.clientOf?.(serverArguments, request),
      attachments: readHeaders(request, (headers) => [...headers]) ?? [],
      disconnected: deps.platform.hasDisconnected?.(serverArguments, request),
    };
  }
}

function readHeaders<T>(request: Request, read: (headers: Headers) => T): T | undefined {
  try {
    return read(request.headers);
  } catch {
    // In Deno, reading the headers of an upgraded request throws. Uncaught, that error would shut the server down.
    return undefined;
  }
}
