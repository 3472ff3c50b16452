import * as z from "zod/mini";
import { inBatches } from "../support/batches.ts";
import { messageOf, QosError } from "../support/errors.ts";
import { backgroundTimer, type Timer } from "../support/time.ts";
import type { Storage } from "./storage.ts";

type Key = (string | number)[];

interface Entry {
  readonly key: readonly unknown[];
  readonly value: unknown;
  readonly versionstamp: string | null;
}

interface Atomic {
  check(check: { key: Key; versionstamp: string | null }): unknown;
  set(key: Key, value: unknown, options?: { expireIn?: number }): unknown;
  delete(key: Key): unknown;
  commit(): Promise<{ ok: boolean }>;
}

/** The part of `Deno.Kv` that `denoKvStorage` uses. */
export interface DenoKv {
  get(key: Key): Promise<Entry>;
  getMany(keys: Key[]): Promise<Entry[]>;
  list(selector: { start: Key; end: Key }): AsyncIterable<Entry>;
  atomic(): Atomic;
  watch(keys: Key[]): { getReader(): WatchReader };
}

interface WatchReader {
  read(): Promise<{ done: boolean; value?: readonly Entry[] | undefined }>;
  cancel(): Promise<void>;
}

/** In ms. An open watch keeps the process alive, so it is closed this often, and reopened by a timer that does not. */
const WATCH_PERIOD = 2000;
const WATCH_PAUSE = 20;

const KEYS_PER_READ = 10;

/** In characters, each of which takes at most two bytes. Deno KV limits a value to 64 KiB. */
const PART_LENGTH = 32_000;

/** All parts of a text must fit in one read. A read sees one snapshot, so a text is never seen half written. */
const MAX_TEXT_LENGTH = KEYS_PER_READ * PART_LENGTH;

const CHANGED_KEY: Key = ["edge-qos", "changed"];
const headKey = (key: string): Key => ["edge-qos", "value", key];
const tailKeys = (key: string): Key[] =>
  Array.from({ length: KEYS_PER_READ - 1 }, (_, index) => ["edge-qos", "part", key, index + 1]);

// `until` is stored because Deno's `expireIn` is only the earliest time of deletion.
const headSchema = z.object({ text: z.string(), parts: z.int(), until: z.optional(z.number()) });

/**
 * Stands in for a value that another program wrote under one of our keys, so that it is reported as corrupt and kept.
 */
const UNRECOGNIZED_HEAD: z.output<typeof headSchema> = { text: "(not written by edge-qos)", parts: 1 };

function parseHead({ value, versionstamp }: Entry) {
  const head = versionstamp === null ? undefined : (headSchema.safeParse(value).data ?? UNRECOGNIZED_HEAD);
  return head?.until !== undefined && head.until <= Date.now() ? undefined : head;
}

/**
 * Creates a store in Deno KV. You own the database: close it after `qos.stop()`.
 *
 * @example
 * ```ts
 * import { createQos } from "edge-qos";
 * import { denoKvStorage } from "edge-qos/deno-kv";
 *
 * const kv = await Deno.openKv();
 * const qos = createQos({ application: "shop", storage: denoKvStorage(kv) });
 * await qos.start();
 * ```
 */
export function denoKvStorage(kv: DenoKv): Storage {
  if (typeof Object(kv).atomic !== "function")
    throw new QosError("invalid-options", "denoKvStorage expects the result of await Deno.openKv()");

  async function readText(entry: Entry): Promise<string | undefined> {
    const first = parseHead(entry);
    if (!first || first.parts === 1) return first?.text;
    const key = String(entry.key.at(-1));
    const [headEntry = entry, ...tail] = await kv.getMany([headKey(key), ...tailKeys(key)]);
    const head = parseHead(headEntry);
    return head && [head.text, ...tail.slice(0, head.parts - 1).map(({ value }) => value)].join("");
  }

  function prepareWrite(
    key: string,
    text: string,
    { ttl, previousParts = 1 }: { ttl?: number; previousParts?: number },
  ) {
    if (text.length > MAX_TEXT_LENGTH)
      throw new QosError("too-large", `a value has ${text.length} characters, and the limit is ${MAX_TEXT_LENGTH}`);
    const parts = Math.ceil(text.length / PART_LENGTH) || 1;
    const part = (index: number) => text.slice(index * PART_LENGTH, (index + 1) * PART_LENGTH);
    const expiry = ttl === undefined ? undefined : { expireIn: Math.ceil(ttl) };
    const atomic = kv.atomic();
    atomic.set(headKey(key), { text: part(0), parts, until: expiry && Date.now() + expiry.expireIn }, expiry);
    for (const [index, tailKey] of tailKeys(key).entries()) {
      if (index + 1 < parts) atomic.set(tailKey, part(index + 1), expiry);
      else if (index + 1 < previousParts) atomic.delete(tailKey);
    }
    return atomic;
  }

  return {
    name: "Deno KV",
    get: (keys) =>
      inBatches(keys, KEYS_PER_READ, async (batch) =>
        Promise.all((await kv.getMany(batch.map(headKey))).map(readText)),
      ),
    async swap(key, expected, value, { quiet } = {}) {
      const entry = await kv.get(headKey(key));
      if ((await readText(entry)) !== expected) return false;
      const atomic = prepareWrite(key, value, { previousParts: parseHead(entry)?.parts });
      atomic.check({ key: headKey(key), versionstamp: entry.versionstamp });
      if (!quiet) atomic.set(CHANGED_KEY, key);
      try {
        return (await atomic.commit()).ok;
      } catch (error) {
        // Another process is writing to the same file. Nothing was written, so the caller may try again.
        if (messageOf(error).includes("database is locked")) return false;
        throw error;
      }
    },
    put: async (key, value, ttl) => void (await prepareWrite(key, value, { ttl }).commit()),
    async list(prefix) {
      const entries: Entry[] = [];
      // Deno KV matches a prefix only on whole key parts, so a text prefix needs a range query.
      for await (const entry of kv.list({ start: headKey(prefix), end: headKey(`${prefix}\u{10ffff}`) })) {
        if (parseHead(entry)?.until !== undefined) entries.push(entry);
      }
      const texts = await Promise.all(entries.map(readText));
      return entries.flatMap(({ key }, index) =>
        texts[index] === undefined ? [] : [[String(key.at(-1)), texts[index]]],
      );
    },
    watch: (changed) => watchChanges(kv, changed),
  };
}

/** On a local file, `kv.watch` sees only this process's writes. It also stops if the database fails. Polling covers both. */
function watchChanges(kv: DenoKv, changed: () => void): () => void {
  let reader: WatchReader | undefined;
  let timer: Timer | undefined;
  let isWatching = true;
  let lastVersion: string | null | undefined;
  const closeReader = () => void reader?.cancel().catch(() => {});

  async function watchForAPeriod(): Promise<void> {
    reader = kv.watch([CHANGED_KEY]).getReader();
    timer = backgroundTimer(closeReader, WATCH_PERIOD);
    // Each watch begins with the current entry, so a change during the pause is not missed.
    for (let read = await reader.read(); !read.done; read = await reader.read()) {
      const version = read.value?.[0]?.versionstamp;
      if (version === undefined || version !== lastVersion) changed();
      lastVersion = version;
    }
    clearTimeout(timer);
    if (isWatching) timer = backgroundTimer(open, WATCH_PAUSE);
  }
  const open = () => void watchForAPeriod().catch(() => {});

  open();
  return () => {
    isWatching = false;
    clearTimeout(timer);
    closeReader();
  };
}
