import { once } from "node:events";
import { serve } from "@hono/node-server";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { gate, isPending } from "../support/async.js";
import { instance, listening, rpc, shop } from "../support/instance.js";

async function withSlowCall(options) {
  const app = await shop(options);
  const work = gate();
  const call = app.qos.provide({ name: "a.Slow" }, { work: () => work.opened }).fetch(rpc("a.Slow", "work"));
  onTestFinished(() => work.open());
  return { ...app, work, call };
}

const untilDraining = (app) => expect.poll(() => app.logged(/^Draining/)).toHaveLength(1);

test("gracefulShutdown is unready at once, answers after the last call, and online reverses it", async () => {
  const app = await withSlowCall();
  app.qos.check("live", "db", () => false);
  const drain = app.text("/gracefulShutdown");
  await untilDraining(app);
  expect(await Promise.all(["/ready", "/live", "/startup"].map(app.status))).toEqual([503, 200, 200]);
  expect(await app.text("/ls")).not.toContain("| Y |");
  expect(await isPending(drain)).toBe(true);
  app.work.open("done");
  expect([await (await app.call).json(), await drain]).toEqual(["done", "OK"]);
  expect(await app.text("/online")).toBe("OK");
  expect(await Promise.all(["/ready", "/live"].map(app.status))).toEqual([200, 503]);
});

test("without services a drain still fails ready, and online still ends it", async () => {
  const app = instance();
  await app.qos.start();
  expect([await app.text("/gracefulShutdown"), await app.status("/ready")]).toEqual(["OK", 503]);
  expect([await app.text("/online/bogus"), await app.status("/ready")]).toEqual(["service not found", 503]);
  expect([await app.text("/online"), await app.status("/ready")]).toEqual(["OK", 200]);
});

test("a probe whose checks were running when the drain began says false", async () => {
  const app = await shop();
  const check = gate();
  app.qos.check("ready", "db", () => check.opened, { timeout: "10s" });
  const probe = app.status("/ready");
  await app.text("/gracefulShutdown");
  check.open();
  expect(await probe).toBe(503);
});

test("the delay is waited once, however many drains follow", async () => {
  const app = await shop({ drain: { delay: "1m" } });
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "performance"] });
  onTestFinished(() => void vi.useRealTimers());
  const ended = [];
  void app.text("/gracefulShutdown").then((text) => ended.push(text));
  await vi.advanceTimersByTimeAsync(40_000);
  void app.qos.stop().then(({ ok }) => ended.push(ok));
  await vi.advanceTimersByTimeAsync(19_000);
  expect(ended).toEqual([]);
  await vi.advanceTimersByTimeAsync(1000);
  await expect.poll(() => ended.toSorted()).toEqual(["OK", true]);
});

test("online in the middle of a drain ends the wait and says so", async () => {
  const app = await withSlowCall({ drain: { timeout: "1h" } });
  const drain = app.request("/gracefulShutdown");
  await untilDraining(app);
  await app.text("/online");
  expect([(await drain).status, await (await drain).text()]).toEqual([409, "The drain was cancelled by online."]);
});

test("a drain that times out says what it was waiting for", async () => {
  const app = await withSlowCall({ drain: { timeout: 20 } });
  const response = await app.request("/gracefulShutdown");
  expect(response.status).toBe(504);
  expect(await response.text()).toMatch(
    /^The drain timed out after 20 ms, waiting for 1 call: a.Slow#work \(1, oldest \d+ ms\)$/,
  );
  expect((await app.json("/gracefulShutdown")).waitingFor).toMatchObject([
    { service: "a.Slow", method: "work", count: 1 },
  ]);
  expect(await app.qos.stop()).toEqual({ ok: false, problems: [expect.stringContaining("a.Slow#work")] });
});

describe.each([
  ["with the server's bindings", (service) => service.fetch],
  ["with the request alone", (service) => (request) => service.fetch(request)],
])("on a real server, %s", (_, mount) => {
  async function served(handler) {
    const app = await shop({ drain: { timeout: "20s" } });
    const fetch = mount(app.qos.provide({ name: "web" }, handler));
    const server = serve({ fetch, port: 0, hostname: "127.0.0.1", overrideGlobalObjects: false });
    onTestFinished(() => void server.close().closeAllConnections());
    await once(server, "listening");
    return { ...app, url: `http://127.0.0.1:${server.address().port}` };
  }

  test.each(["ends", "fails", "loses its client"])("a drain waits until a streamed body %s", async (how) => {
    vi.spyOn(console, "error").mockImplementation(() => {});
    let source;
    const start = (controller) => {
      source = controller;
      controller.enqueue(Buffer.from("first "));
    };
    const app = await served(() => new Response(new ReadableStream({ start })));
    const client = new AbortController();
    const body = (await fetch(app.url, { signal: client.signal })).text().catch(() => "cut");
    const drain = app.text("/gracefulShutdown");
    expect(await isPending(drain)).toBe(true);
    if (how === "ends") {
      source.enqueue(Buffer.from("last"));
      source.close();
    } else if (how === "fails") source.error(new Error("boom"));
    else client.abort();
    expect([await drain, await body]).toEqual(["OK", how === "ends" ? "first last" : "cut"]);
  });

  test.each(["GET", "HEAD"])("a plain body keeps its length and does not hold a drain (%s)", async (method) => {
    const app = await served(() => new Response("hello"));
    expect((await fetch(app.url, { method })).headers.get("content-length")).toBe("5");
    expect(await app.text("/gracefulShutdown")).toBe("OK");
  });
});

test("stop drains, runs the hooks last to first, and closes the port last", async () => {
  const app = await listening(await withSlowCall());
  const seen = [];
  for (const name of ["db", "server"]) {
    app.qos.onShutdown(name, async () => seen.push([name, (await app.http("/live")).status]));
  }
  const stopped = app.qos.stop();
  expect(await app.status("/ready")).toBe(503);
  expect([await app.status("/online"), await isPending(stopped), seen]).toEqual([409, true, []]);
  await expect(app.qos.start()).rejects.toThrow("stopping");
  app.work.open();
  expect(await stopped).toEqual({ ok: true, problems: [] });
  expect(seen).toEqual([
    ["server", 200],
    ["db", 200],
  ]);
  await expect(app.http("/live")).rejects.toThrow("ECONNREFUSED");
  expect(await app.qos.stop()).toBe(await stopped);
  await expect(app.qos.start()).rejects.toThrow("stopping");
});

test("a gracefulShutdown that stop overtakes still gets its reply", async () => {
  const app = await listening(await withSlowCall());
  const replies = [
    app.http("/gracefulShutdown").then(({ body }) => body),
    (await app.telnet()).run("gracefulShutdown"),
  ];
  expect(await isPending(Promise.race(replies), 200)).toBe(true);
  const stopped = app.qos.stop();
  app.work.open();
  await stopped;
  expect((await Promise.all(replies)).map((reply) => reply.trim())).toEqual(["OK", "OK"]);
});

test("a hook that fails or hangs is reported, and the rest still run", async () => {
  const app = await shop({ drain: { hookTimeout: 20 } });
  const last = vi.fn();
  app.qos.onShutdown("last", last);
  app.qos.onShutdown("hangs", () => new Promise(() => {}));
  app.qos.onShutdown("throws", () => Promise.reject(new Error("boom")));
  expect((await app.qos.stop()).problems).toEqual([
    'The shutdown hook "throws" failed: boom',
    'The shutdown hook "hangs" failed: no answer within 20 ms',
  ]);
  expect(last).toHaveBeenCalledOnce();
});
