import type { LoggerAdapter } from "../../src/observe/logging/adapter.ts";
import { QosError } from "../../src/support/errors.ts";
import { waitUntil } from "../../src/support/time.ts";
import { LEVEL_NAMES, levelNamed } from "./level-names.ts";

interface Format {
  options?: object;
  transform(info: never, options?: object): object | boolean;
}

interface Transport {
  level?: string;
  silent?: boolean;
  readonly writableLength?: number;
  format?: Format;
  log?(info: object, next: () => void): unknown;
}

/** The part of a winston logger that the adapter uses. */
export interface WinstonLike {
  level: string;
  silent: boolean;
  levels: Record<string, number>;
  format: Format;
  defaultMeta?: object;
  transports: readonly Transport[];
  readonly readableLength?: number;
  readonly writableLength?: number;
  on?(event: "error", listener: () => void): unknown;
  end?(done: () => void): unknown;
}

/**
 * Lets `switchLogLevel` control your winston logger and its children, and sends QoS's own lines through it.
 *
 * @example
 * ```ts
 * import { createQos } from "edge-qos";
 * import { winstonLogger } from "edge-qos/winston";
 * import winston from "winston";
 *
 * const log = winston.createLogger({ transports: [new winston.transports.Console()] });
 * const qos = createQos({ loggers: [winstonLogger(log)] });
 * await qos.start();
 * log.debug("printed after: switchLogLevel debug");
 * ```
 */
export function winstonLogger(logger: WinstonLike, { name = "winston" }: { name?: string } = {}): LoggerAdapter {
  if (typeof logger?.levels !== "object" || !Array.isArray(logger.transports)) {
    throw new QosError("invalid-options", "winstonLogger needs a logger made by winston.createLogger");
  }
  const rank = (level: string) => logger.levels[level] ?? 0;
  const nameOf = (level: keyof typeof LEVEL_NAMES) =>
    LEVEL_NAMES[level].find((known) => known in logger.levels) ?? logger.level;
  return {
    name,
    // Writes directly to the transports, because winston has no other way to print below its level or while silent.
    write({ severity, message, fields }) {
      const level = nameOf(severity.toUpperCase() as keyof typeof LEVEL_NAMES);
      const entry = {
        ...logger.defaultMeta,
        ...fields,
        ...errorFields(fields?.err),
        level,
        message,
        [Symbol.for("level")]: level,
      };
      const formatted = applyFormat(logger.format, entry);
      for (const transport of logger.transports) {
        if (!formatted || transport.silent || (transport.level && rank(transport.level) < rank(level))) continue;
        const info = transport.format ? applyFormat(transport.format, { ...formatted }) : formatted;
        if (info) transport.log?.(info, () => {});
      }
    },
    level: () => (logger.silent ? "OFF" : levelNamed(logger.level)),
    flush: () => flush(logger),
    override(level) {
      const previous = { level: logger.level, silent: logger.silent };
      Object.assign(logger, level === "OFF" ? { silent: true } : { level: nameOf(level), silent: false });
      const restoreTransports = level === "OFF" ? undefined : overrideTransports(nameOf(level));
      return () => {
        Object.assign(logger, previous);
        restoreTransports?.();
      };
    },
  };

  /** A transport's own level replaces the logger's. A higher rank prints more. */
  function overrideTransports(target: string): () => void {
    const saved = logger.transports.map((transport) => ({ transport, level: transport.level }));
    const printing = logger.transports.filter(({ silent }) => !silent);
    const mostVerbose = Math.max(...printing.map(({ level }) => rank(level ?? target)));
    // A transport for warnings or errors only, such as a pager, gets no more lines while another one can take them.
    const generalRank = Math.min(mostVerbose, rank(nameOf("INFO")));
    const changed = saved.filter(({ level }) => level && rank(level) >= Math.min(generalRank, rank(target)));
    for (const { transport } of changed) transport.level = target;
    return () => {
      for (const { transport, level } of changed) transport.level = level;
    };
  }
}

/** winston can only flush by ending the logger. */
async function flush(logger: WinstonLike): Promise<void> {
  // Ending the logger ends its transports at once, so the entries on their way to them must arrive first.
  await waitUntil(() => !logger.readableLength && [logger, ...logger.transports].every((it) => !it.writableLength));
  // The application may still log before the process exits, which is an error from now on.
  logger.on?.("error", () => {});
  await new Promise<void>((resolve) => (logger.end ? logger.end(resolve) : resolve()));
}

function applyFormat(format: Format, info: object): object | undefined {
  const result = format.transform(info as never, format.options);
  return typeof result === "object" ? result : undefined;
}

/** Copies an Error to a plain object, because winston's JSON format prints an Error as `{}`. */
function errorFields(error: unknown): object {
  return error instanceof Error ? { err: { name: error.name, message: error.message, stack: error.stack } } : {};
}
