import { readFile } from "node:fs/promises";
import { redisStorage } from "edge-qos/redis";
import { Cluster, Redis } from "ioredis";
import { createClient, createCluster } from "redis";
import { createClient as createClient4 } from "redis4";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { sleep, withDeadline } from "../../src/support/time.ts";
import { storageContract } from "../storage/contract.js";
import { startCluster, startRedis } from "../storage/redis.js";
import { runProgram } from "../support/programs.js";

const KEY = "edge-qos:shop:key";

// None is waited for: a store must cope with a client that is still connecting.
const connecting = (client) => {
  client.connect().catch(() => {});
  return client;
};
const ONE_SERVER = [
  ["node-redis", (url) => connecting(createClient({ url }))],
  ["ioredis", (url) => new Redis(url)],
  ["node-redis 4", (url) => connecting(createClient4({ url }))],
  ["ioredis, lazy and prefixed", (url) => new Redis(url, { lazyConnect: true, keyPrefix: "mine:" })],
];
const CLUSTER = [
  ["node-redis", (url) => connecting(createCluster({ rootNodes: [{ url }] }))],
  ["ioredis", (url) => new Cluster([url])],
];

function open(makeClient, url) {
  const client = makeClient(url).on("error", () => {});
  // node-redis 4 rejects if it is closed already.
  const close = () => (client.destroy ? client.destroy() : client.disconnect()?.catch(() => {}));
  onTestFinished(async () => void (await close()));
  return { storage: redisStorage(client), close };
}

describe.each([
  ...ONE_SERVER.map(([name, client]) => [name, startRedis, client]),
  ...CLUSTER.map(([name, client]) => [`${name} on a cluster`, startCluster, client]),
])("%s", (_, start, makeClient) => {
  let redis;
  beforeAll(async () => {
    redis = await start();
    return redis.remove;
  });
  storageContract({
    declared: redisStorage(createClient()),
    connect: () => open(makeClient, redis.url).storage,
    async broken() {
      const { storage, close } = open(makeClient, redis.url);
      await storage.get([KEY]);
      await close();
      return storage;
    },
  });
});

describe.each(ONE_SERVER.slice(0, 2))("%s", (_, makeClient) => {
  async function connected(...settings) {
    const redis = await startRedis(...settings);
    onTestFinished(redis.remove);
    const { storage } = open(makeClient, redis.url);
    await storage.get([KEY]);
    const read = () => storage.get([KEY]).catch((error) => error.message);
    return { redis, storage, read };
  }

  test("a write that was refused while Redis was down is not delivered later", async () => {
    const { redis, storage, read } = await connected();
    await redis.stop();
    await expect.poll(() => withDeadline(100, read)).toBe("the client is not connected");
    await expect(storage.swap(KEY, undefined, "late")).rejects.toThrow("not connected");
    await redis.start();
    await expect.poll(read).toEqual([undefined]);
  });

  test("a write that was on its way when its caller gave up is dropped", async () => {
    const { redis, read } = await connected();
    const client = makeClient(redis.url);
    const send = client.eval.bind(client);
    // Redis freezes at the last moment: after the clock is read, and before the write.
    client.eval = async (script, ...args) => {
      if (script.includes("PUBLISH")) await redis.cli("CLIENT", "PAUSE", 2000);
      return send(script, ...args);
    };
    const { storage } = open(() => client);
    await expect(storage.swap(KEY, undefined, "late")).rejects.toThrow("arrived too late");
    expect(await read()).toEqual([undefined]);
  });

  test("watch survives a restart, makes up for the gap, and leaves no connection", async () => {
    const { redis, storage, read } = await connected();
    let calls = 0;
    const unwatch = storage.watch(() => calls++);
    await expect.poll(() => calls).toBe(1);
    await redis.stop();
    await redis.start();
    await expect.poll(() => calls).toBe(2);
    await expect.poll(read).toEqual([undefined]);
    await storage.swap(KEY, undefined, "a");
    await expect.poll(() => calls).toBe(3);
    unwatch();
    storage.watch(() => calls++)();
    await sleep(100);
    await expect.poll(() => redis.cli("INFO", "clients")).toContain("connected_clients:2\r");
    expect(calls).toBe(3);
  });

  test("it needs its own keys and the commands in the docs only, and works without channels", async () => {
    const docs = await readFile(new URL("../../docs/reference/storage.md", import.meta.url), "utf8");
    const commands = /^\| Permissions .*/m.exec(docs)[0].match(/\+\w+/g);
    const acl = [..."default on nopass ~edge-qos:* resetchannels +acl".split(" "), ...commands];
    const { redis, storage } = await connected("--user", ...acl);
    onTestFinished(storage.watch(() => {}));
    expect(await storage.swap(KEY, undefined, "a")).toBe(true);
    await storage.put(`${KEY}:1`, "b", 60_000);
    expect(await storage.list(KEY)).toEqual([[`${KEY}:1`, "b"]]);
    await expect.poll(() => redis.cli("ACL", "LOG")).toContain("channel\ncontext\ntoplevel");
  });

  test("the index forgets what has expired, and then goes itself", async () => {
    const { redis, storage } = await connected();
    await storage.put(`${KEY}:1`, "a", 1);
    await storage.put(`${KEY}:2`, "a", 60_000);
    await storage.put(`${KEY}:3`, "a", 1);
    await storage.put("edge-qos:other:1", "a", 1);
    await sleep(10);
    await storage.put(`${KEY}:2`, "a", 60_000);
    expect(await redis.cli("ZRANGE", "edge-qos:{shop}", 0, -1)).toBe(`${KEY}:2`);
    expect(await redis.cli("EXISTS", "edge-qos:{other}")).toBe("0");
  });
});

describe.each([
  ["redis", "await library.createClient({ url }).connect()", "client.destroy()"],
  ["redis4", "await library.createClient({ url }).connect()", "await client.quit()"],
  ["ioredis", "new library.Redis(url)", "client.disconnect()"],
])("a program that closes its client of %s", (name, connect, close) => {
  test.each([
    ["after a stop", "await input; await qos.stop();"],
    ["after a stop that follows the start at once", "await qos.stop();"],
    ["without a stop", "await input;"],
  ])("exits %s", async (_, stop) => {
    const redis = await startRedis();
    onTestFinished(redis.remove);
    const app = runProgram(`
      import { createQos } from "edge-qos";
      import { redisStorage } from "edge-qos/redis";
      import * as library from "${name}";
      const [url, input] = ["${redis.url}", process.stdin.toArray()];
      const client = ${connect};
      const qos = createQos({ storage: redisStorage(client), drain: { delay: 0 } });
      await qos.start();
      ${stop}
      ${close};`);
    if (stop.includes("input")) await expect.poll(redis.subscribers).toBe(1);
    app.child.stdin.end();
    expect(await app.exited).toBe(0);
  });
});
