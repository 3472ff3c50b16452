import { mkdtemp, readdir, readFile, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Miniflare } from "miniflare";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { ORDERS, STOCK } from "../../support/instance.js";
import { launch } from "../../support/processes.js";
import { OFFLINE, startWorker, WRANGLER } from "../../support/wrangler.js";
import { TOKEN } from "./isolate.js";

let folder;
const scripts = {};

async function dryRun(name, ...args) {
  const outdir = join(folder, name);
  const env = { ...OFFLINE, WRANGLER_LOG_PATH: join(folder, "logs") };
  const deploy = launch(process.execPath, [WRANGLER, "deploy", ...args, "--dry-run", "--outdir", outdir], { env });
  expect(await deploy.exited, deploy.output()).toBe(0);
  scripts[name] = await readFile(
    join(
      outdir,
      (await readdir(outdir)).find((file) => file.endsWith(".js")),
    ),
    "utf8",
  );
}

beforeAll(async () => {
  folder = await mkdtemp(join(tmpdir(), "edge-qos-"));
  await Promise.all([dryRun("shop", "--env", "durable"), dryRun("endpoint", "examples/worker/endpoint.js")]);
});
afterAll(() => rm(folder, { recursive: true }));

test("wrangler dev serves the shop with its probes at the root, and without a token nothing else of QoS", async () => {
  const worker = await startWorker();
  onTestFinished(worker.stop);
  const status = async (path, init) => (await fetch(worker.url + path, init)).status;
  expect(await status("/orders", { method: "POST", body: '{"sku":"tea"}' })).toBe(201);
  expect(
    await Promise.all(["/qos/offline", "/qos/ls", "/startup", "/ready", "/live"].map((path) => status(path))),
  ).toEqual([403, 403, 200, 200, 200]);
});

const STORES = {
  KV: { kvNamespaces: { QOS_KV: "shared" } },
  "a Durable Object": { durableObjects: { QOS_STORE: { className: "QosStore", scriptName: "one", useSQLite: true } } },
};

/** Two isolates of the shop and an endpoint Worker, in real workerd, on one store. `host` exports the QosStore. */
async function deploy(store, state, id, host) {
  const worker = (name, script, bindings) => ({
    name,
    modules: [{ type: "ESModule", path: `${name}.js`, contents: script }],
    compatibilityDate: "2026-04-01",
    // One goes without the flag, which only spans need.
    compatibilityFlags: name === "two" ? [] : ["nodejs_als"],
    bindings: { DUBBO_APPLICATION_NAME: "shop", QOS_TOKEN: TOKEN, QOS_POLL_INTERVAL: "200ms", ...bindings },
    unsafeDirectSockets: [{ host: "127.0.0.1", port: 0 }],
    ...STORES[store],
    ...(host && { durableObjects: { QOS_STORE: { className: "QosStore", scriptName: "host", useSQLite: true } } }),
  });
  const version = { QOS_DEPLOYMENT: { id, timestamp: new Date().toISOString() } };
  let output = "";
  const runtime = new Miniflare({
    cf: false,
    defaultPersistRoot: join(folder, state),
    handleRuntimeStdio(...streams) {
      for (const stream of streams)
        stream.on("data", (chunk) => {
          output += chunk;
        });
    },
    workers: [
      worker("one", scripts.shop, version),
      worker("two", scripts.shop, version),
      ...(host ? [worker("host", host)] : []),
      worker("endpoint", scripts.endpoint, { QOS_SERVICES: `${ORDERS}, ${STOCK}` }),
    ],
  });
  let stopped;
  const stop = () => (stopped ??= runtime.dispose());
  onTestFinished(stop);
  const [one, two, endpoint] = await Promise.all(
    ["one", "two", "endpoint"].map(async (name) => {
      const url = await runtime.unsafeGetDirectURL(name);
      const headers = { authorization: `Bearer ${TOKEN}`, accept: "application/json" };
      const run = async (command) => (await fetch(new URL(`/qos/${command}`, url), { headers })).json();
      return {
        run,
        status: async (path, init) => (await fetch(new URL(path, url), init)).status,
        offline: async () => (await run("ls")).providers.filter(({ online }) => !online).map(({ key }) => key),
      };
    }),
  );
  return { one, two, endpoint, stop, output: () => output };
}

