// What a process does on a signal, beside the application's own code.
import { describe, expect, test } from "vitest";
import { http } from "../support/clients.js";
import { PROCESS_RUNTIMES, runProgram } from "../support/programs.js";

/** A program up to `serve`. `input()` resolves when the test next writes to it. */
const prelude = (drain = { delay: 0 }) => `
  import { once } from "node:events";
  import { createServer } from "node:http";
  import { createQos } from "edge-qos";
  import { middleware, serve } from "edge-qos/node";
  const input = () => once(process.stdin, "data");
  const qos = createQos({ host: "127.0.0.1", port: 0, drain: ${JSON.stringify(drain)}, registries: globalThis.registries });
  const track = middleware(qos, { name: "web" });
  const server = createServer((request, response) => track(request, response, () => request.url === "/" && response.end()));
  const { port } = await serve(qos, { signals: true });`;

const START = `
  await once(server.listen(0, "127.0.0.1"), "listening");
  await qos.start();
  console.log("ports", server.address().port, port);`;

async function started(source, runtime) {
  const app = runProgram(source, runtime);
  const [, port, qosPort] = (await app.printed(/^ports (\d+) (\d+)$/m)).map(Number);
  return { ...app, port, qosPort };
}

describe.each(PROCESS_RUNTIMES)("on %s", (runtime) => {
  test.each([
    ["SIGTERM", (app) => app.child.kill("SIGTERM")],
    ["the shutdown command", (app) => http(app.qosPort, "/shutdown")],
  ])("after %s, the exit code is the one that the program has set", async (_, stop) => {
    const app = await started(`${prelude()} process.exitCode = 70; ${START}`, runtime);
    await stop(app);
    expect(await app.exited).toBe(70);
  });

  test.each([
    ["calls start", "qos.manage(server).listen(0); await qos.start().catch(() => process.exit(3));"],
    ["uses what a hook has closed", 'throw new Error("the pool is closed");'],
  ])("SIGTERM during the warm-up is a clean stop, if the program then %s", async (_, rest) => {
    const source = `${prelude()}
      let resume;
      qos.onShutdown("first added", () => console.log("the last hook ran"));
      qos.onShutdown("pool", () => resume() ?? input());
      console.log("warming up");
      await new Promise((resolve) => (resume = resolve));
      setTimeout(() => console.log("still alive"), 20);
      ${rest}
      console.log("went on as if started");`;
    const app = runProgram(source, runtime);
    await app.printed(/warming up/);
    app.child.kill("SIGTERM");
    await app.printed(/still alive/);
    app.child.stdin.write("\n");
    expect(await app.exited).toBe(0);
    expect(app.output()).toMatch(/the last hook ran.*stop: OK/s);
    expect(app.output()).not.toContain("went on");
  });

  test("a handler that exits during the drain fails the stop", async () => {
    const rival = 'process.on("SIGTERM", function leave() { setTimeout(process.exit, 10, 0); });';
    const app = await started(`${prelude({ delay: "1m" })} ${rival} ${START}`, runtime);
    expect(await app.terminate()).toBe(1);
    expect(app.output()).toMatch(
      /Other code also handles SIGTERM: leave.*stop: The process was ended before the drain/s,
    );
  });
});

test("SIGTERM while start is registering is a clean stop", async () => {
  const registry = `{ name: "slow", register: () => console.log("registering") ?? once(process, "SIGTERM"), unregister() {} }`;
  const source = `globalThis.registries = [${registry}]; ${prelude()}
    qos.provide({ name: "a.B", address: "127.0.0.1:1" }, { get() {} });
    ${START}`;
  const app = runProgram(source.replace('name: "web"', 'name: "web", address: "127.0.0.1:1"'));
  await app.printed(/registering/);
  expect(await app.terminate()).toBe(0);
  expect(app.output()).not.toContain("ports");
});

describe("another handler of SIGTERM", () => {
  const CLOSES = 'process.on("SIGTERM", function shutDown() { server.close(); });';

  test.each([
    ["is added first", `${CLOSES} ${prelude({ delay: 50 })} qos.manage(server); ${START}`],
    ["is added after the start", `${prelude({ delay: 50 })} qos.manage(server); ${START} ${CLOSES}`],
    ["has a server that is not managed", `${prelude({ delay: 50 })} ${START} ${CLOSES}`],
  ])("that closes the server and %s gets a warning, and fails the stop", async (_, source) => {
    const app = await started(source);
    await app.printed(/Other code also handles SIGTERM: shutDown\..*qos\.onShutdown/);
    expect(await app.terminate()).toBe(1);
    expect(app.output()).toContain("stop: Other code closed the server during the drain");
  });

  test("is noticed on a server that listened before serve, once that has had a connection", async () => {
    const listensFirst = prelude({ delay: 50 }).replace(
      "const { port }",
      'await once(server.listen(0), "listening"); $&',
    );
    const app = await started(`${listensFirst} ${CLOSES} ${START.replace(/await once.*/, "")}`);
    await http(app.port, "/");
    expect(await app.terminate()).toBe(1);
  });

  test("that cuts a call fails the stop, even without a delay", async () => {
    const rival = 'process.on("SIGTERM", () => server.close().closeAllConnections());';
    const app = await started(`${prelude({ delay: 0, timeout: 100 })} qos.manage(server); ${rival} ${START}`);
    const call = http(app.port, "/hang").catch(({ code }) => code);
    await expect.poll(async () => (await http(app.qosPort, "/metrics")).body).toMatch(/requests_processing\S* 1$/m);
    expect([await app.terminate(), await call]).toEqual([1, "ECONNRESET"]);
    expect(app.output()).toContain("Other code closed the server");
  });

  test("that does no harm leaves the stop OK", async () => {
    const app = await started(
      `${prelude({ delay: 50 })} qos.manage(server); process.on("SIGTERM", () => {}); ${START}`,
    );
    expect(await app.terminate()).toBe(0);
  });
});

test("serve handles signals after the program has removed every listener", async () => {
  const again =
    'process.removeAllListeners("SIGTERM"); await serve(createQos({ host: "127.0.0.1", port: 0 }), { signals: true });';
  expect(await (await started(`${prelude()} ${again} ${START}`)).terminate()).toBe(0);
});

test("two instances both finish their stop, and neither warns of the other", async () => {
  const app = await started(`${prelude()}
    const other = createQos({ host: "127.0.0.1", port: 0, drain: { delay: 300 } });
    await serve(other, { signals: true });
    await other.start();
    ${START}`);
  expect(await app.terminate()).toBe(0);
  expect([app.output().match(/stop: OK/g).length, app.output().includes("Other code")]).toEqual([2, false]);
});
