import type { LogLevel } from "../../src/observe/logging/adapter.ts";
import { LEVEL_NAMES, levelNamed } from "./level-names.ts";

/** pino's own levels. */
export const USUAL_VALUES = { trace: 10, debug: 20, info: 30, warn: 40, error: 50 };

const PRINTING_LEVELS = ["TRACE", "DEBUG", "INFO", "WARN", "ERROR"] as const;

/** Translates between QoS's levels and a pino logger's, which may be its own: by name, or else by pino's numbers. */
export class PinoLevels {
  /** The most verbose first. */
  readonly #names: readonly string[];
  readonly #values: Readonly<Record<string, number>>;

  constructor(names: readonly string[], values: Readonly<Record<string, number>>) {
    this.#names = names;
    this.#values = values;
  }

  nameOf(level: LogLevel): string {
    if (level === "OFF") return "silent";
    const [mostVerbose = "trace"] = this.#names;
    if (level === "ALL") return mostVerbose;
    const known = LEVEL_NAMES[level].find((name) => this.#names.includes(name));
    const isSevereEnough = (name: string) =>
      PRINTING_LEVELS.indexOf(this.#printingLevelOf(name)) >= PRINTING_LEVELS.indexOf(level);
    return known ?? this.#names.find(isSevereEnough) ?? this.#names.at(-1) ?? mostVerbose;
  }

  levelOf(name: string): LogLevel {
    return name === "silent" ? "OFF" : this.#printingLevelOf(name);
  }

  #printingLevelOf(name: string): (typeof PRINTING_LEVELS)[number] {
    const named = PRINTING_LEVELS.find((level) => level === levelNamed(name));
    const usual = Object.values(USUAL_VALUES);
    return named ?? PRINTING_LEVELS.find((_, index) => (usual[index] ?? 0) >= (this.#values[name] ?? 0)) ?? "ERROR";
  }
}
