import type { Logger } from "../observe/logging/logging.ts";
import { type Calls, describeCalls, type PendingCalls } from "../providers/calls.ts";
import type { Publisher } from "../registry/publisher.ts";
import { messageOf } from "../support/errors.ts";
import { plural } from "../support/text.ts";
import { waitUntil } from "../support/time.ts";
import type { Hooks } from "./hooks.ts";
import type { Servers } from "./servers.ts";

export interface DrainResult {
  readonly outcome: "drained" | "timeout" | "failed" | "unavailable" | "cancelled";
  /** `OK`, or everything that went wrong. */
  readonly message: string;
  readonly waitingFor: readonly PendingCalls[];
  /** What was still going on at the deadline. */
  readonly timedOut?: string | undefined;
  /** The failures of drain hooks and registries, and a server that closed early. */
  readonly problems: readonly string[];
  /** When the time for calls runs out, by `performance.now()`. */
  readonly deadline: number;
}

export interface DrainProgress {
  /** In ms, like `delay` and `timeout`. */
  readonly elapsed: number;
  readonly delay: number;
  readonly timeout: number;
  readonly waitingFor: readonly PendingCalls[];
  /** False once the instance is stopping. */
  readonly reversible: boolean;
}

interface DrainDependencies {
  readonly calls: Calls;
  readonly publisher: Publisher;
  readonly hooks: Hooks;
  readonly servers: Servers;
  readonly logger: Logger;
}

/** One drain, from the moment the instance turns unready until `online`. Several callers may wait for it. */
interface DrainState {
  delayEndsAt?: number;
  hookRun?: { readonly problems: Promise<string[]>; endedAt: number };
  /** The latest times at which a call that has ended by now began, and ended. */
  lastArrival: number;
  lastEnd: number;
  readonly stopWatching: () => void;
}

/**
 * Traffic counts as over when no call has been in flight for this long. One idle instant proves nothing: a client that
 * calls in a loop is idle between any two calls.
 */
export const QUIET_PERIOD = 500;

const STILL_ARRIVING = "new calls keep arriving: if a load balancer sends them, raise drain.delay";

const CLOSED_EARLY =
  "Other code closed the server during the drain, so calls may have failed. Look for another handler of the signal";

/** The waiting part of a drain: for registries, then balancers, then drain hooks, then calls in flight. */
export class Drain {
  readonly #times: { delay: number; timeout: number };
  readonly #deps: DrainDependencies;
  #state: DrainState | undefined;

  constructor(times: { delay: number; timeout: number }, deps: DrainDependencies) {
    this.#times = times;
    this.#deps = deps;
  }

  /** The progress of a drain that began `elapsed` ms ago, on this instance or another. */
  progress(elapsed: number, reversible: boolean): DrainProgress {
    const { delay, timeout } = this.#times;
    return { elapsed, delay, timeout, waitingFor: this.#deps.calls.pending(), reversible };
  }

  /** Ends every wait in progress; the next one starts afresh. */
  cancel(): void {
    this.#state?.stopWatching();
    this.#state = undefined;
  }

  /** All waits of one drain share one delay, so that SIGTERM after a preStop drain does not wait for it again. */
  async wait({ delay = this.#times.delay, closeServers = false } = {}): Promise<DrainResult> {
    const { calls, publisher, servers } = this.#deps;
    const startedAt = performance.now();
    this.#state ??= this.#begin(delay);
    const state = this.#state;
    const cancelled = () => this.#state !== state;

    const syncProblem = await publisher.sync().then(() => undefined, messageOf);
    state.delayEndsAt ??= performance.now() + delay;
    await waitUntil(cancelled, Math.min(state.delayEndsAt, performance.now() + delay));

    // An early close does harm only if balancers still needed time, or if it has cut a call.
    const hadDelay = delay > 0 && state.delayEndsAt > startedAt;
    const wasCutShort =
      closeServers &&
      servers.closedByOthers &&
      (hadDelay || calls.inFlight().some((call) => call.context().disconnected));

    // The listeners close before the hooks run, so that a client whose stream has just been ended cannot reconnect.
    if (closeServers) servers.stopListening();
    const hookProblems = cancelled() ? [] : await this.#runHooks(state, startedAt);
    const failures = wasCutShort ? [CLOSED_EARLY, ...hookProblems] : hookProblems;
    const deadline = performance.now() + this.#times.timeout;
    if (closeServers) servers.close({ calls, deadline });

    const busy = await this.waitForQuiet(deadline, cancelled);
    const waitingFor = calls.pending();
    // A registry that failed at first is retried every second, and may have succeeded since.
    const registryProblem = publisher.inSync ? undefined : syncProblem;
    const problems = [...failures, ...(registryProblem ? [registryProblem] : [])];
    const result = { waitingFor, problems, deadline };
    if (cancelled()) return { ...result, outcome: "cancelled", message: "The drain was cancelled by online." };
    if (busy) {
      const timedOut = `The drain timed out after ${this.#times.timeout} ms, ${busy}`;
      return { ...result, outcome: "timeout", message: [timedOut, ...problems].join("; "), timedOut };
    }
    if (failures.length > 0) return { ...result, outcome: "failed", message: problems.join("; ") };
    if (registryProblem)
      return { ...result, outcome: "unavailable", message: `All calls have finished, but ${registryProblem}` };
    return { ...result, outcome: "drained", message: "OK" };
  }

  /** Waits until traffic is over. If it is not by `deadline`, returns a clause that says what is left. */
  async waitForQuiet(deadline: number, cancelled = () => false): Promise<string | undefined> {
    const { calls, servers } = this.#deps;
    const state = this.#state;
    if (!state) return undefined;
    const since = performance.now();
    const isQuiet = () => performance.now() - state.lastEnd >= QUIET_PERIOD;
    await waitUntil(() => {
      calls.endAbandoned(this.#times.timeout);
      return cancelled() || (calls.inFlightCount === 0 && servers.openRequests === 0 && isQuiet());
    }, deadline);

    const pending = calls.pending();
    if (pending.length > 0) {
      const allNew = calls.inFlight().every(({ startedAt }) => startedAt > since);
      return `waiting for ${describeCalls(pending)}${allNew ? `; ${STILL_ARRIVING}` : ""}`;
    }
    if (servers.openRequests > 0)
      return `waiting for ${plural(servers.openRequests, "request")} that no provider wraps`;
    return !isQuiet() && state.lastArrival > since ? `because ${STILL_ARRIVING}` : undefined;
  }

  #begin(delay: number): DrainState {
    const { calls, logger } = this.#deps;
    logger.info(`Draining: ${delay} ms for load balancers, then up to ${this.#times.timeout} ms for calls in flight.`);
    const state: DrainState = {
      lastArrival: Number.NEGATIVE_INFINITY,
      lastEnd: Number.NEGATIVE_INFINITY,
      stopWatching: calls.onEnd((call) => {
        // A caller who gets 503 for an offline service loses nothing if the process ends.
        if (call.outcome === "unavailable") return;
        state.lastArrival = Math.max(state.lastArrival, call.startedAt);
        state.lastEnd = performance.now();
      }),
    };
    return state;
  }

  /** Waits that overlap share one run. A later wait runs the hooks again, because new streams may have opened since. */
  #runHooks(state: DrainState, waitingSince: number): Promise<string[]> {
    if (state.hookRun && state.hookRun.endedAt > waitingSince) return state.hookRun.problems;
    const run = { problems: this.#deps.hooks.runDrainHooks(), endedAt: Number.POSITIVE_INFINITY };
    state.hookRun = run;
    return run.problems.finally(() => {
      run.endedAt = performance.now();
    });
  }
}
