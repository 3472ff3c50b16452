// Each of several destinations has a level of its own, which is info unless one is given. The logger's does not move it.

import { USUAL_VALUES } from "./pino-levels.ts";

const DEFAULT_LEVEL = USUAL_VALUES.info;

interface Destination {
  /** In a multistream, sorted by level. */
  readonly streams?: { level: number }[];
  /** In a transport. */
  readonly worker?: object;
}

/** pino exports this symbol, but importing pino would make it a dependency, and maybe of another version. */
function destinationOf(logger: object | null): Destination | undefined {
  if (!logger) return undefined;
  const key = Object.getOwnPropertySymbols(logger).find(({ description }) => description === "pino.stream");
  return key ? Reflect.get(logger, key) : destinationOf(Object.getPrototypeOf(logger));
}

/** Lets a multistream's streams take lines of the level whose number is `target`. Returns a function that restores their levels. */
export function lowerMultistream(logger: object, target: number | undefined): () => void {
  const streams = destinationOf(logger)?.streams;
  if (!Array.isArray(streams) || target === undefined) return () => {};
  // A stream for warnings or errors only, such as a pager, gets no more lines while another one can take them.
  const generalLevel = Math.max(streams[0]?.level ?? 0, DEFAULT_LEVEL);
  const lowered = streams
    .filter((stream) => stream.level > target && stream.level <= generalLevel && Number.isFinite(stream.level))
    .map((stream) => ({ stream, previous: stream.level }));
  for (const { stream } of lowered) stream.level = target;
  return () => {
    for (const { stream, previous } of lowered) stream.level = previous;
    // A stream that was added meanwhile was sorted against the lowered levels.
    streams.sort((a, b) => a.level - b.level);
  };
}

/** A transport's targets run in a worker thread, where their levels can be neither changed nor read. */
export function workerLimitation(logger: object, level: string, value = DEFAULT_LEVEL): string | undefined {
  const destination = destinationOf(logger);
  if (!destination?.worker || value >= DEFAULT_LEVEL) return undefined;
  // From 10.4, pino marks the transports whose targets filter by level. Before that, any transport may.
  const [major = 0, minor = 0] = String(Reflect.get(logger, "version")).split(".").map(Number);
  const isMarking = major > 10 || (major === 10 && minor >= 4);
  if (isMarking && !Reflect.get(destination, Symbol.for("pino.transport.usesMultistream"))) return undefined;
  return `a transport's targets drop ${level} lines unless their own level allows them, and the default is info. Give each of the targets level: "trace", so that the logger's level decides.`;
}
