import type { LoggerAdapter, LogLevel } from "../../src/observe/logging/adapter.ts";
import { QosError } from "../../src/support/errors.ts";
import { joinSentences } from "../../src/support/text.ts";
import { PinoLevels, USUAL_VALUES } from "./pino-levels.ts";
import { lowerMultistream, workerLimitation } from "./pino-streams.ts";

/** The part of a pino logger that the adapter uses. */
export interface PinoLike {
  level: string;
  readonly levels?: { readonly values: Readonly<Record<string, number>> };
  flush?(done: (error?: Error) => void): void;
  child(bindings: Record<string, never>, options: { level: string }): object;
}

/** A child logger has a method for each level. */
type Child = { level: string; isLevelEnabled?(level: string): boolean } & Record<string, unknown>;

const CHILDREN_KEEP_LEVEL =
  "in this release of pino, child loggers keep the level that they were made with. From pino 10.1, they follow.";

/**
 * Lets `switchLogLevel` control your pino logger and its children, and sends QoS's own lines through it.
 *
 * @example
 * ```ts
 * import { createQos } from "edge-qos";
 * import { pinoLogger } from "edge-qos/pino";
 * import pino from "pino";
 *
 * const log = pino();
 * const qos = createQos({ loggers: [pinoLogger(log)] });
 * await qos.start();
 * log.debug("printed after: switchLogLevel debug");
 * ```
 */
export function pinoLogger(logger: PinoLike, { name = "pino" }: { name?: string } = {}): LoggerAdapter {
  if (typeof logger?.child !== "function") throw new QosError("invalid-options", "pinoLogger needs a pino instance");
  const unfiltered = logger.child({}, { level: logger.level }) as Child;
  // A child that follows its parent inherits the parent's methods, until it is given a level of its own.
  const childrenFollow = !Object.keys(logger.levels?.values ?? {}).some((level) => Object.hasOwn(unfiltered, level));
  const values: Record<string, number> = logger.levels?.values ?? USUAL_VALUES;
  const levels = new PinoLevels(mostVerboseFirst(values, unfiltered), values);
  unfiltered.level = levels.nameOf("ALL");
  /** The level that children have if they do not follow. */
  let levelBefore: string | undefined;

  return {
    name,
    write({ severity, message, fields }) {
      const method = levels.nameOf(severity.toUpperCase() as LogLevel);
      (unfiltered[method] as (fields: object, message: string) => void).call(unfiltered, fields ?? {}, message);
    },
    level: () => levels.levelOf(logger.level),
    flush: () => new Promise((resolve) => (logger.flush ? logger.flush(resolve) : resolve(undefined))),
    override(level) {
      const previous = logger.level;
      const ownKeys = new Set(Reflect.ownKeys(logger));
      logger.level = levels.nameOf(level);
      // A child inherits its level from its parent, which is its prototype. It does so again once these are deleted.
      const addedKeys = Reflect.ownKeys(logger).filter((key) => !ownKeys.has(key));
      const restoreStreams = lowerMultistream(logger, values[logger.level]);
      levelBefore = previous;
      return () => {
        logger.level = previous;
        for (const key of addedKeys) Reflect.deleteProperty(logger, key);
        restoreStreams();
        levelBefore = undefined;
      };
    },
    limitation(level) {
      const leavesChildren = !childrenFollow && levelBefore !== undefined && levelBefore !== logger.level;
      const target = levels.nameOf(level);
      return joinSentences([workerLimitation(logger, target, values[target]), leavesChildren && CHILDREN_KEEP_LEVEL]);
    },
  };
}

/** With the option `levelComparison`, the highest number may be the most verbose level. Changes the child's level. */
function mostVerboseFirst(values: Record<string, number>, child: Child): string[] {
  const names = Object.keys(values)
    .filter((name) => name !== "silent")
    .sort((a, b) => (values[a] ?? 0) - (values[b] ?? 0));
  child.level = names[0] ?? child.level;
  return child.isLevelEnabled?.(names.at(-1) ?? "") === false ? names.reverse() : names;
}
