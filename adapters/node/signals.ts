import { constants } from "node:os";

export const SIGNALS = ["SIGTERM", "SIGINT"] as const;

export type Signal = (typeof SIGNALS)[number];

/** Resolves with the exit code. */
type Stop = (signal: Signal) => Promise<number>;

/** Under `npm start` one Ctrl-C arrives twice, from the terminal and from npm. */
const DUPLICATE_SIGINT_WINDOW = 1000;

/** Marks the listener of every copy of this package. */
const OURS = Symbol.for("edge-qos.signal-listener");

/** All instances share one listener, so that the first to finish does not end the process under the others. */
const stops = new Set<Stop>();
let firstSignalAt: number | undefined;

function onSignal(signal: NodeJS.Signals): void {
  if (firstSignalAt === undefined) {
    firstSignalAt = performance.now();
    void Promise.all([...stops].map((stop) => stop(signal as Signal))).then((codes) =>
      process.exit(exitCodeFor(Math.max(...codes))),
    );
  } else if (signal === "SIGINT" && performance.now() - firstSignalAt > DUPLICATE_SIGINT_WINDOW) {
    // A second Ctrl-C exits at once. A repeated SIGTERM does not, because a supervisor can send SIGKILL.
    process.exit(128 + constants.signals[signal]);
  }
}

Object.assign(onSignal, { [OURS]: true });

/** With pm2's `shutdown_with_message`, which Windows needs, a message takes the signal's place. */
function onMessage(message: unknown): void {
  if (message === "shutdown") onSignal("SIGTERM");
}

/** On SIGTERM and SIGINT, runs `stop` once and exits with its code. Returns a function that undoes this. */
export function onStopSignal(stop: Stop): () => void {
  if (stops.size === 0 && process.send && process.env.shutdown_with_message === "true")
    process.on("message", onMessage);
  // It goes first, so that a stop sees the servers before another listener closes them.
  for (const signal of SIGNALS)
    if (!process.listeners(signal).includes(onSignal)) process.prependListener(signal, onSignal);
  stops.add(stop);
  return () => {
    if (firstSignalAt !== undefined || !stops.delete(stop) || stops.size > 0) return;
    process.off("message", onMessage);
    for (const signal of SIGNALS) process.off(signal, onSignal);
  };
}

/** The names of the listeners that other code has for a signal. */
export function otherListeners(signal: Signal): string[] {
  const others = process.listeners(signal).filter((listener) => !(OURS in listener));
  // The package signal-exit, which many libraries use, does nothing while there is another listener. It counts its own.
  const counters = [
    Reflect.get(globalThis, Symbol.for("signal-exit: emitter")),
    Reflect.get(process, "__signal_exit_emitter__"),
  ];
  const passive = counters.reduce((sum, emitter) => sum + (emitter?.count ?? 0), 0);
  return others.length > passive ? others.map(({ name }) => name) : [];
}

/** A failure that the program has reported in `process.exitCode` comes before the result of a stop. */
export function exitCodeFor(stopCode: number): number {
  return Number(process.exitCode) || stopCode;
}
