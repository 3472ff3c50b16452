// The comparisons of test/differential, for the frameworks that only this project installs.
import { cp } from "node:fs/promises";
import { join } from "node:path";
import { beforeAll, describe } from "vitest";
import { compareHosts } from "../../differential/compare.js";
import { startProcess } from "../../differential/hosts.js";
import { freePort, ROOT } from "../../support/processes.js";
import { BUN, pathTo, run, write } from "./project.js";

const FOLDER = "differential";
const NEXT = () => pathTo("node_modules/.bin/next");

const CREATE = `process.env.VARIANT === "with" && createQos({ host: "127.0.0.1", port: 0, logLevel: "OFF" })`;
const announce = (name) => `
  const qosPort = qos && (await serve(qos)).port;
  if (qos) await qos.start();
  console.log("ports " + JSON.stringify({ qos: qosPort, ${name}: Number(process.env.PORT) }));`;

const FILES = {
  "package.json": '{ "type": "module" }',
  "nest.js": `
    import "reflect-metadata";
    import { All, Controller, Module, Req, Res } from "@nestjs/common";
    import { NestFactory } from "@nestjs/core";
    import { createQos } from "edge-qos";
    import { attach } from "edge-qos/nest";
    import { serve } from "edge-qos/node";
    import { handle, observe } from "./node-app.js";
    class Routes { all(request, response) { handle(request, response.status(200)); } }
    [Req(), Res()].forEach((decorate, index) => decorate(Routes.prototype, "all", index));
    All(":behaviour/:id")(Routes.prototype, "all", Object.getOwnPropertyDescriptor(Routes.prototype, "all"));
    Controller()(Routes);
    class AppModule {}
    Module({ controllers: [Routes] })(AppModule);
    const app = await NestFactory.create(AppModule, { logger: false, bodyParser: false });
    app.use(observe);
    const qos = ${CREATE};
    if (qos) attach(qos, app, { name: "nest" });
    await app.listen(process.env.PORT, "127.0.0.1");
    ${announce("nest")}`,
  "elysia.js": `
    import { createQos } from "edge-qos";
    import { serve } from "edge-qos/bun";
    import { Elysia } from "elysia";
    import { handle, observed } from "./fetch-app.js";
    const app = new Elysia().all("/:behaviour/:id", ({ request }) => handle(request), { parse: "none" });
    const qos = ${CREATE};
    const { fetch } = qos ? qos.provide({ name: "elysia" }, app) : app;
    Bun.serve({ hostname: "127.0.0.1", port: process.env.PORT, fetch: observed(fetch) });
    ${announce("elysia")}`,
  "next.config.mjs": "export default { agentRules: false, experimental: { agentUpgrade: false } };",
  "instrumentation.js": `
    export async function register() {
      if (process.env.NEXT_RUNTIME !== "nodejs") return;
      const [{ createQos }, { attach }, { serve }] = await Promise.all([import("edge-qos"), import("edge-qos/next"), import("edge-qos/node")]);
      const qos = ${CREATE};
      if (qos) attach(qos, { name: "next" });
      ${announce("next")}
    }`,
  "app/[behaviour]/[id]/route.js": `
    import { handle } from "../../../fetch-app.js";
    export const GET = (request) => handle(request);
    export { GET as POST, GET as PUT, GET as PATCH, GET as DELETE };`,
};

const starter = (command) => async (variant) => {
  const env = { VARIANT: variant, PORT: await freePort(), NEXT_TELEMETRY_DISABLED: "1" };
  const [program, ...args] = command();
  return startProcess(program, args, { cwd: pathTo(FOLDER), env });
};

export function compareFrameworks() {
  beforeAll(async () => {
    for (const name of ["events.js", "fetch-app.js", "node-app.js"])
      await cp(join(ROOT, "test/differential/fixture", name), pathTo(`${FOLDER}/${name}`));
    await write(Object.fromEntries(Object.entries(FILES).map(([name, text]) => [`${FOLDER}/${name}`, text])));
    await run(process.execPath, [NEXT(), "build"], FOLDER);
  });

  describe.each([
    ["nest", () => [process.execPath, "nest.js"], { node: true, seesClientLeave: true, routesLate: true }],
    ["elysia", () => [BUN, "elysia.js"], { seesClientLeave: true }],
    ["next", () => [process.execPath, NEXT(), "start", "--hostname", "127.0.0.1"], { outermost: true }],
  ])("under %s", (name, command, traits) => void compareHosts(starter(command), { [name]: traits }));
}
