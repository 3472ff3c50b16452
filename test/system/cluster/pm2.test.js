import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { clientsOf, freePorts, load, temporaryFolder } from "../../support/cluster/cluster.js";
import { launch } from "../../support/processes.js";

/** A pm2 daemon of this test's own, with the clients of the application that it will run. */
async function startPm2(extra = {}) {
  const home = temporaryFolder();
  // This file keeps pm2 from asking its maker's server for the latest version.
  writeFileSync(join(home, "touch"), String(Date.now()));
  const quiet = { PM2_DISCRETE_MODE: "true", PM2_DISABLE_VERSION_CHECK: "true", PM2_NO_INTERACTION: "true" };
  const env = { ...(await freePorts()), PM2_HOME: home, TMPDIR: home, ...quiet, ...extra };
  async function pm2(...args) {
    const run = launch(process.execPath, ["node_modules/pm2/bin/pm2", ...args], { env });
    expect(await run.exited, run.output()).toBe(0);
  }
  onTestFinished(() => pm2("kill"), 60_000);
  const logs = () =>
    readdirSync(join(home, "logs"))
      .map((name) => readFileSync(join(home, "logs", name), "utf8"))
      .join("");
  const clients = clientsOf(env);
  const readyWorkers = async () => (await clients.json("/instances")).instances.filter(({ ready }) => ready).length;
  const whenReady = () => expect.poll(readyWorkers, { timeout: 30_000 }).toBe(3);
  return { ...clients, env, pm2, logs, whenReady };
}

test("start -i 3, reload under load, and stop", { timeout: 180_000 }, async () => {
  const app = await startPm2();
  await app.pm2("start", "test/support/cluster/worker.js", "-i", "3", "--kill-timeout", "30000");
  await app.whenReady();
  await app.command("/switchLogLevel/WARN");

  const traffic = load(app.env);
  await expect.poll(app.calls).toBeGreaterThan(20);
  const before = await app.calls();
  await app.pm2("reload", "worker");
  await app.whenReady();
  expect(await traffic.stop()).toEqual([]);
  expect(await app.calls()).toBeGreaterThan(before);
  expect((await app.json("/instances")).instances.map(({ worker }) => worker).sort()).toEqual(["4", "5", "6"]);
  expect((await app.json("/loggerInfo")).level).toBe("WARN");

  const slow = Promise.all([1, 2, 3].map(() => app.call(3000)));
  await expect.poll(() => app.logs().match(/working in/g)).toHaveLength(3);
  await app.pm2("stop", "worker");
  expect((await slow).map(({ status }) => status)).toEqual([200, 200, 200]);
  await expect.poll(() => app.logs().match(/^hooks of/gm)).toHaveLength(6);
  expect(app.logs()).not.toContain("stop: The");

  await app.pm2("start", "worker");
  await app.whenReady();
  expect((await app.json("/loggerInfo")).level).toBe("INFO");
});

test.each([
  ["its first listener", []],
  ["wait_ready", ["--wait-ready"]],
])("a reload by %s waits for a release that warms up", { timeout: 180_000 }, async (_, flags) => {
  // pm2 would go on after the listen timeout, which is beyond this test's own.
  const app = await startPm2({ SLOW_START: "2000" });
  const limits = ["--kill-timeout", "30000", "--listen-timeout", "600000"];
  await app.pm2("start", "test/support/cluster/worker.js", "-i", "1", ...limits, ...flags);
  await expect.poll(async () => (await app.command("/ready")).status, { timeout: 30_000 }).toBe(200);
  await app.command("/switchLogLevel/WARN");
  const traffic = load(app.env);
  await app.pm2("reload", "worker");
  await expect.poll(() => app.logs().match(/^started/gm)).toHaveLength(2);
  expect([await traffic.stop(), (await app.json("/loggerInfo")).level]).toEqual([[], "WARN"]);
});

test("a kill_timeout that is too short gets a warning, and the ecosystem file does not", {
  timeout: 120_000,
}, async () => {
  const app = await startPm2({ QOS_HOST: "127.0.0.1" });
  await app.pm2("start", "examples/deploy/ecosystem.config.cjs");
  await app.whenReady();
  expect(app.logs()).not.toContain("pm2 kills");
  await app.pm2("delete", "shop");
  await app.pm2("start", "examples/shop/server.js");
  await expect.poll(app.logs).toMatch(/pm2 kills this process 1600 ms after its signal.*Set kill_timeout to 20000/);
});
