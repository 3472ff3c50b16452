// Development and tests: programs that close their own server, and processes that replace each other.
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { kvFile } from "../storage/deno.js";
import { http } from "../support/clients.js";
import { temporaryFolder } from "../support/cluster/cluster.js";
import { freePort, ROOT } from "../support/processes.js";
import { runProgram } from "../support/programs.js";

const IMPORTS = `
  import { once } from "node:events";
  import { createServer } from "node:http";
  import { createQos } from "edge-qos";
  import { middleware, serve } from "edge-qos/node";`;

test.each([
  ["listens", 'await app.listen({ host: "127.0.0.1", port: 0 }); await qos.start();'],
  ["only injects", "await qos.start();"],
  ["never starts", ""],
])("a Fastify test that %s ends with app.close(), and the next app gets the port", async (_, start) => {
  const port = await freePort();
  const app = runProgram(`${IMPORTS}
    import Fastify from "fastify";
    for (const name of ["first", "second"]) {
      const app = Fastify();
      const qos = createQos({ host: "127.0.0.1", port: ${port}, check: true });
      app.addHook("onRequest", middleware(qos, { name }));
      qos.manage(app.server);
      qos.onShutdown("Fastify", () => app.close());
      await serve(qos, { signals: true });
      ${start}
      await app.inject("/");
      const { providers } = await (await fetch("http://127.0.0.1:${port}/ls", { headers: { accept: "application/json" } })).json();
      console.log("serves", providers[0].key);
      await app.close();
    }`);
  expect([await app.exited, app.output().match(/serves \w+/g)]).toEqual([0, ["serves first", "serves second"]]);
});

test("without a server of the application's, the QoS port keeps the process alive", async () => {
  const app = runProgram(`${IMPORTS}
    const qos = createQos({ host: "127.0.0.1", port: 0 });
    qos.provide({ name: "jobs" }, { run() {} });
    await serve(qos);
    await qos.start();`);
  const [, port] = await app.printed(/listens on \S+:(\d+)/);
  expect((await http(port, "/live")).status).toBe(200);
  expect(await app.terminate()).toBe("SIGTERM");
});

test("a process that starts while the old one drains waits for its ports, but not for one that is running", async () => {
  const [port, qosPort] = [await freePort(), await freePort()];
  const source = `${IMPORTS}
    const qos = createQos({ host: "127.0.0.1", port: ${qosPort}, drain: { delay: 0, hookTimeout: "1m" } });
    qos.onDrain("the test", () => once(process.stdin, "data"));
    await serve(qos, { signals: true });
    qos.manage(createServer((_, response) => response.end(String(process.pid)))).listen(${port}, "127.0.0.1");
    await qos.start();
    console.log("started");`;
  const old = runProgram(source);
  await old.printed(/started/);
  const intruder = runProgram(source);
  expect([await intruder.exited, intruder.output()]).toEqual([1, expect.stringContaining("the port is taken")]);

  old.child.kill("SIGTERM");
  await old.printed(/Draining/);
  const next = runProgram(source);
  await next.printed(/waits for the process that is stopping/);
  old.child.stdin.write("\n");
  await next.printed(/started/);
  expect([await old.exited, (await http(qosPort, "/ready")).body]).toEqual([0, "true"]);
  expect((await http(port, "/")).body).toBe(String(next.child.pid));
});

test.each(["node", "bun"])("on %s, a cluster's primary hears of the application's port only", async (runtime) => {
  const [port, qosPort] = [await freePort(), await freePort()];
  const source = `${IMPORTS}
    import cluster from "node:cluster";
    if (cluster.isPrimary) cluster.fork().on("listening", ({ port }) => console.log("listening on", port));
    else {
      await serve(createQos({ host: "127.0.0.1", port: ${qosPort} }));
      createServer().listen(${port}, "127.0.0.1");
    }`;
  const app = runProgram(source, runtime, { TMPDIR: temporaryFolder() });
  expect((await app.printed(/listening on (\d+)/))[1]).toBe(String(port));
  expect((await http(qosPort, "/live")).status).toBe(200);
});

test("deno serve exits on SIGTERM with a store in Deno KV", async () => {
  const file = await kvFile();
  onTestFinished(file.remove);
  const source = `
    import { createQos } from "edge-qos";
    import { mount, serve } from "edge-qos/deno";
    import { denoKvStorage } from "edge-qos/deno-kv";
    const qos = createQos({ host: "127.0.0.1", port: 0, storage: denoKvStorage(await Deno.openKv("${file.path}")) });
    await serve(qos);
    await qos.start();
    export default { fetch: mount(qos, () => new Response()) };`;
  const flags = ["--no-lock", "--allow-all", "--unstable-kv", "--host=127.0.0.1", "--port=0"];
  const app = runProgram(source, [join(ROOT, "node_modules/deno/deno"), "serve", ...flags]);
  const [, port] = await app.printed(/Listening on http:\S+:(\d+)/);
  expect([(await http(port, "/ready")).body, await app.terminate()]).toEqual(["true", 0]);
});
