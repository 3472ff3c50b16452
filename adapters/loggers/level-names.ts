import { LOG_LEVELS, type LogLevel } from "../../src/observe/logging/adapter.ts";

/** The names that loggers give to each level, the nearest first. They are those of pino, winston and syslog. */
export const LEVEL_NAMES: Record<Exclude<LogLevel, "OFF">, readonly string[]> = {
  ALL: ["silly", "trace", "debug"],
  TRACE: ["trace", "silly", "debug"],
  DEBUG: ["debug", "verbose"],
  INFO: ["info", "http", "notice"],
  WARN: ["warn", "warning"],
  ERROR: ["error", "crit", "alert", "emerg", "fatal"],
};

export function levelNamed(name: string): LogLevel | undefined {
  return LOG_LEVELS.findLast((level) => level !== "OFF" && LEVEL_NAMES[level].includes(name));
}