describe.each(Object.keys(STORES))("isolates on %s", (store) => {
  test("what one changes the other sees, whoever made the change", async () => {
    const { one, two, endpoint, output } = await deploy(store, `${store} changes`, "v1");
    expect(new Set(await Promise.all(Array.from({ length: 20 }, () => two.status("/ready"))))).toEqual(new Set([200]));
    expect(await one.run("offline")).toMatchObject({ ok: true, scope: "fleet" });
    await expect.poll(() => two.status("/ready")).toBe(503);
    expect((await endpoint.run("online/.*Stock.*")).services).toEqual([STOCK]);
    await expect.poll(() => two.status("/ready")).toBe(200);
    await expect.poll(one.offline).toEqual([ORDERS]);

    await endpoint.run("switchLogLevel/debug?for=2s");
    await expect.poll(async () => (await two.run("loggerInfo")).level).toBe("DEBUG");
    await expect.poll(async () => (await two.run("loggerInfo")).level).toBe("INFO");

    const drain = one.run("gracefulShutdown");
    await expect.poll(() => two.status("/ready")).toBe(503);
    await one.run("online");
    expect(await drain).toMatchObject({ ok: false, error: "conflict" });
    expect(output()).not.toMatch(/different request|hung|uncaught/i);
  });

  test("past the time in the note, an idle isolate rejects every call, and is ready again after online", async () => {
    const { one, two } = await deploy(store, `${store} idle`, "v1");
    const pollInterval = () => new Promise((resolve) => setTimeout(resolve, 300));
    expect(await two.status("/ready")).toBe(200);
    await one.run("offline?reject");
    await pollInterval();
    const order = () => two.status("/orders", { method: "POST", body: '{"sku":"tea"}' });
    expect(new Set(await Promise.all(Array.from({ length: 30 }, order)))).toEqual(new Set([503]));
    await one.run("online");
    await pollInterval();
    expect(await two.status("/ready")).toBe(200);
    expect((await two.run("audit")).entries.map(({ what }) => what)).toEqual(["offline --reject", "online"]);
  });

  test("a new version keeps what is offline from its first probe, and drops the log level", async () => {
    const before = await deploy(store, `${store} restart`, "v1");
    await before.one.run("offline");
    await before.one.run("switchLogLevel/debug");
    await before.endpoint.run("switchLogger/json");
    await before.stop();
    const { two } = await deploy(store, `${store} restart`, "v2");
    expect(await two.status("/ready")).toBe(503);
    expect(await two.run("loggerInfo")).toMatchObject({ level: "INFO", adapter: "console" });
  });
});

test("a Durable Object merges the observations of all isolates", async () => {
  const { one, two, endpoint } = await deploy("a Durable Object", "observations", "v1");
  await endpoint.run("setProfilerWarnPercent/0");
  const order = (isolate, type) =>
    isolate.status("/orders", {
      method: "POST",
      headers: { "content-type": "application/json" },
      body: JSON.stringify({ sku: "tea", "@type": type }),
    });
  await Promise.all([
    order(one, "com.example.One"),
    order(two, "com.example.Two"),
    order(two, "com.example.Two"),
    one.status("/qos/ls"),
  ]);
  await expect
    .poll(async () => (await endpoint.run("metrics")).services, { timeout: 20_000 })
    .toMatchObject([{ service: ORDERS, total: 3 }]);
  expect((await endpoint.run("serializeWarnedClasses")).warnedClasses).toEqual(["com.example.One", "com.example.Two"]);
  await expect
    .poll(async () => (await two.run("audit")).entries.map(({ what }) => what))
    .toEqual(["setProfilerWarnPercent 0", "ls"]);
  expect((await endpoint.run("instances")).instances.filter(({ version }) => version === "v1")).toHaveLength(2);
});

test("metrics work while the Worker that exports QosStore runs the last release, and survive its upgrade", async () => {
  async function orderAndCount({ one, two, endpoint }) {
    for (const isolate of [one, two]) {
      await isolate.status("/orders", { method: "POST", body: '{"sku":"tea"}' });
      await isolate.run("metrics");
    }
    return (await endpoint.run("metrics")).services;
  }
  const released = await readFile("test/fixtures/released-qos-store.js", "utf8");
  const before = await deploy("a Durable Object", "upgrade", "v1", released);
  expect(await orderAndCount(before)).toMatchObject([{ service: ORDERS, total: 2 }]);
  await before.stop();
  const after = await deploy("a Durable Object", "upgrade", "v1", scripts.shop);
  expect(await orderAndCount(after)).toMatchObject([{ service: ORDERS, total: 4 }]);
});
