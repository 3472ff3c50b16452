import { once } from "node:events";
import { createServer } from "node:http";
import websocket from "@fastify/websocket";
import { middleware } from "edge-qos/node";
import Fastify from "fastify";
import { describe, expect, onTestFinished, test } from "vitest";
import { WebSocket, WebSocketServer } from "ws";
import { http } from "../support/clients.js";
import { instance } from "../support/instance.js";
import { PROCESS_RUNTIMES, runProgram } from "../support/programs.js";

async function connect(url) {
  const socket = new WebSocket(url);
  onTestFinished(() => socket.terminate());
  const received = [];
  socket.on("message", (data) => received.push(String(data)));
  const closed = once(socket, "close").then(([code]) => [...received, code]);
  await once(socket, "open");
  return { socket, received, closed };
}

/** A message is the number of ms that the method takes, and the reply repeats it. */
const CHAT = `
  import { once } from "node:events";
  import { createServer } from "node:http";
  import { createQos } from "edge-qos";
  import { serve } from "edge-qos/node";
  const qos = createQos({ host: "127.0.0.1", port: 0, drain: { delay: 0, timeout: "1m" } });
  const work = (ms) => console.log("working") ?? new Promise((resolve) => setTimeout(resolve, Number(ms), ms));
  const { methods } = qos.provide({ name: "chat", timeout: "1m" }, { work });
  const reply = async (socket, data) => socket.send(await methods.work(String(data)));
  const address = { hostname: "127.0.0.1", port: 0 };
  let server;
  if (globalThis.Bun) {
    server = Bun.serve({ ...address, fetch: (request) => void server.upgrade(request), websocket: { message: reply } });
  } else if (globalThis.Deno) {
    server = Deno.serve(address, (request) => {
      const { socket, response } = Deno.upgradeWebSocket(request);
      socket.onmessage = ({ data }) => reply(socket, data);
      return response;
    });
  } else {
    const { WebSocketServer } = await import("ws");
    await once((server = createServer().listen(0, "127.0.0.1")), "listening");
    new WebSocketServer({ server }).on("connection", (socket) => socket.on("message", (data) => reply(socket, data)));
  }
  qos.manage(server);
  await serve(qos, { signals: true });
  await qos.start();
  console.log("port", server.port ?? server.addr?.port ?? server.address().port);`;

async function startChat(runtime) {
  const app = runProgram(CHAT, runtime);
  const [, port] = await app.printed(/^port (\d+)$/m);
  return { ...app, connect: () => connect(`ws://127.0.0.1:${port}`) };
}

async function chatter(app, ms) {
  const client = await app.connect();
  client.socket.on("message", () => client.socket.send(ms)).send(ms);
  await once(client.socket, "message");
  return client;
}

describe.each(PROCESS_RUNTIMES)("on %s", (runtime) => {
  test("a message that a method is handling at SIGTERM gets its reply, and then 1001", async () => {
    const app = await startChat(runtime);
    const { socket, closed } = await app.connect();
    socket.send("700");
    await app.printed(/working/);
    expect([await app.terminate(), await closed]).toEqual([0, ["700", 1001]]);
  });

  test("a client that answers each reply with a message does not hold the stop", async () => {
    const app = await startChat(runtime);
    const { closed } = await chatter(app, "40");
    expect([await app.terminate(), (await closed).at(-1)]).toEqual([0, 1001]);
  });
});

test.each(["node", "bun"])("on %s, clients whose calls always overlap do not hold the stop", async (runtime) => {
  const app = await startChat(runtime);
  const clients = await Promise.all(["70", "110", "130"].map((ms) => chatter(app, ms)));
  expect(await app.terminate()).toBe(0);
  for (const { closed } of clients) expect((await closed).at(-1)).toBe(1001);
});

test("with Fastify's plugin, an open socket is a call that has succeeded and ended", async () => {
  const app = instance();
  const fastify = await Fastify().register(websocket);
  fastify.addHook("onRequest", middleware(app.qos, { name: "chat" }));
  fastify.get("/open", { websocket: true }, () => {});
  fastify.get("/closed", { websocket: true, preHandler: (_, reply) => reply.code(500).send() }, () => {});
  app.qos.manage(fastify.server);
  const url = await fastify.listen({ host: "127.0.0.1", port: 0 });
  await app.qos.start();

  const { closed } = await connect(`${url}/open`);
  await expect(once(new WebSocket(`${url}/closed`), "open")).rejects.toThrow("500");
  expect(await app.text("/gracefulShutdown")).toBe("OK");
  expect([(await app.qos.stop()).ok, await closed]).toEqual([true, [1001]]);
  expect((await app.json("/count/chat")).methods).toMatchObject([
    { method: "GET /open", total: 1, failed: 0 },
    { method: "GET /closed", total: 1, failed: 1 },
  ]);
});

test("a handshake that the plugin refuses, an injected socket and an offer of h2c leave no call in flight", async () => {
  const app = instance({ drain: { timeout: "1m" } });
  const verifyClient = ({ req }) => req.url !== "/private";
  const fastify = await Fastify().register(websocket, { options: { verifyClient } });
  onTestFinished(() => fastify.close());
  fastify.addHook("onRequest", middleware(app.qos, { name: "chat" }));
  fastify.get("/:room", { websocket: true }, () => {}).post("/", () => "posted");
  const url = await fastify.listen({ host: "127.0.0.1", port: 0 });

  await expect(once(new WebSocket(`${url}/private`), "open")).rejects.toThrow("401");
  const injected = await fastify.injectWS("/public", { socket: {} });
  onTestFinished(() => injected.terminate());
  const headers = { connection: "upgrade", upgrade: "h2c", "content-type": "application/json" };
  const offer = await http(new URL(url).port, "/", { method: "POST", headers, body: "[1]" });
  expect(offer.status).toBeLessThan(500);
  await expect.poll(async () => (await app.json("/ls")).providers[0].inFlight).toBe(0);
  expect((await app.json("/count/chat")).methods.map(({ failed }) => failed)).toEqual([0, 0]);
});

test("an event stream does not delay 1001", async () => {
  const { qos } = instance({ drain: { timeout: "1m" } });
  const track = middleware(qos, { name: "feed" });
  const server = qos.manage(
    createServer((request, response) => track(request, response, () => response.flushHeaders())),
  );
  new WebSocketServer({ server });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const url = `http://127.0.0.1:${server.address().port}`;
  const [{ closed }, feed] = [await connect(url), await fetch(url)];
  const stopped = qos.stop();
  expect(await closed).toEqual([1001]);
  await feed.body.cancel();
  expect((await stopped).ok).toBe(true);
});
