import { once } from "node:events";
import { createServer } from "node:http";
import { getRequestListener } from "@hono/node-server";
import { middleware } from "edge-qos/node";
import express from "express";
import Fastify from "fastify";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { gate, isPending } from "../support/async.js";
import { http, telnet } from "../support/clients.js";
import { shop } from "../support/instance.js";

const GET = "GET /work HTTP/1.1\r\nHost: localhost\r\n\r\n";

async function listen(server) {
  onTestFinished(() => void server.close().closeAllConnections());
  await once(server.listen(0, "127.0.0.1"), "listening");
  return server.address().port;
}

/** A server whose one handler is not provided, and answers when `work` opens. */
function slowServer() {
  const [arrived, work] = [gate(), gate()];
  const server = createServer((_, response) => {
    arrived.open();
    void work.opened.then(() => response.end("done"));
  });
  return { server, arrived, work };
}

test("stop closes the listener, lets a request that no provider wraps finish, and only then runs the hooks", async () => {
  const app = await shop({ drain: { timeout: "1m" } });
  const { server, arrived, work } = slowServer();
  expect(app.qos.manage(app.qos.manage(server))).toBe(server);
  const port = await listen(server);
  const hook = vi.fn();
  app.qos.onShutdown("db", hook);
  const reply = http(port, "/", { headers: { connection: "keep-alive" } });
  await arrived.opened;

  const stopped = app.qos.stop();
  await expect.poll(() => server.listening).toBe(false);
  expect([await isPending(stopped), hook.mock.calls.length]).toEqual([true, 0]);
  work.open();
  expect(await reply).toMatchObject({ body: "done", headers: { connection: "close" } });
  expect([await stopped, hook.mock.calls.length]).toEqual([{ ok: true, problems: [] }, 1]);
});

test("gracefulShutdown waits for such a request too, and online brings keep-alive back", async () => {
  const app = await shop({ drain: { timeout: 20 } });
  const { server, arrived, work } = slowServer();
  const port = await listen(app.qos.manage(server));
  const reply = http(port, "/");
  await arrived.opened;
  expect(await app.text("/gracefulShutdown")).toBe(
    "The drain timed out after 20 ms, waiting for 1 request that no provider wraps",
  );
  work.open();
  await reply;
  await app.text("/online");
  expect((await http(port, "/", { headers: { connection: "keep-alive" } })).headers.connection).toBe("keep-alive");
});

test("at the deadline a request is cut and named without its query, before the hooks run", async () => {
  const app = await shop({ drain: { timeout: 20 } });
  const { server, arrived } = slowServer();
  const port = await listen(app.qos.manage(server));
  const reply = http(port, "/export?key=secret").catch(({ code }) => code);
  app.qos.onShutdown("after the cut", () => reply);
  await arrived.opened;
  expect((await app.qos.stop()).problems).toEqual([
    expect.stringContaining("timed out"),
    `Cut 1 request on port ${port}: GET /export`,
  ]);
  expect(await reply).toBe("ECONNRESET");
});

test("a request that is on its way when the listener closes is served", async () => {
  const app = await shop();
  const server = app.qos.manage(createServer((_, response) => response.end("done")));
  const port = await listen(server);
  const [client] = await Promise.all([telnet(port), once(server, "connection")]);
  app.qos.onDrain("the request", () => client.write(GET));
  expect((await app.qos.stop()).ok).toBe(true);
  expect(await client.rest()).toMatch(/Connection: close.*done$/s);
});

test("a server that is given to manage after the stop is closed", async () => {
  const app = await shop();
  await app.qos.stop();
  const server = createServer();
  await listen(server);
  expect(app.qos.manage(server).listening).toBe(false);
});

test("a managed server that begins to listen after the stop is closed again", async () => {
  const app = await shop();
  const server = app.qos.manage(createServer());
  await app.qos.stop();
  await listen(server);
  await expect.poll(() => server.listening).toBe(false);
});

test("managing a server does not change how it treats an upgrade or Expect", async () => {
  const app = await shop();
  const port = await listen(app.qos.manage(createServer((_, response) => response.end("plain"))));
  expect((await http(port, "/", { headers: { connection: "upgrade", upgrade: "websocket" } })).body).toBe("plain");
  expect((await http(port, "/", { headers: { expect: "nonsense" } })).status).toBe(417);
});

test.each([
  ["an Express app", express()],
  ["a Fastify app", Fastify()],
  ["a promise", Promise.resolve(createServer())],
  ["nothing", undefined],
])("manage refuses %s, and says what to pass", async (_, value) => {
  const { qos } = await shop();
  expect(() => qos.manage(value)).toThrow("pass what app.listen() returned");
});

describe.each([
  ["Express", (qos, work) => express().use(middleware(qos, { name: "web" }), (_, res) => work().then(() => res.end()))],
  [
    "provide",
    (qos, work) =>
      getRequestListener(qos.provide({ name: "web" }, () => work().then(() => new Response("done"))).fetch, {
        overrideGlobalObjects: false,
      }),
  ],
])("under %s", (_, listener) => {
  async function serveWork(options) {
    const app = await shop(options);
    const works = [];
    const server = createServer(listener(app.qos, () => works[works.push(gate()) - 1].opened));
    const inFlight = async () => (await app.json("/ls")).providers.find(({ key }) => key === "web").inFlight;
    return { ...app, server, port: await listen(server), works, inFlight };
  }

  test.each(["before", "after"])(
    "pipelined calls end with their connection, if answered %s it closes",
    async (when) => {
      const app = await serveWork({ drain: { timeout: "1m" } });
      const [client, [socket]] = await Promise.all([telnet(app.port), once(app.server, "connection")]);
      client.write(GET.repeat(5));
      await expect.poll(app.inFlight).toBe(5);
      // The first call holds the others' responses in the queue.
      if (when === "before") for (const work of app.works.slice(1)) work.open();
      client.socket.destroy();
      await once(socket, "close");
      for (const work of app.works) work.open();
      await expect.poll(app.inFlight).toBe(0);
    },
  );

  test.each(["", "timeout: 999999999\r\n"])(
    "a handler that never answers a client that has left stops holding drains, with %j",
    async (header) => {
      const app = await serveWork({ drain: { timeout: 100 } });
      const client = await telnet(app.port);
      client.write(GET.replace("Host", `${header}Host`));
      await expect.poll(app.inFlight).toBe(1);
      client.socket.destroy();
      await expect.poll(() => app.text("/gracefulShutdown")).toBe("OK");
    },
  );

  test("a hook that ends a call by cutting its connection fails the stop", async () => {
    const app = await serveWork({ drain: { timeout: 20 } });
    (await telnet(app.port)).write(GET);
    await expect.poll(app.inFlight).toBe(1);
    app.qos.onShutdown("server", async () => {
      app.server.closeAllConnections();
      await once(app.server.close(), "close");
      app.works[0].open();
    });
    expect((await app.qos.stop()).problems).toEqual([
      expect.stringContaining("timed out"),
      expect.stringContaining("The shutdown hooks cut 1 call: web#GET"),
    ]);
  });
});

test("from a gracefulShutdown until online, a reply that no provider wraps closes its connection", async () => {
  const app = await shop();
  const port = await listen(app.qos.manage(createServer((_, response) => response.end())));
  const connection = async () => (await http(port, "/", { headers: { connection: "keep-alive" } })).headers.connection;
  expect([await app.text("/gracefulShutdown"), await connection()]).toEqual(["OK", "close"]);
  expect([await app.text("/online"), await connection()]).toEqual(["OK", "keep-alive"]);
});
