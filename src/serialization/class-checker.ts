import { BoundedMap } from "../support/bounded-map.ts";
import { QosError } from "../support/errors.ts";
import { clip, compareText, oneLine } from "../support/text.ts";
import { ClassLists, classNamesIn } from "./class-names.ts";
import type { ResolvedSerializationOptions } from "./options.ts";

const MAX_WARNED_CLASSES = 1000;
const MAX_NAME_LENGTH = 256;

const REFUSED_BY = {
  unknown: "STRICT mode (serialization.status)",
  blocked: "The option serialization.block",
  "built-in": "The built-in block list",
};

const PASSES = {
  unknown:
    'It passes. To refuse it, set serialization.status to "STRICT". If you trust it, add it to serialization.allow.',
  blocked:
    'It passes, because the key "class" often holds ordinary data. To refuse it, set serialization.status to "WARN".',
};

/** Checks the values of class markers, and remembers the names that it refused or warned of. */
export class ClassChecker {
  readonly #status: ResolvedSerializationOptions["status"];
  readonly #lists: ClassLists;
  readonly #warn: (message: string) => void;
  readonly #warned = new BoundedMap<string, true>(MAX_WARNED_CLASSES);

  constructor({ status, allow, block }: ResolvedSerializationOptions, warn: (message: string) => void) {
    this.#status = status;
    this.#lists = new ClassLists(allow, block);
    this.#warn = warn;
  }

  warned(): string[] {
    return [...this.#warned.keys()].sort(compareText);
  }

  /** With `reportOnly`, even a blocked class passes. `caveat` follows the advice in a message. */
  check(value: string, { reportOnly, caveat }: { reportOnly: boolean; caveat: string }): void {
    if (this.#status === "DISABLE") return;
    for (const name of classNamesIn(value)) {
      const status = this.#lists.classify(name);
      if (status === "allowed" || status === "data") continue;
      const refused = status === "unknown" ? this.#status === "STRICT" : !reportOnly;
      this.#report(name, status, refused, caveat);
    }
  }

  #report(name: string, status: keyof typeof REFUSED_BY, refused: boolean, caveat: string): void {
    const shown = clip(oneLine(name.slice(0, MAX_NAME_LENGTH + 1)), MAX_NAME_LENGTH);
    const verdict = refused
      ? `${REFUSED_BY[status]} refuses it. To let it through, add it to serialization.allow.`
      : PASSES[status === "unknown" ? "unknown" : "blocked"];
    // The message starts like Dubbo's log line, because alerts match on that.
    const list = status === "unknown" ? "not in allow" : "in disallow";
    const message = `[Serialization Security] Serialized class ${shown} is ${list} list. ${verdict}${caveat}`;
    if (!this.#warned.has(shown)) {
      // The name is copied, because a slice would keep the whole body in memory.
      this.#warned.set([...shown].join(""), true);
      this.#warn(message);
    }
    if (refused) throw new QosError("serialization-refused", message);
  }
}
