import type { Call, Outcome } from "../observe/call.ts";
import type { Metrics } from "../observe/metrics/metrics.ts";
import type { Profiler } from "../observe/profiler/profiler.ts";
import { HANDLER_STEP, INCOMING_CALL_STEP, Span } from "../observe/profiler/span.ts";
import { plural } from "../support/text.ts";
import { Ports } from "./ports.ts";
import { CallList, type CallSource, TrackedCall } from "./tracked-call.ts";

export interface PendingCalls {
  readonly service: string;
  readonly method: string;
  count: number;
  readonly oldestMs: number;
}

const MAX_METHODS_IN_MESSAGE = 10;

/** Such as `2 calls: com.example.OrderService#get (2, oldest 1500 ms)`. */
export function describeCalls(groups: readonly PendingCalls[]): string {
  const total = groups.reduce((sum, group) => sum + group.count, 0);
  const named = groups
    .slice(0, MAX_METHODS_IN_MESSAGE)
    .map(({ service, method, count, oldestMs }) => `${service}#${method} (${count}, oldest ${oldestMs} ms)`);
  return `${plural(total, "call")}: ${named.join(", ")}${groups.length > named.length ? ", …" : ""}`;
}

/** Counts and profiles every call, incoming or outgoing. Tracks the incoming calls that a drain waits for. */
export class Calls {
  readonly ports = new Ports();
  readonly #metrics: Metrics;
  readonly #profiler: Profiler;
  readonly #inFlight = new CallList();
  readonly #outgoing = new Set<Call>();
  readonly #endListeners = new Set<(call: Call) => void>();

  constructor({ metrics, profiler }: { metrics: Metrics; profiler: Profiler }) {
    this.#metrics = metrics;
    this.#profiler = profiler;
    metrics.observeCalls(() => [...this.inFlight(), ...this.#outgoing].filter((call) => !call.outcome));
  }

  begin(source: CallSource): TrackedCall {
    const profiler = this.#profiler;
    const call = new TrackedCall(source, profiler.simple, profiler.detail);
    if (call.side === "provider") {
      if (call.detailed) call.span = new Span(INCOMING_CALL_STEP, call.startedAt);
      this.#inFlight.add(call);
      if (call.connection) this.ports.track(call.connection);
      return call;
    }
    if (call.profiled) {
      const name = `Receive request. Client invoke begin. ServiceKey: ${call.service.key} MethodName:${call.method}`;
      call.span = new Span(name, call.startedAt);
      profiler.currentSpan()?.attach(call.span);
    }
    this.#outgoing.add(call);
    return call;
  }

  /**
   * Runs the user's code for an incoming call, as a step of its profile that ends with the call. Unless the call
   * `hasWaited` for something, the step begins with the call, which saves reading the clock.
   */
  runHandler<Result>(call: TrackedCall, handler: () => Result, hasWaited: boolean): Result {
    if (call.span) return this.#profiler.within(call.span.child(HANDLER_STEP), handler);
    if (call.profiled) call.handlerStartedAt = hasWaited ? performance.now() : call.startedAt;
    return handler();
  }

  /**
   * Counts and times a call as soon as its status is known, because a streamed body may go on for hours. Does nothing
   * if the call is already answered.
   */
  answer(call: Call, outcome: Outcome): void {
    if (call.outcome) return;
    call.outcome = outcome;
    if (call.side === "consumer") this.#outgoing.delete(call);
    const now = performance.now();
    this.#metrics.recordCall(call, outcome, now - call.startedAt);
    this.#profiler.recordCall(call, outcome, now);
  }

  /** Marks a provider's response as fully sent. May be called more than once. */
  end(call: TrackedCall): void {
    if (!this.#inFlight.delete(call) || this.#endListeners.size === 0) return;
    for (const listener of this.#endListeners) listener(call);
  }

  /** Calls `listener` for each incoming call that ends, until the returned function is called. */
  onEnd(listener: (call: Call) => void): () => void {
    this.#endListeners.add(listener);
    return () => void this.#endListeners.delete(listener);
  }

  /** Ends the calls that have lost their client and still have no response after `maxAge` ms. They may never get one. */
  endAbandoned(maxAge: number): void {
    const now = performance.now();
    for (const call of this.#inFlight.oldestFirst()) {
      if (now - call.startedAt < maxAge) return;
      // Not `call.timeout`, which the client sets with a header.
      if (call.outcome || now - call.startedAt < (call.service.timeout ?? 0) || !call.context().disconnected) continue;
      this.answer(call, "network");
      this.end(call);
    }
  }

  get inFlightCount(): number {
    return this.#inFlight.size;
  }

  /** The incoming calls whose response is not fully sent. */
  inFlight(): Call[] {
    return this.#inFlight.oldestFirst();
  }

  /** Grouped by service and method, the oldest first. */
  pending(calls: Iterable<Call> = this.inFlight()): PendingCalls[] {
    const now = performance.now();
    const groups = new Map<string, PendingCalls>();
    for (const { service, method, startedAt } of calls) {
      const id = `${service.key}\n${method}`;
      const group = groups.get(id) ?? { service: service.key, method, count: 0, oldestMs: Math.round(now - startedAt) };
      group.count++;
      groups.set(id, group);
    }
    return [...groups.values()];
  }
}
