import type { Endpoint } from "../../src/endpoint.ts";
import { messageOf } from "../../src/support/errors.ts";
import { oneLine } from "../../src/support/text.ts";
import { rememberListeners } from "./server/unmanaged.ts";
import { exitCodeFor, onStopSignal, otherListeners, SIGNALS, type Signal } from "./signals.ts";

interface Steps {
  /** Runs as the signal arrives. */
  before?(signal: Signal): void;
  /** Runs after the stop, and resolves with the exit code. */
  after?(signal: Signal, code: number): Promise<number>;
}

/** Has SIGTERM and SIGINT stop the instance and end the process. Returns a function that undoes this. */
export function stopOnSignals(endpoint: Endpoint, { before, after }: Steps = {}): () => void {
  const { lifecycle } = endpoint;
  const removeHandlers = onStopSignal(async (signal) => {
    before?.(signal);
    if (!lifecycle.started) surviveErrors(endpoint);
    const stopWatching = reportEarlyExit(endpoint, signal);
    const result = await lifecycle.stopToExit(signal);
    stopWatching();
    const code = await lifecycle.prepareExit(result);
    return after ? after(signal, code) : code;
  });
  const stopWarning = warnOfOtherHandlers(endpoint);
  return () => {
    removeHandlers();
    stopWarning();
  };
}

/**
 * A program that is still starting goes on meanwhile, and may use what a shutdown hook has closed. Fastify's `listen`
 * then throws, for example. A crash would skip the remaining hooks.
 */
function surviveErrors({ logger }: Endpoint): void {
  const log = (error: unknown) =>
    logger.warn(`The start-up failed after the stop had begun: ${messageOf(error)}`, error);
  process.on("uncaughtException", log).on("unhandledRejection", log);
}

/** Returns a function to call when the stop has finished. */
function reportEarlyExit({ lifecycle, audit }: Endpoint, signal: Signal): () => void {
  let drained = false;
  void lifecycle.drained.then(() => {
    drained = true;
  });
  function onExit(): void {
    const step = drained ? "the shutdown hooks had finished" : "the drain had finished";
    audit.recordSystemEvent(signal, "stop", `The process was ended before ${step}`, "failed");
    // Exit code 0 would say that no call was cut.
    if (!drained) process.exitCode = exitCodeFor(1);
  }
  process.on("exit", onExit);
  return () => void process.off("exit", onExit);
}

/** Warns once, at the start or later: some frameworks add their handler only when they listen. */
function warnOfOtherHandlers({ lifecycle, logger }: Endpoint): () => void {
  let isWatching = true;
  rememberListeners();
  function check(): void {
    const signals = SIGNALS.filter((signal) => otherListeners(signal).length > 0);
    if (!isWatching || lifecycle.stopping || signals.length === 0) return;
    stopWatching();
    const names = [...new Set(signals.flatMap(otherListeners))].map((name) => oneLine(name || "an unnamed function"));
    logger.warn(
      `Other code also handles ${signals.join(" and ")}: ${names.join(", ")}. If it closes the server or exits, it cuts the drain short. ` +
        "Move its work to qos.onShutdown. If it is a framework's, wait until the framework listens, call process.removeAllListeners for the signal, and then call serve.",
    );
    // So that a stop also notices if that code closes a server that is not managed.
    lifecycle.servers.discover();
  }
  // The event comes before the listener is added, and an adapter may then take the listener over.
  const onNewListener = (event: string | symbol) => SIGNALS.includes(event as Signal) && setImmediate(check);
  function stopWatching(): void {
    isWatching = false;
    process.off("newListener", onNewListener);
  }
  void lifecycle.whenStarted.then(() => {
    if (isWatching) process.on("newListener", onNewListener);
    check();
  });
  return stopWatching;
}
