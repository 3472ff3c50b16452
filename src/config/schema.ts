import * as z from "zod/mini";
import { anyLevel, grantingLevel } from "../access/levels.ts";
import { type LoggerAdapter, logLevel } from "../observe/logging/adapter.ts";
import { declarations } from "../providers/declaration.ts";
import { DEFAULT_APPLICATION } from "../registry/registration.ts";
import type { Registry } from "../registry/registry.ts";
import { serializationOptions } from "../serialization/options.ts";
import type { Storage } from "../storage/storage.ts";
import { addressPattern } from "../support/address-pattern.ts";
import { duration, field, integer, list, plainText, plugin, validate } from "../support/schema.ts";
import type { QosOptions } from "./options.ts";

// The secret is trimmed, because one read from a file usually ends in a newline.
const secret = field("visible ASCII characters without spaces", (input) =>
  typeof input === "string" && /^[!-~]+$/.test(input.trim()) ? input.trim() : undefined,
);

const token = z.strictObject({
  name: plainText,
  secret,
  level: z._default(grantingLevel, "PROTECTED"),
  readOnly: z.optional(z.boolean()),
});

function distinct<T>(...keys: (keyof T & string)[]) {
  return z.refine<T[]>((items) => keys.every((key) => new Set(items.map((item) => item[key])).size === items.length), {
    error: `expected each to have its own ${keys.join(" and ")}`,
  });
}

const registry = field("an address, or a registry: an object with a name and register(), unregister()", (input) =>
  typeof input === "string" ? input : plugin<Registry>("", ["register", "unregister"]).safeParse(input).data,
);

// Unlike other lists, a single string is not split at commas: an address may contain them.
const registries = z.pipe(
  z.transform((input: unknown): unknown => (typeof input === "string" ? [input] : input)),
  z.array(registry),
);

export const optionsSchema = z.strictObject({
  application: z._default(plainText, DEFAULT_APPLICATION),
  version: z.optional(plainText),
  enable: z._default(z.boolean(), true),
  port: z._default(integer(0, 65_535), 22_222),
  host: z._default(plainText, "::"),
  check: z._default(z.boolean(), false),
  console: z._default(z.boolean(), true),
  idleTimeout: z._default(duration(1), 300_000),

  acceptForeignIp: z._default(z.boolean(), false),
  acceptForeignIpWhitelist: list(addressPattern),
  anonymousAccessPermissionLevel: z._default(anyLevel, "PUBLIC"),
  anonymousAllowCommands: list(plainText),
  tokens: z._default(z.array(token).check(distinct("secret")), []),
  trustedProxies: list(addressPattern),
  allowedHosts: list(plainText),

  services: declarations,
  rejectWhenOffline: z._default(z.boolean(), false),
  probes: z.prefault(z.strictObject({ timeout: z._default(duration(1), 600), cache: z._default(duration(), 0) }), {}),
  drain: z.prefault(
    z.strictObject({
      delay: z._default(duration(), 3000),
      timeout: z._default(duration(), 10_000),
      hookTimeout: z._default(duration(1), 5000),
    }),
    {},
  ),

  loggers: z._default(z.array(plugin<LoggerAdapter>("a logger adapter", ["write"])).check(distinct("name")), []),
  logger: z.optional(plainText),
  logLevel: z.optional(logLevel),

  serialization: serializationOptions,

  storage: z.optional(plugin<Storage>("a store", ["get", "swap", "put", "list"])),
  failClosed: z._default(z.boolean(), false),
  serverless: z._default(z.boolean(), false),
  registries: z._default(registries, []),
} satisfies Record<keyof QosOptions, unknown>);

type ValidatedOptions = z.output<typeof optionsSchema>;

/** The validated options, with every default filled in and a registry for every address. */
export type Options = Omit<ValidatedOptions, "registries"> & {
  registries: Registry[];
  /** Whether the program has set an option of the serialization check. */
  fullBodyCheck: boolean;
};

export function resolveOptions(input: QosOptions, source = "options for createQos"): ValidatedOptions {
  return validate(optionsSchema, input, source);
}
