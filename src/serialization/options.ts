import * as z from "zod/mini";
import { field, integer, list, oneOf } from "../support/schema.ts";
import { LONG_FORMS, type LongForm } from "./longs.ts";

const STATUSES = ["STRICT", "WARN", "DISABLE"] as const;

/** The default depth is also the highest, because the scan of a parsed value is recursive. */
export const MAX_DEPTH = 1000;

/** Setting any of these but `longs` gives handlers and apps the full check, as a gateway to Java needs. */
export interface SerializationOptions {
  /** For a class on neither list: STRICT refuses it, WARN (the default) reports it. DISABLE ignores class names. */
  status?: (typeof STATUSES)[number];
  /** Prefixes of class names that pass, even if they are blocked. */
  allow?: readonly string[] | string;
  /** Prefixes of class names to refuse, on top of the built-in ones. */
  block?: readonly string[] | string;
  /** Refuse keys that pollute prototypes, and results that JSON cannot carry. Default true. */
  checkSerializable?: boolean;
  /** The largest body that is checked, in bytes, before and after decompression. Default 1 MiB. */
  maxBodySize?: number;
  /** JSON that is nested deeper is refused. Default 1000. */
  maxDepth?: number;
  /** How an integer beyond 2^53, such as a Java `long`, arrives in arguments and results. Default `string`. */
  longs?: LongForm;
}

// Wildcards are rejected, because a prefix such as `com.example.*` would silently match nothing.
const prefix = field('the start of a class name, such as "com.example.", without wildcards', (input) =>
  typeof input === "string" && /^[\p{L}\p{N}\p{M}_$.]+$/u.test(input.trim()) ? input.trim() : undefined,
);

export const serializationOptions = z.prefault(
  z.strictObject({
    status: z._default(oneOf(STATUSES), "WARN"),
    allow: list(prefix),
    block: list(prefix),
    checkSerializable: z._default(z.boolean(), true),
    maxBodySize: z._default(integer(1, 256 * 1024 * 1024), 1024 * 1024),
    maxDepth: z._default(integer(1, MAX_DEPTH), MAX_DEPTH),
    longs: z._default(oneOf(LONG_FORMS), "string"),
  } satisfies Record<keyof SerializationOptions, unknown>),
  {},
);

export type ResolvedSerializationOptions = z.output<typeof serializationOptions>;

/** Takes the options as they were given, since a default that is spelled out counts too. */
export function asksForFullCheck(given: SerializationOptions = {}): boolean {
  return Object.entries(given).some(([name, value]) => name !== "longs" && value !== undefined);
}
