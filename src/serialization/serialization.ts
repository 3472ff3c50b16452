import type { Logger } from "../observe/logging/logging.ts";
import type { Platform } from "../platform.ts";
import { compareText, plural } from "../support/text.ts";
import { Throttle } from "../support/throttle.ts";
import { BodyCheck } from "./body-check.ts";
import { ClassChecker } from "./class-checker.ts";
import { BUILT_IN_BLOCK } from "./class-names.ts";
import { parseJson } from "./longs.ts";
import type { ResolvedSerializationOptions } from "./options.ts";
import { stringifyLossless, stringifyUnchecked } from "./stringify.ts";

const WARNINGS_PER_SECOND = 50;

interface Options {
  readonly serialization: ResolvedSerializationOptions;
  /** Whether the program has set an option of the check. */
  readonly fullBodyCheck: boolean;
}

/** Reads and writes the JSON of calls, and chooses the check for each body. */
export class Serialization {
  readonly #options: ResolvedSerializationOptions;
  readonly #classes: ClassChecker;
  readonly #fullCheck: BodyCheck;
  readonly #handlerCheck: BodyCheck;

  constructor(
    { serialization: options, fullBodyCheck }: Options,
    { logger, platform }: { logger: Logger; platform: Platform },
  ) {
    this.#options = options;
    const throttle = new Throttle(WARNINGS_PER_SECOND, (count) =>
      logger.warn(
        `[Serialization Security] ${plural(count, "more class name")} not logged: see serializeWarnedClasses.`,
      ),
    );
    this.#classes = new ClassChecker(options, (message) => void (throttle.allows() && logger.warn(message)));
    const deps = { classes: this.#classes, logger, decompressSync: platform.decompressSync };
    this.#fullCheck = new BodyCheck("full", options, deps);
    this.#handlerCheck = fullBodyCheck ? this.#fullCheck : new BodyCheck("basic", options, deps);
  }

  /** In the shape of Java's reply. */
  describe() {
    const { status, allow, block, checkSerializable } = this.#options;
    const sorted = (prefixes: readonly string[]) => [...new Set(prefixes)].sort(compareText);
    return {
      checkStatus: status,
      allowedPrefix: sorted(allow),
      checkSerializable,
      disAllowedPrefix: sorted([...BUILT_IN_BLOCK, ...block]),
    };
  }

  /** Sorted, and safe to print. */
  warnedClasses(): string[] {
    return this.#classes.warned();
  }

  /** The check for the requests to a handler, an app or a middleware. The upstream of a proxy may be Java. */
  checkFor({ proxied }: { readonly proxied?: boolean }): BodyCheck {
    return proxied ? this.#fullCheck : this.#handlerCheck;
  }

  /** Checks the response to a consumer, and returns it with its body unconsumed. */
  checkResponse(response: Response): Promise<Response> {
    return this.#fullCheck.checkResponse(response);
  }

  /** Checks the parsed arguments of a method, or its result. */
  checkValue(value: unknown): void {
    this.#fullCheck.checkValue(value);
  }

  /** Parses an incoming result or arguments, without rounding any integer. */
  parse(text: string): unknown {
    return parseJson(text, this.#options.longs);
  }

  /** Serializes an outgoing result or arguments as JSON. Undefined becomes `null`. */
  stringify(value: unknown): string {
    const { checkSerializable, maxDepth } = this.#options;
    return (checkSerializable ? stringifyLossless(value, maxDepth) : stringifyUnchecked(value)) ?? "null";
  }
}
