import type { Connection } from "../support/connection.ts";
import type { Span } from "./profiler/span.ts";

export type Side = "provider" | "consumer";

/** How a call ended. The failures are the kinds that Dubbo counts. */
export type Outcome = "ok" | "business" | "timeout" | "limit" | "network" | "codec" | "unavailable" | "unknown";

/** One call, as metrics and the profiler see it. */
export interface Call {
  readonly side: Side;
  readonly service: {
    readonly key: string;
    readonly name: string;
    readonly group?: string;
    readonly version?: string;
    /** A provider's option, in ms. */
    readonly timeout?: number;
  };
  /** A method name or a route template, never a raw path. A router may set it after the call has started. */
  method: string;
  /** In ms. An outgoing call's depends on the address that routing chooses. */
  timeout: number;
  /** From `performance.now()`. */
  readonly startedAt: number;
  /** Whether the profiler was on when it began. */
  readonly profiled: boolean;
  /** The root of its timing tree. An incoming call has one only if `detailed`: otherwise its handler is its only step. */
  readonly span: Span | undefined;
  /** When the handler of an incoming call without a `span` began, if it has. */
  readonly handlerStartedAt: number | undefined;
  /** Whether the detail profiler was on when it began. */
  readonly detailed: boolean;
  /** The connection that a provider's call arrived on, if the server exposes it. */
  readonly connection?: Connection | undefined;
  /** Details that cost something to read. Only a slow call, `ps` and a drain ask for them. */
  context(): {
    client?: string;
    attachments: Iterable<readonly [string, string]>;
    /** Whether the connection is broken. This holds only until the moment the call ends. */
    disconnected?: boolean;
  };
  /** Undefined until the call has been answered and counted. */
  outcome: Outcome | undefined;
}

/** Maps an HTTP status to an outcome. Most 4xx statuses count as `ok`: the caller made the mistake, not the service. */
export function outcomeOfStatus(status: number): Outcome {
  if (status === 408 || status === 504) return "timeout";
  if (status === 429) return "limit";
  if (status === 502) return "network";
  if (status === 503) return "unavailable";
  return status >= 500 ? "business" : "ok";
}
