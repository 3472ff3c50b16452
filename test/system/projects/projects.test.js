// All cases are in one file, so that the project is installed once.
import { existsSync, readFileSync } from "node:fs";
import { appendFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { join } from "node:path";
import { beforeAll, describe, expect, test, vi } from "vitest";
import { testMountLabels } from "../../adapters/frameworks/express-mounts.js";
import { blocksOf } from "../../support/manual.js";
import { ROOT } from "../../support/processes.js";
import { compareFrameworks } from "./differential.js";
import { BUN, expectControls, expectDrain, PROGRAMS, pathTo, run, start, TOKEN, useProject, write } from "./project.js";

const NODE = process.execPath;
const bin = (name) => pathTo(`node_modules/.bin/${name}`);

/** The arguments that the guide passes to a command. */
function argumentsOf(command) {
  const lines = blocksOf("docs/guides/frameworks.md").flatMap(({ text }) => text.split("\n"));
  return lines
    .find((line) => line.startsWith(`${command} `))
    .slice(command.length + 1)
    .split(" ");
}

vi.setConfig({ testTimeout: 240_000, hookTimeout: 240_000 });
useProject();

test.each([
  ["Fastify", NODE, "fastify.mjs"],
  ["Koa", NODE, "koa.mjs"],
  ["Hono", NODE, "hono.mjs"],
  ["Elysia", BUN, "elysia.mjs"],
])("the program for %s", async (_, runtime, file) => {
  const app = await start(runtime, [file]);
  await expectControls(app);
  await expectDrain(app);
});

test.each(["express", "express4"])("the program for %s, in CommonJS on Node 20.18", async (name) => {
  expect(await run(bin("node"), ["--version"])).toMatch(/^v20\.18\./);
  await write({ "express.cjs": PROGRAMS["express.cjs"].replace('"express"', `"${name}"`) });
  const app = await start(bin("node"), ["express.cjs"]);
  await expectControls(app);
  await expectDrain(app);
});

describe.each(["express4", "express5.1"])("mount points in %s", (name) => {
  testMountLabels(() => createRequire(pathTo("package.json"))(name), { keepsMountPoints: false });
});

test("Elysia's calls get the label of the route that Elysia chose, also if it was added late", async () => {
  const script = `
    import { createQos } from "edge-qos";
    import { Elysia } from "elysia";
    const qos = createQos();
    const app = new Elysia();
    const { fetch } = qos.provide({ name: "web" }, app);
    for (const path of ["/a/*", "/a/:id", "/a/new"]) app.get(path, () => "GET " + path);
    const chosen = [];
    for (const path of ["/a/b/c", "/a/1", "/a/new"]) chosen.push(await (await fetch(new Request("http://localhost" + path))).text());
    const count = new Request("http://localhost/count/web", { headers: { accept: "application/json" } });
    const { methods } = await (await qos.fetch(count, { remoteAddress: "::1" })).json();
    console.log(JSON.stringify([chosen, methods.map(({ method }) => method)]));`;
  expect(JSON.parse(await run(BUN, ["--eval", script]))).toEqual(
    Array(2).fill(["GET /a/*", "GET /a/:id", "GET /a/new"]),
  );
});

describe("an application behaves the same with edge-qos as without it", compareFrameworks);

describe("Nest", () => {
  beforeAll(async () => {
    const program = PROGRAMS["nest.ts"];
    const enable = "app.enableShutdownHooks();";
    await write({
      "nest-fastify.ts": `import { FastifyAdapter } from "@nestjs/platform-fastify";\n${program}`
        .replace("create(AppModule,", "$& new FastifyAdapter(),")
        .replace(enable, "")
        .replace("attach(qos", `${enable} $&`),
      "nest-close.ts": program.replace(enable, 'process.on("SIGUSR2", () => app.close());'),
    });
    // As in a project from Nest's CLI. CommonJS implies the node10 resolution.
    await run(bin("tsc"), [...argumentsOf("npx tsc"), "--strict", "nest-fastify.ts", "nest-close.ts"]);
  });

  test.each([
    ["SIGTERM", "nest.js", (app) => app.child.kill("SIGTERM")],
    ["SIGINT, on Fastify, with hooks enabled before attach", "nest-fastify.js", (app) => app.child.kill("SIGINT")],
    ["app.close()", "nest-close.js", (app) => app.child.kill("SIGUSR2")],
    ["the shutdown command", "nest.js", (app) => app.command("/shutdown").catch(() => {})],
  ])("its hooks run once, after the drain, for %s", async (_, file, stop) => {
    const app = await start(NODE, [file]);
    await expectControls(app);
    expect(await expectDrain(app, () => stop(app))).not.toContain("Closing the database.");
    expect(app.output().match(/Closing the database\./g)).toHaveLength(1);
  });
});

describe("Next", () => {
  const ROUTE = "next/app/stock/route.js";
  const stockRoute = (text, extra = "") => `
    import { qos } from "../../qos.js";
    const provide = () => qos.provide({ name: "stock" }, () => new Response("${text}"));
    qos.check("ready", "stock", () => true);
    qos.command({ name: "edition", summary: "Show the edition.", run: () => "${text}" });
    export const GET = provide().fetch; ${extra}`;

  beforeAll(() =>
    write({
      // Without these, `next dev` looks for upgrades and writes files for coding agents.
      "next/next.config.mjs": "export default { agentRules: false, experimental: { agentUpgrade: false } };",
      "next/app/edge/[...path]/route.js": `export const runtime = "edge";\n${PROGRAMS["next/app/qos/[...path]/route.js"].replace('"/qos"', '"/edge"')}`,
      "next/app/echo/route.js": "export const POST = async (request) => Response.json(await request.json());",
      "next/app/after/route.js": `
        import { after } from "next/server";
        import { qos } from "../../qos.js";
        export function GET() {
          const stopped = new Promise((resolve) => qos.onShutdown("test", () => void setTimeout(resolve, 1500)));
          after(() => stopped.then(() => console.log("after() has finished")));
          return new Response();
        }`,
      [ROUTE]: stockRoute("first"),
    }),
  );

  test("next start has one instance, runs commands in both runtimes, and drains", async () => {
    await run(NODE, [bin("next"), ...argumentsOf("npx next")]);
    const app = await start(NODE, [bin("next"), "start", "next", "--hostname", "127.0.0.1"]);
    await expectControls(app, "/api/orders/[id]");
    const command = (path) => app.call(path, { headers: { authorization: `Bearer ${TOKEN}` } });
    for (const prefix of ["/qos", "/edge"]) {
      expect((await command(`${prefix}/offline`)).body).toBe("OK");
      expect((await app.command("/ready")).status).toBe(prefix === "/qos" ? 503 : 200);
      expect((await command(`${prefix}/online`)).body).toBe("OK");
      expect((await command(`${prefix}/switchLogLevel/warn`)).body).toBe("OK");
      expect((await command(`${prefix}/loggerInfo`)).body).toContain("Log level: WARN");
    }
    const post = {
      method: "POST",
      headers: { "content-type": "application/json" },
      body: JSON.stringify(["x".repeat(200_000)]),
    };
    expect((await app.call("/echo", post)).body).toBe(post.body);
    await app.call("/after");
    await expectDrain(app);
    expect(app.output()).toContain("after() has finished");
    expect(app.output()).not.toContain("ERR_SERVER_NOT_RUNNING");
  });

  test("under next dev an edited route takes over, and a real duplicate is an error", async () => {
    const app = await start(NODE, [bin("next"), "dev", "--hostname", "127.0.0.1"], "next");
    const stock = () => expect.poll(async () => (await app.call("/stock")).body, { timeout: 60_000, interval: 200 });
    await stock().toBe("first");
    await write({ [ROUTE]: stockRoute("second") });
    await stock().toBe("second");
    expect((await app.command("/edition")).body).toBe("second");
    await app.command("/offline/stock?reject");
    await stock().toContain("stock is offline");
    expect(app.output()).not.toContain("provided already");

    await write({ [ROUTE]: stockRoute("third", "provide();") });
    const outputAfterCall = () => app.call("/stock").then(app.output);
    await expect.poll(outputAfterCall, { timeout: 60_000, interval: 200 }).toContain("is provided already");
  });
});

describe.each([
  ["a new instance", "createQos"],
  ["an instance on globalThis", "globalThis.qos ??= createQos"],
])("bun --hot with %s", (_, create) => {
  test("the reloaded code takes over, and real duplicates are errors", async () => {
    const program = `${PROGRAMS["elysia.mjs"].replace("= createQos", `= ${create}`)}
      console.log("Loaded", globalThis.loads = (globalThis.loads ?? 0) + 1, process.listenerCount("SIGTERM"));`;
    await write({ "hot.mjs": program });
    const app = await start(BUN, ["--hot", "hot.mjs"]);
    await app.printed(/Loaded 1 1/);
    await appendFile(pathTo("hot.mjs"), "\n// An edit.");
    await app.printed(/Loaded 2 1/);
    await expectControls(app);
    expect(app.output()).not.toMatch(/provided already|is taken/);

    // The error is caught, because Bun runs no timers after one that is not.
    const duplicates = `
      await serve(qos);
      try { qos.provide({ name: "orders" }, app); } catch (error) { console.log(String(error)); }`;
    await appendFile(pathTo("hot.mjs"), duplicates);
    await app.printed(/the port is taken/);
    await app.printed(/QosError: The service .* is provided already/);
    await expectDrain(app);
  });
});

test("Jest runs the manual's test with no configuration, in both its modes", async () => {
  await write({
    "jest/package.json": "{}",
    "jest/shop.test.mjs": PROGRAMS["jest/shop.test.cjs"].replace(
      /const (.+) = require\((.+)\);/g,
      "import $1 from $2;",
    ),
  });
  const jest = [bin("jest"), "--runInBand", "--no-cache", "--testMatch"];
  expect(await run(bin("node"), [...jest, "**/*.cjs"], "jest")).toContain("1 passed");
  expect(await run(NODE, ["--experimental-vm-modules", ...jest, "**/*.mjs"], "jest")).toContain("1 passed");
});

test("the types of a required instance fit an imported adapter, and the middleware fits Koa and Express", async () => {
  await write({
    "required.cts": 'import { createQos } from "edge-qos"; export const qos = createQos();',
    "imported.mts": `
      import { middleware } from "edge-qos/node";
      import express from "express";
      import Koa from "koa";
      import { qos } from "./required.cjs";
      new Koa().use(middleware(qos, { name: "a" }));
      express().use(middleware(qos, { name: "b" }));`,
  });
  expect(await run(bin("tsc"), "--noEmit --strict --skipLibCheck --module node16 imported.mts".split(" "))).toBe("");
});

test("the manual's line installs a git URL with pnpm", async () => {
  const [, line] = /`pnpm (add --allow-build.*?)`/.exec(readFileSync(join(ROOT, "docs/guides/node.md"), "utf8"));
  const commit = (await run("git", ["-C", ROOT, "rev-parse", "HEAD"])).trim();
  const args = line
    .replaceAll("<commit>", commit)
    .replaceAll("<git URL>", `git+file://${ROOT.replace(/\/$/, "")}`)
    .split(" ");
  await write({ "pnpm/package.json": "{}" });
  await run(bin("pnpm"), [...args, "--store-dir", pathTo("pnpm-store")], "pnpm");
  expect(existsSync(pathTo("pnpm/node_modules/edge-qos/dist/cli/main.js"))).toBe(true);
});
